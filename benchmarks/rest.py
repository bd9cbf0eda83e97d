"""How far each twin's torque wanders while it rests. Hunting against stiction heats motors."""

from functools import partial

import numpy as np

from benchmarks.commissioned import commissioned, twin_of
from benchmarks.common import table
from benchmarks.twins.hard import FLEXING, ROUGH
from cck_ros import load_model
from cck_ros.core.progress import run_jobs
from cck_ros.reference.trajectory import Trajectory

NAMES = ("panda", "tx40", *FLEXING, *ROUGH)
ARRIVAL, SETTLED, END = 1.3, 7.0, 14.0
"""The arm ends a move at the first time, and is watched between the other two, s."""


def _row(name, folder):
    twin = twin_of(name)
    points = np.zeros((3, 3, twin.arm.count))
    points[:, 0] = twin.tour(moves=1).sample(np.array([0.0, 1.8, 1.8]))[:, 0]
    path = Trajectory(np.array([0.0, ARRIVAL, END]), points)
    run = twin.run(load_model(folder / name / "model.npz"), path)
    if run.fault:
        return [name, run.fault]
    ratio = np.abs(twin.arm.actuators.gear_ratio)
    wander = ratio * np.ptp(run.torques[run.times > SETTLED], axis=0) / twin.stiction
    return [name, f"{wander.max():.2f}"]


def main():
    print(f"Every setting is at its default. It is watched from {SETTLED:g} to {END:g} s.\n")
    with commissioned(NAMES) as folder:
        rows = run_jobs([partial(_row, name, folder) for name in NAMES], "rests")
    table(["Twin", "Range of torque over stiction, at the worst joint"], rows)
