"""Streams of single points on a figure of eight: error, lag, chatter and overshoot.

The plant is the default arm with 2 kg at the tip and 2 ms of command delay, neither of which the
controller is told of. Each point has a zero stamp and arrives late by a random share of the jitter.
The error is against the sender's own path at the moment of sending. No setting is changed.
"""

import numpy as np

from benchmarks.common import table
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import quarters
from cck_ros.simulation.closed_loop import step_on_state
from cck_ros.simulation.simulated_arm import SimulatedArm

FLAWS = Imperfections(payload=2, command_delay=0.002)
AMPLITUDE, RATE = np.array([0.6, 0.4]), 2 * np.pi / 5 * np.array([1, 2])
SETTLED, END = 2.5, 7.5
"""The lap between these times is measured. The stream is cut at its end, at full speed."""


def figure(arm, times):
    """Angles, velocities and accelerations of the figure of eight; shape (len(times), 3, 2)."""
    phase = np.multiply.outer(times, RATE)
    wave = AMPLITUDE * np.sin(phase)
    return np.stack([arm.home + wave, AMPLITUDE * RATE * np.cos(phase), -(RATE**2) * wave], axis=1)


def stream(arm, rate, jitter, given):
    """Messages, as their times of arrival and from then on, and their points."""
    sent = np.arange(round(END * rate) + 1) / rate
    arrivals = np.maximum.accumulate(sent + np.random.default_rng(0).uniform(0, jitter, len(sent)))
    points = figure(arm, sent)[:, None, :given]
    return [(arrival, np.zeros(1), point) for arrival, point in zip(arrivals, points, strict=True)]


def run(arm, model, messages):
    """Times, angles and torques of a run, and its fault."""
    loop = Controller(model, arm)
    rig = SimulatedArm(arm.settings, FLAWS)
    times = np.arange(-0.5, END + 1.5, model.dt)
    angles, torques = [], []
    for time in times:
        while messages and messages[0][0] <= time:
            arrival, after, points = messages.pop(0)
            loop.follower.follow_points(arrival, arrival + after, points)
        rig.advance_to(time - times[0])
        torques.append(step_on_state(loop, time, rig.measure()))
        loop.prepare()
        rig.command(time - times[0], torques[-1])
        angles.append(quarters(rig.state)[2])
    return times, np.array(angles), np.array(torques), loop.fault


def score(arm, times, angles, torques, fault):
    lap = (times >= SETTLED) & (times < END - 0.2)
    path = figure(arm, times[lap])
    error = path[:, 0] - angles[lap]
    lag = (error * path[:, 1]).sum() / (path[:, 1] ** 2).sum()
    chatter = np.sqrt(np.mean((np.diff(torques[lap], axis=0) / arm.torque_limit) ** 2))
    overshoot = np.abs(angles[times > END] - figure(arm, np.array([END]))[0, 0]).max()
    cells = [1e3 * np.abs(error).max(), 1e3 * lag, 100 * chatter]
    return [*(f"{cell:.2f}" for cell in cells), f"{overshoot:.2f}", fault or "none"]


def main():
    arm, model = Arm(), load_model()
    times = np.linspace(0, END, 751)
    cases = {"The whole trajectory at once": [(0.0, times, figure(arm, times))]}
    for rate, jitter in ((10, 0.005), (50, 0.0), (50, 0.005), (50, 0.015), (200, 0.002)):
        for given, fields in ((1, "positions"), (2, "with velocities")):
            name = f"{rate} Hz, {1e3 * jitter:g} ms of jitter, {fields}"
            cases[name] = stream(arm, rate, jitter, given)
    header = ["Figure of eight at 1 rad/s", "Worst error, mrad", "Lag, ms"]
    header += ["Chatter: RMS torque step, % of limit", "Overshoot when cut, rad", "Fault"]
    table(header, [[name, *score(arm, *run(arm, model, sent))] for name, sent in cases.items()])


if __name__ == "__main__":
    main()
