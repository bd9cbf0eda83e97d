"""Piecewise polynomial joint trajectories."""

from collections.abc import Sequence
from functools import cache
from math import perm
from typing import Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

MAX_POINTS = 100_000
_POWERS = np.arange(6)


class Reference(Protocol):
    """Link motion as a function of time."""

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""


@cache
def _hermite_basis(given: int) -> Array:
    """Takes ``given`` derivatives at 0 and at 1 to coefficients, by rising power."""
    at_one = np.array(
        [[perm(power, order) for power in range(2 * given)] for order in range(given)]
    )
    return np.linalg.inv(np.vstack([at_one * np.eye(given, 2 * given), at_one]))


def _hermite(spans: Array, points: Array) -> Array:
    """Coefficients (segments, 6, N), by rising power of time, of the lowest degree that fits."""
    given = points.shape[1]
    stretch = spans[:, None, None] ** _POWERS[:, None]
    ends = np.concatenate([points[:-1] * stretch[:, :given], points[1:] * stretch[:, :given]], 1)
    coefficients = np.zeros((len(spans), 6, points.shape[2]))
    coefficients[:, : 2 * given] = _hermite_basis(given) @ ends
    return coefficients / stretch


class Trajectory:
    """Passes through ``points`` at ``times``, and rests at the first before and the last after.

    ``points`` has shape (len(times), d, N). With d = 1, 2 or 3 derivatives given, from the angle
    on, segments are linear, cubic or quintic.
    """

    def __init__(self, times: Array, points: Array) -> None:
        self.times, self.points = times, points
        angle = np.zeros((len(times) + 1, 6, points.shape[2]))
        angle[1:-1] = _hermite(np.diff(times), points)
        angle[0, 0], angle[-1, 0] = points[0, 0], points[-1, 0]
        velocity = np.roll(angle * _POWERS[:, None], -1, axis=1)
        acceleration = np.roll(velocity * _POWERS[:, None], -1, axis=1)
        self._coefficients = np.concatenate([angle, velocity, acceleration], axis=2)
        self._starts = np.concatenate([times[:1], times])

    @classmethod
    def resting(cls, angle: Array) -> "Trajectory":
        """Stay at one pose."""
        return cls(np.zeros(1), angle[None, None])

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        segment = self.times.searchsorted(times, side="right")
        powers = (times - self._starts.take(segment))[:, None, None] ** _POWERS
        return (powers @ self._coefficients.take(segment, axis=0)).reshape(len(times), 3, -1)

    def peak_speed(self) -> Array:
        """The largest speed of each joint, from four samples a segment, rad/s."""
        inside = self.times[:-1, None] + np.diff(self.times)[:, None] * np.arange(4) / 4
        return np.abs(self.sample(np.append(inside, self.times[-1]))[:, 1]).max(axis=0)


def fading(time: float, offset: Array, speed: float, shortest: float) -> Trajectory:
    """A quintic that takes an offset, of shape (3, N), to zero without a jerk at either end.

    From rest, its peak speed is 15/8 of the mean, and is held to ``speed`` in rad/s.
    """
    duration = max(shortest, 15 / 8 * np.abs(offset[0]).max() / speed)
    return Trajectory(np.array([time, time + duration]), np.array([offset, 0 * offset]))


def checked_points(
    joints: Sequence[str],
    names: Sequence[str],
    times: Sequence[float],
    fields: Sequence[Sequence[Sequence[float]]],
) -> Array:
    """The points of a JointTrajectory in the order of ``joints``, or an error that says why not.

    ``fields`` holds the positions, velocities and accelerations of each point, as sent.
    """
    if not 0 < len(times) <= MAX_POINTS:
        raise CckError(f"it has {len(times)} points; send 1 to {MAX_POINTS}.")
    if sorted(names) != sorted(joints):
        raise CckError(f"it names joints {list(names)}; name each of {list(joints)} once.")
    count = len(joints)
    sizes = {tuple(map(len, point)) for point in fields}
    valid: list[tuple[int, ...]] = [(count, 0, 0), (count, count, 0), (count, count, count)]
    if len(sizes) > 1 or not sizes <= set(valid):
        raise CckError(
            f"its points have {sorted(sizes)} positions, velocities and accelerations; "
            f"give all the same one of {valid}."
        )
    given = valid.index(sizes.pop()) + 1
    points = np.array([point[:given] for point in fields], dtype=float)
    if not np.isfinite(points).all():
        raise CckError("it has a value that is not finite.")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise CckError("its time_from_start must not be negative, and must increase.")
    return points[:, :, [list(names).index(joint) for joint in joints]]
