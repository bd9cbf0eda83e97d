"""The exported library's step from C, beside the time that acados spends inside its solver.

The class runs each arm of the `step` benchmark once. A C program then replays those samples to the
library, again and again, and must get the same torques. acados runs its own arm before and after.
"""

import subprocess
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import outside, table
from benchmarks.step import ARMS, DT, Acados, Ours, course
from cck_ros.control.config import Config
from cck_ros.control.export.library import c_compiler, export
from cck_ros.core.compiled import HOST

STEPS = 1_000_000
PROGRAM = Path(__file__).with_suffix(".c")
HEADER = ["Wall clock, µs", "Median", "p99", "p99.99", "Worst", "acados / this", "Steps"]


class Sampled(Ours):
    """The class, keeping the samples that it is given."""

    def __init__(self, course):
        super().__init__(course)
        self.samples = []

    def timed_step(self, now, state):
        self.samples.append([now, *state])
        return super().timed_step(now, state)


def from_c(course, length, steps, processor=HOST):
    """Return the seconds to the torque and of the whole step, and the largest gap to the class."""
    ours = Sampled(course)
    ours.run(length)
    laps = course.laps
    given = [laps.times, laps.points.swapaxes(0, 1), np.array(ours.samples)]
    config = Config(**asdict(course.arm.settings), safe_action="freeze")
    with TemporaryDirectory() as folder:
        export(course.model, config, Path(folder), processor)
        linking = ["-I.", "-L.", "-lcck_arm", f"-Wl,-rpath,{folder}", "-o", "timed"]
        subprocess.run([*c_compiler(), "-O2", PROGRAM, *linking], cwd=folder, check=True)
        command = [f"{folder}/timed", *map(str, (len(laps.times), length, steps))]
        output = subprocess.check_output(command, input=b"".join(each.tobytes() for each in given))
    timings, torques = np.split(np.frombuffer(output), [2 * steps])
    return *timings.reshape(-1, 2).T, np.abs(torques - np.ravel(ours.torques)).max()


def row(name, seconds, rival):
    figures = 1e6 * np.quantile(seconds, [0.5, 0.99, 0.9999, 1.0])
    ratio = rival / np.median(seconds)
    return [name, *(f"{each:.1f}" for each in figures), f"{ratio:.1f}", len(seconds)]


def report(name, steps):
    free = course(name)
    length = int((free.laps.times[-1] - 0.2) / DT)
    rivals = [Acados(free, options) for options in ARMS[name].values()]
    for rival in rivals:
        rival.run(length // 2)
    answering, whole, gap = from_c(free, length, steps)
    for rival in rivals:
        rival.run(length - length // 2)
    solving = min((rival.solving_seconds for rival in rivals), key=np.median)
    median = np.median(solving)

    print(f"### {name}\n")
    rows = [
        row("ours from C, the whole step", whole, median),
        row("ours from C, state to torque", answering, median),
        row("the faster acados, inside its solver only", solving, median),
    ]
    table(HEADER, rows)
    typical = 1e6 * np.median(whole[: steps // length * length].reshape(-1, length), axis=0)
    print(
        f"The library's torques are the class's to {gap:.1e} N·m. The worst step includes whatever "
        "the system did meanwhile. By their medians over the replays, the first step, which checks "
        f"and joins the trajectory, takes {typical[0]:.0f} µs, and the slowest of the others "
        f"{typical[1:].max():.0f} µs.\n"
    )


def main(steps=STEPS):
    if not outside("urdf/panda.urdf").exists():
        print("Skipped: set CCK_DATA to a folder with urdf/panda.urdf.\n")
        return
    for name in ("rigid Panda", "elastic Panda"):
        report(name, steps)
