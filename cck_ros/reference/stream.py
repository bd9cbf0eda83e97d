"""Estimates the path behind a stream of single points, as from a joystick or a servo.

Stopping at each point would shake the arm, and waiting for the next would make it lag. So a
parabola is fitted to the latest points, and the reference follows it until the next point is
overdue.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.reference.limits import MotionLimits

LONGEST_GAP = 0.25
"""Points that arrive more than this many seconds apart are separate goals."""
WINDOW = 0.2
"""The path is fitted to the points of this many seconds, and to at least three."""
SMOOTHING = 0.15
"""The shortest time, in s, in which the reference takes up a change in the estimate."""
GRACE = 0.04
"""The next point is overdue this long, in s, after one and a half periods."""
JUMP = 0.015
"""A point this far off the path, in rad, beyond what its speed and timing explain, is a jump."""


class Setpoint(NamedTuple):
    """One point of a stream."""

    arrival: float
    due: float
    values: Array
    """The angles, and the velocities if they were given; shape (d, N)."""


class Estimate(NamedTuple):
    """The sender's path, as a parabola about the latest point."""

    time: float
    state: Array
    """A sample of shape (3, N) at that time."""

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        return _parabola_basis(times - self.time) @ self.state

    def coming_speed(self) -> Array:
        """A bound on each joint's speed over the next half second, rad/s."""
        return np.abs(self.state[1]) + 0.5 * np.abs(self.state[2])


class Stream:
    """The latest points of a stream."""

    def __init__(self, limits: MotionLimits) -> None:
        self._limits = limits
        self._points: deque[Setpoint] = deque(maxlen=256)
        self._estimate: Estimate | None = None

    def clear(self) -> None:
        """Forget the stream, so that the next point is a goal of its own."""
        self._points.clear()

    def add(self, point: Setpoint) -> Estimate | None:
        """Take a point. Return the estimated path, or None until the stream has three points."""
        points = self._points
        if points and not self._continues(points[-1], point):
            points.clear()
        points.append(point)
        while len(points) > 3 and points[0].due < point.due - WINDOW:
            points.popleft()
        self._estimate = self._fit() if len(points) > 1 else None
        return self._estimate if len(points) > 2 else None  # Any two goals lie on a line.

    def expiry(self) -> float:
        """The time at which the next point will be overdue, s."""
        first = self._points[0].arrival
        last = self._points[-1].arrival
        period = (last - first) / (len(self._points) - 1)
        return last + 1.5 * period + GRACE

    def _continues(self, last: Setpoint, point: Setpoint) -> bool:
        """Return whether a point follows soon after the last, and lies near the estimated path.

        If not, it starts a new stream, so that a jump is not mistaken for a high speed.
        """
        interval = point.due - last.due
        if point.arrival - last.arrival > LONGEST_GAP or point.values.shape != last.values.shape:
            return False
        if self._estimate is None:
            expected = last.values[0]
            tolerance = self._limits.velocity * (interval + GRACE)
        else:
            expected, velocity, _ = self._estimate.sample(np.array([point.due]))[0]
            tolerance = JUMP + np.abs(velocity) * (abs(interval) + GRACE)
        return interval > -GRACE and bool((np.abs(point.values[0] - expected) <= tolerance).all())

    def _fit(self) -> Estimate:
        """Fit a parabola to the points by least squares, which averages out their jitter.

        Velocities are weighted by `WINDOW`, to give them the unit of the angles. A small ridge
        penalty on velocity and acceleration keeps the fit well posed with few points, or a burst.
        """
        latest = self._points[-1]
        ages = np.array([point.due for point in self._points]) - latest.due
        values = np.array([point.values[:2] for point in self._points])
        values[:, 0] -= latest.values[0]
        weights = np.array([[1.0], [WINDOW]])[: values.shape[1]]
        rows = (weights * _parabola_basis(ages)[:, : len(weights)]).reshape(-1, 3)
        sides = (weights * values).reshape(len(rows), -1)
        ridge = np.diag([0.0, 0.004, 0.0004]) ** 2
        state = np.linalg.solve(rows.T @ rows + ridge, rows.T @ sides)
        state[0] += latest.values[0]
        return Estimate(latest.due, state)


def _parabola_basis(elapsed: Array) -> Array:
    """The matrices that carry a sample forward at constant acceleration; shape (K, 3, 3)."""
    basis = np.zeros((len(elapsed), 3, 3))
    basis[:, 0, 0] = basis[:, 1, 1] = basis[:, 2, 2] = 1.0
    basis[:, 0, 1] = basis[:, 1, 2] = elapsed
    basis[:, 0, 2] = elapsed**2 / 2
    return basis
