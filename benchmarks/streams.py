"""What clients stream: the error, lag, chatter and overshoot that come of it.

The first table has the default arm on a figure of eight, with 2 kg at the tip and 2 ms of command
delay that the controller is not told of. Errors are against the sender's own path. The second has
the UR5 twin, whose model knows its true values, and noisy targets that stop dead. Ruckig is given
the same limits there, and its motion goes to the same controller. No setting is changed.
"""

import logging

import numpy as np

from benchmarks.common import outside, table
from benchmarks.rigs.senders import Driven, Sent, noisy_targets, policy_chunks, ramp, servo_windows
from benchmarks.rigs.twins import UR5
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.physics import physics_model
from cck_ros.reference.spline import Spline

FLAWS = Imperfections(payload=2, command_delay=0.002)
HOME = Arm().home
AMPLITUDE, RATE = np.array([0.6, 0.4]), 2 * np.pi / 5 * np.array([1, 2])
SETTLED, END = 2.5, 7.5
"""The lap between these times is measured. The stream is cut at its end, at full speed."""


def figure(times):
    """Return the figure of eight's angles, velocities and accelerations; shape (K, 3, 2)."""
    phase = np.multiply.outer(times, RATE)
    wave = AMPLITUDE * np.sin(phase)
    return np.stack([HOME + wave, AMPLITUDE * RATE * np.cos(phase), -(RATE**2) * wave], axis=1)


def angles_of_figure(times):
    return figure(times)[:, 0]


def single_points(rate, jitter, given):
    """Return points that are due as they arrive, which is late by up to ``jitter``."""
    beats = np.arange(round(END * rate) + 1) / rate
    arrivals = beats + np.random.default_rng(0).uniform(0, jitter, len(beats))
    points = figure(beats)[:, None, :given]
    return [Sent(at, np.array([at]), point) for at, point in zip(arrivals, points, strict=True)]


def on_the_figure(sent, as_targets=False):
    driven = Driven(load_model(), flaws=FLAWS)
    times, angles = driven.play(sent, END + 2, as_targets)
    lap = (times >= SETTLED) & (times < END - 0.2)
    path = figure(times[lap])
    error = path[:, 0] - angles[lap]
    lag = (error * path[:, 1]).sum() / (path[:, 1] ** 2).sum()
    _, last_times, last_points = sent[-1]
    heading = np.sign(figure(last_times[-1:])[0, 1])
    overshoot = max((heading * (angles[times > last_times[-1]] - last_points[-1, 0])).max(), 0)
    cells = [1e3 * np.abs(error).max(), 1e3 * lag, 1e3 * overshoot]
    chatter = driven.chatter(SETTLED, END - 0.2)
    return [*(f"{cell:.1f}" for cell in cells), f"{chatter:.2f}", driven.controller.fault or "none"]


def figure_table():
    times = np.linspace(0, END, 751)
    cases = {"The whole trajectory at once": [Sent(0.0, times, figure(times))]}
    cases["The same, rounded to four decimals"] = [Sent(0.0, times, figure(times).round(4))]
    for rate in (10, 50):
        cases[f"Single points at {rate} Hz, 5 ms of jitter"] = single_points(rate, 0.005, 1)
        cases[f"The same at {rate} Hz with velocities"] = single_points(rate, 0.005, 2)
    cases["Servo's windows, 1 ms of jitter"] = servo_windows(angles_of_figure, 0, END - 0.1, 0.001)
    cases["Chunks at 10 Hz, 5 mrad apart"] = policy_chunks(angles_of_figure, END)
    rows = [[name, *on_the_figure(sent)] for name, sent in cases.items()]
    for rate in (10, 30):
        sent = noisy_targets(angles_of_figure, END, rate, 0.003)
        rows.append([f"Targets at {rate} Hz, 3 mrad of noise", *on_the_figure(sent, True)])
    header = ["Figure of eight at 1 rad/s", "Worst error, mrad", "Lag, ms", "Overshoot, mrad"]
    table([*header, "Chatter, %", "Fault"], rows)


def through_ruckig(ruckig, sent, limits, start):
    """Yield the arrival of each target, and Ruckig's way to it as a spline."""
    problem = ruckig.InputParameter(len(start))
    problem.max_velocity = limits.velocity.tolist()
    problem.max_acceleration = limits.acceleration.tolist()
    problem.max_jerk = limits.jerk.tolist()
    problem.synchronization = ruckig.Synchronization.Phase
    motion = ruckig.Trajectory(len(start))
    state = [start.tolist(), [0.0] * len(start), [0.0] * len(start)]
    steps = np.linspace(0, 0.2, 121)
    for arrival, _, points in sent:
        problem.current_position, problem.current_velocity, problem.current_acceleration = state
        problem.target_position = points[0, 0].tolist()
        ruckig.Ruckig(len(start)).calculate(problem, motion)
        state = motion.at_time(1 / 30)
        yield arrival, Spline.through(arrival + steps, np.array([motion.at_time(t) for t in steps]))


def ur5_table():
    twin = UR5.at(outside("urdf"))
    true = Arm(twin.true_settings)
    data_range = np.outer([-4.0, 4.0], np.ones(3 * true.count))
    model = physics_model(true.joints, 0.005, true.actuators, true.linkage.bodies(), data_range)
    path = ramp(true.home, np.full(true.count, 0.5), 1.0, 2.5)
    sent = noisy_targets(path, 4.5, 30, 0.003)
    runs = {"set_target": Driven(model, twin)}
    runs["set_target"].play(sent, 4.5, as_targets=True)
    try:
        import ruckig
    except ImportError:
        print("Ruckig is left out. Run: pip install ruckig")
    else:
        driven = runs["Ruckig"] = Driven(model, twin).run(0.005)
        follower = driven.controller.follower
        for arrival, way in through_ruckig(ruckig, sent, follower.limits, true.home):
            driven.run(0.005 * np.ceil((arrival - driven.time) / 0.005 - 1e-6))
            follower.path = follower.path.then(arrival, way)
    rows = []
    for name, driven in runs.items():
        times = driven.times
        behind = path(times) - driven.angles
        lag = behind[(times > 1.5) & (times < 2.5)].mean(axis=0).max() / 0.5
        cells = [f"{1e3 * lag:.0f}", f"{-1e3 * behind[times > 2.5].min():.1f}"]
        rows.append([name, *cells, f"{driven.chatter(0.2):.2f}", driven.controller.fault or "none"])
    header = ["UR5, 30 Hz, 3 mrad of noise, 0.5 rad/s", "Lag, ms", "Overshoot, mrad", "Chatter, %"]
    table([*header, "Fault"], rows)


def main():
    logging.getLogger("cck_ros").setLevel(logging.ERROR)
    figure_table()
    if outside("urdf").exists():
        ur5_table()
    else:
        print("The UR5 is left out, since its URDF is outside data.")


if __name__ == "__main__":
    main()
