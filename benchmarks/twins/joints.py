"""What joint effects gain: on the torque of real logs, and on the tours of all the twins."""

import argparse
from dataclasses import asdict
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.commissioned import NAMED, commissioned, fitted, twin_of
from benchmarks.common import outside, table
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


def _no_effects():
    """Within this context, a fit looks for no joint effects."""
    return mock.patch.object(identify, "with_effects", lambda fitter, plain: plain)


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
        with _no_effects():
            plain = _fitted(data)
        fit = _fitted(data)
        torques = [fit.torque.total, plain.torque.unexplained, fit.torque.unexplained]
        torques += [_left_while_slipping(each, data.dt) for each in (plain, fit)]
        rows.append([name, *(f"{rms(each):.2f}" for each in torques)])
        print(*describe_effects(fit.model), "", sep="\n")
    print("RMS torque on held-out data, N·m. At rest, stiction makes any torque possible.\n")
    columns = [f"{kind}{when}" for when in ("", ", slipping") for kind in ("No effects", "Effects")]
    table(["Real log", "Logged", *columns], rows)


def _row(name, folder):
    twin = twin_of(name)
    tour = twin.tour("wide")
    model = plain = load_model(folder / name / "model.npz")
    if model.effects:
        with _no_effects():
            plain = fitted(twin, folder / name / "recording.csv")
    before, after = twin.run(plain, tour, rest_tolerance=0), twin.run(model, tour)
    is_accepted = plain.report["verdict"] == "accepted"
    cells = [common.cell(twin, before) if is_accepted else "rejected", common.cell(twin, after)]
    ratio = after.mean_error / before.mean_error if is_accepted else 0.0
    return [name, "yes" if model.effects else "no", *cells, f"{ratio:.2f}" if ratio else ""]


def main(names=tuple(name for name in NAMED if name != "ur5")):
    """The real logs, and then every twin without and with joint effects and the rule for rest."""
    real_logs()
    with commissioned(names) as folder:
        rows = run_jobs([partial(_row, name, folder) for name in names], "twins")
    print(f"{common.LEGEND} The wide tour. Without the effects, rest_tolerance is 0 too.\n")
    table(["Twin", "Has effects", "Without", "With", "Ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", help=f"any of {', '.join(NAMED)}")
    main(parser.parse_args().names)
