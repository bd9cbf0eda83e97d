"""What clients send, with the flaws that they really have, and a simulated arm to send it to.

Each sender takes a path, which gives angles of shape (..., N) at times of shape (...).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.rigs.twins import Twin
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array, quarters
from cck_ros.simulation.simulated_arm import SimulatedArm

Path = Callable[[Array], Array]


class Sent(NamedTuple):
    """One message: when it arrives, its times of shape (K,), and points of shape (K, d, N)."""

    arrival: float
    times: Array
    points: Array


def ramp(start: Array, velocity: Array, begin: float, end: float) -> Path:
    """Return the path that sets off at full speed at one time, and stops dead at another."""
    return lambda times: start + np.multiply.outer(np.clip(times, begin, end) - begin, velocity)


def servo_windows(
    path: Path,
    begin: float,
    end: float,
    jitter: float = 0.0,
    latency: float = 0.1,
    period: float = 0.01,
) -> list[Sent]:
    """Return the rolling windows of MoveIt Servo, which reach ``latency`` to either side of now.

    Positions are evenly spaced on the path, but each is stamped by a clock that is late by up to
    ``jitter``. A point's velocity is the smaller of its two differences.
    """
    beats = np.arange(begin, end, period)
    arrivals = beats + np.random.default_rng(0).uniform(0, jitter, len(beats))
    stamps = arrivals + latency
    angles = path(beats + latency)
    slopes = np.diff(angles, axis=0) / np.diff(stamps)[:, None]
    before = np.vstack([slopes[:1], slopes[:-1]])
    velocities = np.where(np.abs(before) < np.abs(slopes), before, slopes)
    points = np.stack([angles[:-1], velocities], axis=1)
    messages = []
    for newest in range(2, len(beats)):
        window = slice(int(stamps.searchsorted(arrivals[newest] - latency)), newest)
        messages.append(Sent(float(arrivals[newest]), stamps[window], points[window]))
    return messages


def policy_chunks(
    path: Path, end: float, bias: float = 0.005, noise: float = 0.001, step: float = 0.05
) -> list[Sent]:
    """Return a policy's 16 next positions, ten times a second.

    Each chunk is off the path by its own ``bias``, and each point by ``noise``, both as standard
    deviations in rad.
    """
    random = np.random.default_rng(0)
    messages = []
    for arrival in np.arange(0.0, end, 0.1):
        times = arrival + step * np.arange(16)
        angles = path(times)
        angles = angles + random.normal(0, bias, angles.shape[1])
        angles += random.normal(0, noise, angles.shape)
        messages.append(Sent(float(arrival), times, angles[:, None]))
    return messages


def noisy_targets(path: Path, end: float, rate: float, noise: float, seed: int = 0) -> list[Sent]:
    """Return single positions at a rate in Hz, with noise of a standard deviation in rad."""
    arrivals = np.arange(0.0, end, 1 / rate)
    angles = path(arrivals)
    angles = angles + np.random.default_rng(seed).normal(0, noise, angles.shape)
    return [
        Sent(float(arrival), np.array([arrival]), pose[None, None])
        for arrival, pose in zip(arrivals, angles, strict=True)
    ]


class Driven:
    """The controller on a twin, or on the default arm with ``flaws``. Times count from zero."""

    def __init__(
        self,
        model: KoopmanModel,
        twin: Twin | None = None,
        flaws: Imperfections | None = None,
        **settings: Any,
    ) -> None:
        self.arm = twin.arm if twin else Arm()
        self.controller = Controller(model, self.arm, **settings)
        self.rig = twin.rig() if twin else SimulatedArm(self.arm.settings, flaws or Imperfections())
        self.start = self.angle
        self.time = -model.dt
        """The time of the last step, s."""
        self.clock_offset = 0.0
        """What the controller's clock reads at time zero, s."""
        self.angles: list[Array] = []
        self.torques: list[Array] = []
        self._dt = model.dt

    @property
    def angle(self) -> Array:
        """The links' true angles, rad."""
        return quarters(self.rig.state)[2].copy()

    @property
    def times(self) -> Array:
        """The time of every step so far, s."""
        return self._dt * np.arange(len(self.angles))

    @property
    def peak_torque(self) -> float:
        """The largest command so far, N·m."""
        return float(np.abs(self.torques).max())

    def run(self, seconds: float) -> "Driven":
        """Step for some time."""
        for _ in range(round(seconds / self._dt)):
            self.time = len(self.angles) * self._dt
            self.rig.advance_to(self.time)
            motor, motor_speed, link, link_speed = quarters(self.rig.measure())
            rotors = (motor, motor_speed) if self.arm.actuators.elastic else (None, None)
            torque = self.controller.step(self.time + self.clock_offset, link, link_speed, *rotors)
            self.rig.command(self.time, torque)
            self.angles.append(self.angle)
            self.torques.append(torque.copy())
        return self

    def play(self, sent: list[Sent], until: float, as_targets: bool = False) -> tuple[Array, Array]:
        """Send each message after the first step from its arrival on. Return times and angles."""
        for arrival, times, points in sent:
            self.run(self._dt * np.ceil((arrival - self.time) / self._dt - 1e-6))
            if as_targets:
                self.controller.set_target(points[0, 0])
            else:
                self.controller.follow(times, *points.swapaxes(0, 1))
        self.run(until - self.time)
        return self.times, np.array(self.angles)

    def chatter(self, begin: float = 0.0, end: float = np.inf) -> float:
        """Return the worst joint's RMS change of the command in a period, in % of its limit."""
        steps = np.diff(np.array(self.torques)[(self.times >= begin) & (self.times < end)], axis=0)
        return float(100 * (np.sqrt(np.mean(steps**2, axis=0)) / self.arm.torque_limit).max())
