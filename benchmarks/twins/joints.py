"""What joint effects gain: on the torque of real logs, and on the tours of twins that have them."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

from benchmarks.common import outside, table
from benchmarks.rigs.hard_twins import HARD_TWINS
from benchmarks.twins import common
from cck_ros import load_model
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.control.config import Config
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.dataset import from_logs
from cck_ros.fitting.effects.summary import describe_effects
from cck_ros.fitting.effects.torque import without_effects
from cck_ros.fitting.families.choice import fit_family
from cck_ros.fitting.identification import identify
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.pipeline import identify_arm
from cck_ros.fitting.settings import FitSettings

REAL_LOGS = {"tx40": ("", ""), "tiago": ("torso_lift_link", "arm_4_link")}
"""The base and the tip of each. The TIAGo's wrist has next to no currents in its log."""
SMOOTHING = 0.06
"""The half-width of the filter for the figures while slipping, s."""
USUAL = ["cable", "ripple", "friction", "rough"]


def _fitted(data):
    """The fit of a log's equations, with no trials."""
    settings = FitSettings(dt=data.dt, observables="physics")
    fit = fit_family(identify_arm(data, settings), data.episodes, [], settings)
    return fit.without_residual or fit


def _left_while_slipping(fit, dt):
    """Each joint's unexplained RMS torque over the held-out rows in which it turns."""
    model = fit.model
    episodes = without_effects(fit.judged_on, model.effects, model.bodies, dt)
    rows = equations_of(episodes, model.bodies, model.actuators, dt, round(SMOOTHING / dt))
    left = rows.unexplained(model.bodies, model.actuators)
    return np.array([rms(each[slips]) for each, slips in zip(left.T, rows.slipping.T, strict=True)])


def real_logs():
    """The held-out torque that is left unexplained, without joint effects and with them."""
    rows = []
    for name, chain in REAL_LOGS.items():
        config = Config(**asdict(draft_arm(outside(f"urdf/{name}.urdf"), *chain, True).settings))
        data = from_logs(config, [outside(f"logs/{name}.csv")], identify=True)
        with mock.patch.object(identify, "with_effects", lambda fitter, plain: plain):
            plain = _fitted(data)
        fit = _fitted(data)
        torques = [fit.torque.total, plain.torque.unexplained, fit.torque.unexplained]
        torques += [_left_while_slipping(each, data.dt) for each in (plain, fit)]
        rows.append([name, *(f"{rms(each):.2f}" for each in torques)])
        print(*describe_effects(fit.model), "", sep="\n")
    print("RMS torque on held-out data, N·m. At rest, stiction makes any torque possible.\n")
    columns = [f"{kind}{when}" for when in ("", ", slipping") for kind in ("No effects", "Effects")]
    table(["Real log", "Logged", *columns], rows)


def _row(name, twin):
    tour = twin.tour("wide")
    pole, baseline = twin.best_baseline(tour)
    ours = ["", ""]
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        recording = twin.record(folder / "recording.csv")
        if recording.fault:
            ours[0] = f"recorder: {common.cell(twin, recording)}"
        else:
            arm_file = common.write_arm_file(twin, folder)
            model = load_model(common.fit(folder / "recording.csv", arm_file, folder)[0])
            ours[0] = model.report["verdict"]
    if ours[0] == "accepted":
        ours[1] = common.cell(twin, twin.run(model, tour))
    return [name, *ours, common.cell(twin, baseline), f"{pole:g}"]


def main(names=USUAL):
    """The real logs, and then each twin from its URDF to the wide tour."""
    twins = {name: common.located(HARD_TWINS[name]) for name in names}
    real_logs()
    print(f"{common.LEGEND} The wide tour, after a recording of 120 s.\n")
    rows = run_jobs([partial(_row, name, twin) for name, twin in twins.items()], "twins")
    table(["Twin", "Verdict", "CCK", "Computed torque, at its best", "Its pole, rad/s"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(HARD_TWINS)}")
    main(parser.parse_args().names or USUAL)
