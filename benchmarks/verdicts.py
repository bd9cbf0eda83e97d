"""Whether the verdict can be trusted: poor logs are fitted, and each model is tried on its arm.

Each log comes from the recorder on a MuJoCo twin. A wrong label is put into the log alone, so the
arm that the model then drives is the true one. Rejected models are driven too, to count how many
of them were good. Nothing is set by hand but what the table's rows state.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import outside, table
from cck_ros import CckError
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.fitting.pipeline import fit_model
from cck_ros.reference.trajectory import Trajectory
from cck_ros.studies.twins import THREE_LINK, THREE_LINK_ELASTIC, Twin

GOOD = np.array([1.0, 2.0])
"""A good model keeps within this error, in mm, and this chatter, in % of the torque limit."""
DIVERGED = np.array([10.0, 10.0])
"""Beyond either of these, a run counts as diverged even if no guard has stopped it."""

PENDULUM = Twin(
    "dfki_double_pendulum.urdf",
    start=(0, 1.3),
    rotor_inertia=(0,),
    viscous=(0.08, 0),
    stiction=(0.09, 0.19),
)
TWO_LINK = Twin(
    "two_link.urdf",
    start=(-0.5, 1.8),
    rotor_inertia=(1,),
    viscous=(1,),
    stiction=(0,),
    springs=(2000,),
)


def scaled(pattern: str, factor: float, shift: float = 0.0) -> Callable:
    """A wrong label: the columns that match are scaled and shifted. {0} is the first joint."""

    def mislabel(log, joints):
        columns = log.filter(regex=pattern.format(*joints)).columns
        log[columns] = factor * log[columns] + shift

    return mislabel


def swapped_torques(log, joints):
    first, second = (f"{joint}/torque" for joint in joints[:2])
    log[[first, second]] = log[[second, first]].to_numpy()


def early_torques(log, joints):
    columns = log.filter(regex="/torque").columns
    log[columns] = log[columns].shift(-4).ffill()


@dataclass(frozen=True)
class Case:
    """What is wrong with a log, and how it is fitted."""

    seconds: float = 30.0
    flaws: dict = field(default_factory=dict)
    recorder: dict = field(default_factory=dict)
    mislabel: Callable | None = None
    observables: str = "auto"


NOISY_VELOCITY = {"velocity_noise": 0.07}
NOISY_ANGLES = {"position_noise": 3e-4, "velocity_noise": 0.03, "velocity_filter": 0}
CASES = {
    "4 s": Case(4),
    "10 s": Case(10),
    "10 s, no dither": Case(10, recorder={"dither": 0}),
    "0.07 rad/s of noise": Case(flaws=NOISY_VELOCITY),
    "the same, mechanical observables": Case(flaws=NOISY_VELOCITY, observables="mechanical"),
    "10 s, 3e-4 rad and 0.03 rad/s of noise": Case(10, NOISY_ANGLES),
    "steps of 4e-4 rad, 8 ms of delay": Case(flaws={"quantisation": 4e-4, "command_delay": 0.008}),
    "one torque's sign": Case(mislabel=scaled("{1}/torque", -1)),
    "torques times 1.4": Case(mislabel=scaled("/torque", 1.4)),
    "one torque times 3": Case(mislabel=scaled("{0}/torque", 3)),
    "two torques swapped": Case(mislabel=swapped_torques),
    "torques 20 ms early": Case(mislabel=early_torques),
    "one joint's direction": Case(mislabel=scaled("{1}/", -1)),
    "velocities halved": Case(mislabel=scaled("velocity", 0.5)),
}


def twins():
    shipped = shipped_config("three_link.urdf").parent
    found = {
        "three-link rigid": THREE_LINK.at(shipped),
        "three-link elastic": THREE_LINK_ELASTIC.at(shipped),
        "two-link elastic": TWO_LINK.at(shipped),
    }
    pendulum = PENDULUM.at(outside("urdf"))
    if (pendulum.folder / pendulum.urdf).exists():
        return {"pendulum": pendulum} | found
    print(f"The pendulum is left out: set CCK_DATA to the folder with urdf/{pendulum.urdf}.\n")
    return found


def fitted(twin, case, folder):
    """Record, mislabel and fit, as `cck fit --identify` does with the twin's unedited arm file."""
    path = Path(folder) / "log.csv"
    twin.record(path, case.seconds, **case.recorder)
    if case.mislabel:
        log = pd.read_csv(path, comment="#")
        case.mislabel(log, twin.arm.joints)
        log.to_csv(path, index=False)
    config = Config(**vars(twin.arm.settings))
    return fit_model(config, [path], [], None, True, {"observables": case.observables})[0]


def driven(twin, model):
    """The error and chatter on the near tour. A learnt model need only hold where it was logged."""
    tour = twin.tour("near", moves=4)
    if model.bodies is None:
        points = tour.points.copy()
        points[2:, 0] = points[2:, 0].clip(*model.angle_range)
        tour = Trajectory(tour.times, points)
    try:
        run = twin.run(model, tour)
    except CckError:
        return np.full(2, np.inf)
    return np.full(2, np.inf) if run.fault else twin.score(run)


def outcome(twin, case):
    """The verdict, its first reason, and the score on the true arm."""
    twin = twin.flawed(**case.flaws)
    with tempfile.TemporaryDirectory() as folder:
        try:
            model = fitted(twin, case, folder)
        except CckError as error:
            return "refused", str(error).replace(folder, ""), np.full(2, np.inf)
    return model.report["verdict"], "".join(model.report["problems"][:1]), driven(twin, model)


def main(arms=(), cases=()):
    rows = []
    verdicts = []
    scores = []
    for arm, twin in twins().items():
        for name, case in CASES.items():
            if (arms and arm not in arms) or (cases and not any(each in name for each in cases)):
                continue
            verdict, reason, score = outcome(twin, case)
            shown = [f"{each:.2f}" for each in score] if np.isfinite(score[0]) else ["fault", ""]
            rows.append([arm, name, verdict, *shown, reason[:60]])
            verdicts.append(verdict)
            scores.append(score)
            print(*rows[-1], sep=", ", file=sys.stderr)
    table(["Arm", "Log", "Verdict", "Error, mm", "Chatter, %", "First reason"], rows)

    accepted = np.array(verdicts) == "accepted"
    good = (np.array(scores) <= GOOD).all(axis=1)
    diverged = (np.array(scores) > DIVERGED).any(axis=1)
    counts = {
        "Fits": len(rows),
        "Accepted": accepted.sum(),
        "Accepted, and faulted or diverged": (accepted & diverged).sum(),
        f"Good: within {GOOD[0]:g} mm and {GOOD[1]:g}%": good.sum(),
        "Good, and rejected": (good & ~accepted).sum(),
    }
    table(list(counts), [counts.values()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="*", default=(), help="only these arms")
    parser.add_argument("--cases", nargs="*", default=(), help="only logs with one of these words")
    main(**vars(parser.parse_args()))
