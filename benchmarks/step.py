"""The time of a whole control step beside tuned acados, and the accuracy of both.

Each controller runs its own simulated arm, which is exactly its model. They take turns, so that
all meet the same state of the machine. Ours is the public `cck_ros.Controller`, with its guards.
"""

import json
import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, replace

import numpy as np

import cck_ros
from benchmarks.common import outside, spread, table
from benchmarks.rigs.twins import PANDA
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.core.arrays import link_angles
from cck_ros.core.reports import millimetres
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.reference.home_circle import fit_circle
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import Run
from cck_ros.simulation.simulated_arm import SimulatedArm

DT = 0.005
RAMP_TIME = 4.0
"""The time, in s, in which the arm gathers speed."""
LAPS = 2
TURN = 50
"""The steps that one controller takes before the next has its turn."""
BOUND = 0.9
"""A bound is made active by limiting the first joint to this share of the torque that it used."""
HEADER = ["Whole step", "Median, µs", "p99, µs", "p99.9, µs", "acados / this"]
HEADER += ["State to torque, µs", "Error, mm", "Steps"]
TAILS = (0.5, 0.99, 0.999)
ARMS = {
    "two links": {"full condensing": ("rk4", 0), "4 stages": ("rk4", 4)},
    "elastic Panda": {"no condensing": ("irk", 20), "5 stages": ("irk", 5)},
    "rigid Panda": {"no condensing": ("irk", 20), "5 stages": ("irk", 5)},
}
"""For each arm, the two fastest `benchmarks.rival.mpc.Options` that we found.

Which wins depends on the machine and on the bounds. So both run, each with one call of ``solve`` a
step and with split phases, and the fastest counts.
"""


@dataclass(frozen=True)
class Course:
    """An arm, our model of it, and the laps that it runs."""

    arm: Arm
    model: KoopmanModel
    laps: Trajectory


def laps_from_rest(arm, circle):
    """Return the arm with its home on the circle, and laps that gather speed smoothly from there.

    Neither controller then has to join a path, which each would do in its own way.
    """
    lap = solve_lap(arm, circle)
    times = np.arange(0, RAMP_TIME + LAPS * circle.period + 0.2, 0.02)
    ramp = np.minimum(times / RAMP_TIME, 1)
    phase = RAMP_TIME * ramp**4 * (2.5 - 3 * ramp + ramp**2) + times - RAMP_TIME * ramp
    rate = (ramp**3 * (10 - 15 * ramp + 6 * ramp**2))[:, None]
    gain = (30 * ramp**2 * (1 - ramp) ** 2 / RAMP_TIME)[:, None]
    angle, slope, curve = lap.sample(phase % circle.period).transpose(1, 0, 2)
    points = np.stack([angle, rate * slope, rate**2 * curve + gain * slope], axis=1)
    return Arm(replace(arm.settings, home=tuple(angle[0]))), Trajectory(times, points)


def course(name):
    """Return the default arm and the shipped model, or a Panda and the model of its equations."""
    if name == "two links":
        arm, laps = laps_from_rest(Arm(), CircleSettings())
        return Course(arm, cck_ros.load_model(), laps)
    draft = draft_arm(outside("urdf/panda.urdf"), rigid=name == "rigid Panda")
    settings, circle = fit_circle(draft.settings)
    if settings.rigid:
        settings = replace(settings, rotor_inertia=PANDA.rotor_inertia, rotor_damping=PANDA.viscous)
    arm, laps = laps_from_rest(Arm(replace(settings, rotor_friction=(0.0,))), circle)
    data_range = np.outer([-1.0, 1.0], np.ones(len(arm.actuators.coordinates())))
    data_range[:, link_angles(arm.count)] = arm.lower_limit, arm.upper_limit
    model = physics_model(arm.joints, DT, arm.actuators, arm.linkage.bodies(), data_range)
    return Course(arm, model, laps)


class Runner:
    """A controller on a simulated arm of its own. Subclasses say how it is called."""

    def __init__(self, course):
        self.course = course
        self.rig = SimulatedArm(course.arm.settings, Imperfections())
        self.angles = []
        self.torques = []
        self.seconds = []
        """For each step, the time from state to torque, and that of the whole step."""

    def run(self, steps):
        for _ in range(steps):
            now = DT * len(self.torques)
            self.rig.advance_to(now)
            state = self.rig.measure()
            torque, seconds = self.timed_step(now, state)
            self.rig.command(now, torque)
            self.angles.append(state.reshape(4, -1)[2])
            self.torques.append(torque.copy())
            self.seconds.append(seconds)

    def timed_step(self, now, state):
        """Return the torque, and the seconds to be recorded."""
        raise NotImplementedError

    def mean_error(self):
        """Return the mean tip error after the start, m."""
        times = DT * np.arange(len(self.angles))
        targets = self.course.laps.sample(times)[:, 0]
        angles = np.array(self.angles)
        return Run.of(self.course.arm, times, angles, targets, np.array(self.torques)).mean_error

    def at_bound(self):
        """Return, for each step, whether a torque was at its limit."""
        return (np.abs(self.torques) > 0.999 * self.course.arm.torque_limit).any(axis=1)


class Ours(Runner):
    def __init__(self, course, **parameters):
        super().__init__(course)
        parameters |= asdict(course.arm.settings)
        self.controller = cck_ros.Controller(course.model, safe_action="freeze", **parameters)
        self.controller.follow(course.laps.times, *course.laps.points.transpose(1, 0, 2))

    def timed_step(self, now, state):
        controller = self.controller
        motor_angle, motor_velocity, angle, velocity = state.reshape(4, -1)
        if self.course.arm.settings.rigid:
            motor_angle = motor_velocity = None
        start = time.perf_counter()
        torque = controller.step(now, angle, velocity, motor_angle, motor_velocity)
        answered = time.perf_counter()
        controller.prepare()
        end = time.perf_counter()
        if controller.mode != "active":
            raise RuntimeError(f"ours is {controller.mode} at {now:.2f} s: {controller.fault}")
        return torque, (answered - start, end - start)


class Acados(Runner):
    def __init__(self, course, options):
        from benchmarks.rival.mpc import AcadosMpc, Options

        super().__init__(course)
        settings = MpcSettings.for_model(course.model, {})
        self.controller = AcadosMpc(course.arm, DT, settings, Options(*options), course.laps)
        self.solving_seconds = []

    def timed_step(self, now, state):
        controller = self.controller
        start = time.perf_counter()
        torque = controller.step(now, state)
        answered = time.perf_counter()
        controller.prepare()
        end = time.perf_counter()
        self.solving_seconds.append(controller.solving_time)
        return torque, (answered - start, end - start)


def race(runners, laps):
    """Run every controller to the end of the laps, in turns."""
    for _ in range(int((laps.times[-1] - 0.2) / DT) // TURN):
        for runner in runners:
            runner.run(TURN)


def without_numba(name):
    """Return the seconds of each step and the error, from a process that compiles nothing."""
    command = [sys.executable, "-m", "benchmarks.step", name]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    return json.loads(output)


def row(name, seconds, rival, error):
    answering, whole = np.transpose(seconds)
    ratio = f"{rival / np.median(whole):.2f}"
    return [
        name,
        *spread(whole, TAILS),
        ratio,
        spread(answering)[0],
        millimetres(error),
        len(whole),
    ]


def compare(name, course, ours, bound):
    """Race ``ours`` against acados. With a ``bound``, only the steps that reach it count.

    Returns the table's rows, and the fastest acados with its median time.
    """
    rivals = {
        f"acados, {kind}, {calls}": Acados(course, (*options, split))
        for kind, options in ARMS[name].items()
        for calls, split in (("one call", False), ("split", True))
    }
    runners = ours | rivals
    race(runners.values(), course.laps)
    seconds = {
        label: np.array(runner.seconds)[runner.at_bound() == bound]
        for label, runner in runners.items()
    }
    median, faster = min((np.median(seconds[label][:, 1]), label) for label in rivals)
    rows = [row(label, seconds[label], median, runners[label].mean_error()) for label in runners]
    solving = np.array(rivals[faster].solving_seconds)[rivals[faster].at_bound() == bound]
    rows.append(["the fastest acados, inside its solver", *spread(solving, TAILS), *[""] * 4])
    return rows, rivals[faster], median


def report(name):
    """Print an arm's table with no bound active, and its table with one."""
    free = course(name)
    ours = {"ours": Ours(free), "ours, with `adapt`": Ours(free, adapt=True)}
    rows, rival, median = compare(name, free, ours, bound=False)
    seconds, error = without_numba(name)
    rows.insert(len(ours), row("ours without numba, run afterwards", seconds, median, error))
    print(f"### {name}, no bound active\n")
    table(HEADER, rows)

    limits = free.arm.torque_limit.copy()
    limits[0] = BOUND * np.abs(rival.torques)[round(RAMP_TIME / DT) :, 0].max()
    bounded = replace(free, arm=Arm(replace(free.arm.settings, torque_limit=tuple(limits))))
    rows, _, _ = compare(name, bounded, {"ours": Ours(bounded)}, bound=True)
    print(f"### {name}, in the steps where the first joint is at a limit of {limits[0]:.3g} N·m\n")
    table(HEADER, rows)


def main():
    print(
        "Both run at 200 Hz with our default horizon and weights. The elastic Panda has the "
        "actuators that `cck arm` drafts, and the rigid one those of its twin, with no Coulomb "
        "friction. `safe_action` is `freeze`.\n"
    )
    for name in ARMS:
        if "Panda" in name and not outside("urdf/panda.urdf").exists():
            print(f"Skipped the {name}: set CCK_DATA to a folder with urdf/panda.urdf.\n")
        else:
            report(name)


if __name__ == "__main__":
    alone = Ours(course(sys.argv[1]))
    alone.run(round((RAMP_TIME + CircleSettings.period) / DT))
    print(json.dumps([alone.seconds, alone.mean_error()]))
