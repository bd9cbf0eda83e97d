"""Whether the verdict can be trusted: poor logs are fitted, and each model is tried on its arm.

Each log comes from the recorder on a MuJoCo twin. A wrong label is put into the log alone, so the
arm that the model then drives is the true one. Rejected models are driven too, to count how many
of them were good. Nothing is set by hand but what the table's rows state.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import outside, table
from benchmarks.rigs.twins import THREE_LINK, THREE_LINK_ELASTIC, Twin
from cck_ros import CckError
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.pipeline import fit_model
from cck_ros.reference.trajectory import Trajectory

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


def scale_columns(pattern, factor, log, joints):
    columns = log.filter(regex=pattern.format(*joints)).columns
    log[columns] = factor * log[columns]


def scaled(pattern, factor):
    """A wrong label: the columns that match are scaled. {0} stands for the first joint."""
    return partial(scale_columns, pattern, factor)


def swapped_torques(log, joints):
    first, second = (f"{joint}/torque" for joint in joints[:2])
    log[[first, second]] = log[[second, first]].to_numpy()


def early_torques(rows, log, joints):
    columns = log.filter(regex="/torque").columns
    log[columns] = log[columns].shift(-rows).ffill()


@dataclass(frozen=True)
class Recording:
    """How a log is made. Flaws and recorder settings are pairs of a name and a value."""

    seconds: float = 30.0
    flaws: tuple = ()
    recorder: tuple = ()


@dataclass(frozen=True)
class Case:
    """A log, what is wrong with its labels, and how it is fitted."""

    recording: Recording = Recording()
    mislabel: Callable | None = None
    observables: str = "auto"


NOISY_VELOCITY = Recording(flaws=(("velocity_noise", 0.07),))
NOISY_ANGLES = (("position_noise", 3e-4), ("velocity_noise", 0.03), ("velocity_filter", 0))
COARSE_AND_LATE = (("quantisation", 4e-4), ("command_delay", 0.008))
CASES = {
    "4 s": Case(Recording(4)),
    "10 s": Case(Recording(10)),
    "10 s, no dither": Case(Recording(10, recorder=(("dither", 0),))),
    "0.07 rad/s of noise": Case(NOISY_VELOCITY),
    "the same, mechanical observables": Case(NOISY_VELOCITY, observables="mechanical"),
    "10 s, 3e-4 rad and 0.03 rad/s of noise": Case(Recording(10, NOISY_ANGLES)),
    "steps of 4e-4 rad, 8 ms of delay": Case(Recording(flaws=COARSE_AND_LATE)),
    "one torque's sign": Case(mislabel=scaled("{1}/torque", -1)),
    "torques times 1.4": Case(mislabel=scaled("/torque", 1.4)),
    "one torque times 3": Case(mislabel=scaled("{0}/torque", 3)),
    "one torque times 0.4": Case(mislabel=scaled("{1}/torque", 0.4)),
    "two torques swapped": Case(mislabel=swapped_torques),
    "torques 10 ms early": Case(mislabel=partial(early_torques, 2)),
    "torques 20 ms early": Case(mislabel=partial(early_torques, 4)),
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


def record(twin, recording, path):
    """Write a log. If the recorder faults, the log ends there, and is fitted as it is."""
    twin.flawed(**dict(recording.flaws)).record(path, recording.seconds, **dict(recording.recorder))


def fitted(twin, case, path, folder):
    """Mislabel and fit, as `cck fit --identify` does with the twin's unedited arm file."""
    if case.mislabel:
        log = pd.read_csv(path, comment="#")
        case.mislabel(log, twin.arm.joints)
        path = Path(folder) / "mislabelled.csv"
        log.to_csv(path, index=False)
    config = Config(**vars(twin.arm.settings))
    return fit_model(config, [path], [], None, True, {"observables": case.observables}).model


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


def outcome(twin, case, path):
    """The verdict, its first reason, and the score on the true arm."""
    twin = twin.flawed(**dict(case.recording.flaws))
    with tempfile.TemporaryDirectory() as folder:
        try:
            model = fitted(twin, case, path, folder)
        except CckError as error:
            return "refused", str(error).rpartition(".csv: ")[2], np.full(2, np.inf)
    return model.report["verdict"], "".join(model.report["problems"][:1]), driven(twin, model)


def outcomes(arms, fits):
    """The `outcome` of each pair of an arm's name and a case. Equal recordings are made once."""
    with tempfile.TemporaryDirectory() as folder:
        distinct = dict.fromkeys((arm, case.recording) for arm, case in fits)
        paths = {key: Path(folder) / f"{number}.csv" for number, key in enumerate(distinct)}
        jobs = [partial(record, arms[arm], how, path) for (arm, how), path in paths.items()]
        run_jobs(jobs, "recordings")
        jobs = [partial(outcome, arms[arm], case, paths[arm, case.recording]) for arm, case in fits]
        return run_jobs(jobs, "fits")


def main(arms=(), cases=()):
    chosen = {name: twin for name, twin in twins().items() if name in arms or not arms}
    logs = [name for name in CASES if any(word in name for word in cases) or not cases]
    names = [(arm, log) for arm in chosen for log in logs]
    results = outcomes(chosen, [(arm, CASES[log]) for arm, log in names])
    rows = []
    for (arm, log), (verdict, reason, score) in zip(names, results, strict=True):
        shown = [f"{each:.2f}" for each in score] if np.isfinite(score[0]) else ["fault", ""]
        rows.append([arm, log, verdict, *shown, reason[:60]])
    print("Each is fitted with --identify. Only what a row states is set by hand.\n")
    table(["Arm", "Log", "Verdict", "Error, mm", "Chatter, %", "First reason"], rows)

    verdicts, _, scores = zip(*results, strict=True)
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
