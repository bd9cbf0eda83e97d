"""A trajectory that has been accepted: within the limits, on the right turn, and ending at rest."""

from typing import Any, NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.motion.braking import LEEWAY
from cck_ros.realtime.motion.data import AT_REST, LONGEST_WAIT, MAX_VALUE, NEAR
from cck_ros.reference.joining import at
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import stop
from cck_ros.reference.spline import Spline
from cck_ros.reference.trajectory import Extent, extent, finite_numbers


class ExpiredError(CckError):
    """A trajectory lies wholly in the past."""


class Target(NamedTuple):
    """The motion that a sender asked for, with a stop added if it ended in motion."""

    spline: Spline
    extent: Extent
    start: float
    """When it replaces the present motion, s."""
    first: float
    """The time of its first point, s."""
    last: float
    """The time of its last point, s."""

    @classmethod
    def along(cls, start: float, times: Array, spline: Spline) -> "Target":
        """Return the motion along a spline that was made of points at ``times``."""
        return cls(spline, extent(spline), start, float(times[0]), float(times[-1]))

    @classmethod
    def resting(cls, start: float, due: float, angle: Array) -> "Target":
        """One pose, to be reached at the time ``due``."""
        spline = Spline.resting(due, angle)
        return cls(spline, Extent(angle, angle, np.zeros_like(angle)), start, due, due)

    @property
    def timing(self) -> tuple[float, float, float]:
        """Its three times, which identify it."""
        return self.start, self.first, self.last

    def on_nearest_turn(self, time: float, angle: Array, limits: MotionLimits) -> "Target":
        """The same motion, with continuous joints on the turn nearest to ``angle`` at ``time``."""
        if not limits.endless.any():
            return self
        shift = nearest_turn(at(self.spline, time)[0], angle, limits)
        coefficients = self.spline.coefficients.copy()
        coefficients[0] += shift
        lowest, highest, speed = self.extent
        return self._replace(
            spline=Spline(self.spline.starts, coefficients),
            extent=Extent(lowest + shift, highest + shift, speed),
        )

    def lead_speed(self, time: float, angle: Array) -> Array:
        """Return the mean speed needed from ``angle`` to its first point, rad/s; shape (N,).

        It is zero if that point is due within `NEAR`.
        """
        lead = self.first - (self.start if np.isfinite(self.start) else time)
        distance = np.abs(self.spline.coefficients[0, 0] - angle)
        return distance / lead if lead > NEAR else np.zeros_like(angle)


def with_stop(spline: Spline, times: Array, points: Array, limits: MotionLimits) -> Spline:
    """Return the spline through points of shape (K, d, N), with a stop if they end in motion."""
    if points.shape[1] == 1 or np.abs(points[-1, 1]).max() <= AT_REST:
        return spline
    state = np.array([*points[-1, :2], np.zeros(points.shape[2])])
    return spline.then(times[-1], stop(times[-1], state, limits))


def nearest_turn(angle: Array, present: Array, limits: MotionLimits) -> Array:
    """The whole turns, in rad, that bring each continuous joint's angle nearest the present."""
    return np.where(limits.endless, 2 * np.pi * np.round((present - angle) / (2 * np.pi)), 0.0)


def checked_pose(angle: Any, limits: MotionLimits) -> Array:
    """Return a target as a new array of shape (N,). Raises `CckError` for a bad one."""
    pose = finite_numbers("positions", angle)
    if pose.shape != limits.lower.shape:
        raise CckError(
            f"its positions have shape {pose.shape}. Give one for each of {list(limits.joints)}."
        )
    return np.clip(pose, -MAX_VALUE, MAX_VALUE)


def check_timing(now: float, times: Array) -> None:
    """Raise `CckError` for points that lie in the past, or implausibly far in the future."""
    # A single point that is stamped as it is sent is a little old when it arrives.
    if times[-1] < now - (NEAR if len(times) == 1 else 1e-6):
        raise ExpiredError(f"it ended {now - times[-1]:.3f} s ago. Use a zero stamp for now.")
    if np.isfinite(now) and times[0] > now + LONGEST_WAIT:
        raise CckError(
            f"it begins in {times[0] - now:.0f} s, and the limit is {LONGEST_WAIT:g} s. Use a "
            "zero stamp for now, or the controller's clock: do the two agree on use_sim_time?"
        )


def check_angles(reach: Extent, present: Array | None, limits: MotionLimits) -> None:
    """Raise `CckError` if a motion passes a joint limit, by more than the arm already has."""
    lower = limits.lower if present is None else np.minimum(limits.lower, present)
    upper = limits.upper if present is None else np.maximum(limits.upper, present)
    for joint, name in enumerate(limits.joints):
        if not reach.lowest[joint] >= lower[joint] - LEEWAY:
            raise _beyond(name, reach.lowest[joint], "lower_limit", limits.lower[joint])
        if not reach.highest[joint] <= upper[joint] + LEEWAY:
            raise _beyond(name, reach.highest[joint], "upper_limit", limits.upper[joint])


def _beyond(joint: str, angle: float, name: str, limit: float) -> CckError:
    return CckError(
        f"it takes {joint} to {angle:.4g} rad, beyond its {name} of {limit:g}. "
        "Keep the points, and the curve between them, within the limits."
    )


def check_speed(speed: Array, limit: Array) -> None:
    """Raise `CckError` if any joint is asked for more than the ``limit``, in rad/s."""
    if not (speed <= limit).all():
        raise CckError(
            f"it asks for {speed.round(2).tolist()} rad/s, over {limit.tolist()}. "
            "Give it more time."
        )
