"""Joint trajectories given as timed points, and the checks that they must pass."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.motion.data import MAX_VALUE
from cck_ros.reference.spline import Spline, scan

MAX_POINTS = 100_000
FIELDS = ("positions", "velocities", "accelerations")


class Reference(Protocol):
    """Link motion as a function of time."""

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""


class Extent(NamedTuple):
    """Each joint's least and greatest angle in a motion, and its greatest speed; shape (N,)."""

    lowest: Array
    highest: Array
    speed: Array

    @classmethod
    def of(cls, angles: Array, velocities: Array) -> "Extent":
        """The extent of a motion with these samples, each of shape (..., N)."""
        count = angles.shape[-1]
        # numpy reduces a long last axis many times faster than a long first one.
        angles = angles.reshape(-1, count).T.copy()
        speeds = np.abs(velocities.reshape(-1, count).T, order="C")
        return cls(angles.min(axis=1), angles.max(axis=1), speeds.max(axis=1))

    def including(self, other: "Extent") -> "Extent":
        """The extent of both motions together."""
        return Extent(
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
            np.maximum(self.speed, other.speed),
        )


class Trajectory:
    """Passes through ``points`` at ``times``, and rests at the first before and the last after.

    ``points`` has shape (len(times), d, N). With d = 1, 2 or 3 derivatives given, from the angle
    on, the motion between them is linear, cubic or quintic.
    """

    def __init__(self, times: Array, points: Array) -> None:
        self.times = times
        self.points = points
        self.spline = Spline.through(times, points)

    @classmethod
    def resting(cls, angle: Array) -> "Trajectory":
        """Stay at one pose."""
        return cls(np.zeros(1), angle[None, None])

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        return self.spline.sample(times)

    def peak_speed(self) -> Array:
        """The largest speed of each joint, rad/s."""
        return extent(self.spline).speed


def extent(spline: Spline) -> Extent:
    """Return a spline's extent, from 65 samples of each piece, or 3 of one of up to 50 ms."""
    rest = spline.coefficients[0, -1]
    whole = Extent(rest, rest, np.zeros_like(rest))
    spans = np.diff(spline.starts)
    for chosen, count in (((spans > 0) & (spans <= 0.05), 3), (spans > 0.05, 65)):
        pieces = np.flatnonzero(chosen)
        if len(pieces):
            values = scan(spline.coefficients.take(pieces, axis=1), spans[pieces], count, orders=2)
            whole = whole.including(Extent.of(*values))
    return whole


def checked_arrays(
    count: int, times: Any, positions: Any, velocities: Any = None, accelerations: Any = None
) -> tuple[Array, Array]:
    """Times of shape (K,) and points of shape (K, d, N), from a caller's arrays.

    With velocities and no positions, the angles are NaN. Raises `CckError`, saying what is wrong.
    """
    if velocities is None and accelerations is not None:
        raise CckError("it has accelerations but no velocities. Give both, or neither.")
    times = finite_numbers("times", times)
    if times.ndim != 1:
        raise CckError(f"its times have shape {times.shape}. Give one time for each point.")
    check_count(len(times))
    has_angles = positions is not None or velocities is None
    derivatives = [each for each in (velocities, accelerations) if each is not None]
    given = [positions if has_angles else np.zeros((len(times), count)), *derivatives]
    fields = [finite_numbers(name, values) for name, values in zip(FIELDS, given, strict=False)]
    for name, field in zip(FIELDS, fields, strict=False):
        if field.shape != (len(times), count):
            raise CckError(
                f"its {name} have shape {field.shape}. Give a row for each time and a column "
                f"for each joint: {(len(times), count)}."
            )
        if np.abs(field).max() > MAX_VALUE:
            raise CckError(f"its {name} reach {np.abs(field).max():.3g}. Give them in rad and s.")
    if (np.diff(times) < 1e-10).any():
        raise CckError("its times must increase from each point to the next.")
    if not has_angles:
        fields[0][:] = np.nan
    return times, np.stack(fields, axis=1)


def check_count(points: int) -> None:
    """Raise `CckError` for a trajectory with no points, or with too many."""
    if not 0 < points <= MAX_POINTS:
        raise CckError(f"it has {points} points; send 1 to {MAX_POINTS}.")


def finite_numbers(name: str, values: Any) -> Array:
    """Return values as a new array of floats. Raises `CckError` unless all are finite."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise CckError(f"its {name} are not an array of numbers.") from None
    if not np.isfinite(numbers).all():
        raise CckError(f"its {name} have a value that is not finite.")
    return numbers
