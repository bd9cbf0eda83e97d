"""Twins that flex or rub as real arms do: their accuracy, and their margins on the true plant.

Each is commissioned from its URDF with nothing tuned. Computed torque is told every true value, and
runs at the best of six gains on the very tour that it is scored on.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.commissioned import commissioned, twin_of
from benchmarks.common import table
from benchmarks.rigs.hard_twins import HARD_TWINS
from benchmarks.twins.common import LEGEND, cell
from cck_ros import load_model
from cck_ros.core.progress import run_jobs

FLEXING = (
    *("plain", "gears_motor", "gears_link", "stiff_gears", "gears_both", "elastic"),
    *("fr3", "table", "tool", "coarse"),
)
ROUGH = ("cable", "ripple", "friction", "rough", "all")
GAIN = 2.0
EXTRA_DELAY = 0.005
"""In s. The controller is not told of it."""
SLOW = 0.05
"""A run's commands, averaged over this time in s, stand for what the tour itself takes."""
HEADER = [
    *("Twin", "CCK", "Twice the gain", "5 ms later", "Computed torque", "Its pole, rad/s"),
    *("Gain margin", "Delay margin, ms", "Resonances, Hz"),
]


def with_more_gain(twin, model, tour, usual):
    """Run with a plant that gets `GAIN` times each command's departure from the ``usual`` run's.

    That multiplies all feedback, but not gravity or the torque of the motion. The run's torques are
    those that the plant got.
    """
    needed = uniform_filter1d(usual.torques, round(SLOW / model.dt) | 1, axis=0)
    rig = twin.rig()
    command = rig.command

    def amplified(time, torque):
        return torque + (GAIN - 1) * (torque - needed[np.rint(time / model.dt).astype(int)])

    rig.command = lambda time, torque: command(time, amplified(time, torque))
    run = twin.run(model, tour, rig)
    return replace(run, torques=amplified(run.times, run.torques))


def _cck_cells(twin, model, tour):
    if model.report["verdict"] != "accepted":
        return ["rejected", "", ""]
    usual = twin.run(model, tour)
    if usual.fault:
        return [cell(twin, usual), "", ""]
    late = twin.flawed(command_delay=twin.imperfections.command_delay + EXTRA_DELAY)
    runs = usual, with_more_gain(twin, model, tour, usual), late.run(model, tour)
    return [cell(twin, run) for run in runs]


def _row(name, folder, with_baseline):
    twin = twin_of(name)
    model = load_model(folder / name / "model.npz")
    tour = twin.tour("wide")
    baseline = ["", ""]
    if with_baseline:
        pole, run = twin.best_baseline(tour)
        baseline = [cell(twin, run), f"{pole:g}"]
    margins = model.report.get("margins")
    promised = [f"{margins['gain']:g}", f"{1e3 * margins['delay_s']:g}"] if margins else ["", ""]
    resonances = ", ".join(f"{each:.0f}" for each in model.report.get("resonances_hz", ()))
    return [name, *_cck_cells(twin, model, tour), *baseline, *promised, resonances]


def main(names=FLEXING, with_baseline=True):
    """The twins that flex, with the plain one and the one with coarse encoders."""
    with commissioned(names) as folder:
        rows = run_jobs([partial(_row, name, folder, with_baseline) for name in names], "tours")
    print(f"{LEGEND} The tour is the wide one. The last three columns are from the fit's report.\n")
    table(HEADER, rows)


def rough():
    """The twins with the effects of real joints, drives and buses."""
    main(ROUGH)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(HARD_TWINS)}")
    parser.add_argument("--no-baseline", action="store_true", help="leave out computed torque")
    arguments = parser.parse_args()
    main(arguments.names or FLEXING, not arguments.no_baseline)
