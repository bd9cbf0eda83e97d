"""Checks each command, and decides which kind of motion it is.

| What comes | What is made of it |
| --- | --- |
| One point that is due within `NEAR` | A point of a stream |
| Velocities alone, due as soon | A velocity to hold until the next is overdue |
| A window that ends as soon, and is rough or follows a rough one | Its last point, as a target |
| A trajectory that overlaps a recent one and is near it | A blend into it |
| Any other trajectory | A bridge onto it, once it is smoothed if it is rough |
"""

import math
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.motion.data import NEAR
from cck_ros.reference.joining import at
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import gentle_stop
from cck_ros.reference.shaping.completion import completed
from cck_ros.reference.shaping.course import Course
from cck_ros.reference.shaping.smoothing import CLOSE, FEWEST_POINTS, is_rough, smooth
from cck_ros.reference.shaping.torque import torque_warning
from cck_ros.reference.spline import Spline
from cck_ros.reference.stream import GRACE, Setpoint
from cck_ros.reference.target import Target, check_angles, check_speed, nearest_turn, with_stop

LATE = 0.5
"""A sender is warned if the reference meets its trajectory more than this many seconds late."""
OVERLAP_GAP = 1.0
"""Trajectories that come more than this many seconds apart are no stream."""
FIRST_PERIOD = 0.1
"""The period, s, that a stream of velocities is taken to have until its second message."""


class Message(NamedTuple):
    """Points of shape (K, d, N), with NaN for what is left out. Times are in s."""

    arrival: float
    start: float
    """When it replaces the present motion."""
    times: Array
    points: Array

    @property
    def is_short(self) -> bool:
        """Whether it ends within `NEAR`, and so says only where to be now."""
        return bool(self.times[-1] <= self.arrival + NEAR)


class Intake:
    """Passes commands on to a `Course`. Its methods return a warning or raise `CckError`."""

    def __init__(self, course: Course, speed_limit: Array, limits: MotionLimits) -> None:
        self._course = course
        self._speed_limit = speed_limit
        self._limits = limits
        self._arrival = -math.inf
        """When the last trajectory or velocity came."""
        self._overlap_until = -math.inf
        """Another that comes by this time continues its stream."""
        self._rough_windows = False
        self._beyond = np.zeros(len(speed_limit), bool)
        """The joints that the last target sent beyond a limit."""

    def end_streams(self) -> None:
        """Make the next command the first of its stream."""
        self._course.end_streams()
        self._arrival = self._overlap_until = -math.inf
        self._beyond[:] = False

    def take_target(self, now: float, pose: Array, lag: float = 0.0) -> str:
        """Go to a target. Only the first of a run of targets beyond a limit is warned of."""
        pose, beyond = self._within_limits(now, pose)
        self._course.approach(now, pose, now + lag)
        self._overlap_until = -math.inf
        newly = beyond & ~self._beyond
        self._beyond = beyond
        return beyond_warning(newly, self._limits)

    def take_points(self, message: Message, is_scaled: bool) -> str:
        """Follow a message. If the clock ``is_scaled``, no speed is inferred from a stream."""
        now, start, times, points = message
        overlaps = now <= self._overlap_until
        only_velocities = points.shape[1] > 1 and np.isnan(points[0, 0]).all()
        if only_velocities and message.is_short and (overlaps or len(times) == 1):
            return self._take_velocity(now, float(times[-1]), np.nan_to_num(points[-1, 1]))
        if np.isnan(points[0, 0]).any():
            state = at(self._course.spline, start)
            message = message._replace(points=completed(start, state, times, points, self._limits))
        if len(times) == 1 and message.is_short:
            return self._take_setpoint(message, is_scaled)

        warning = self._take_trajectory(message, overlaps)
        self._arrival = now
        self._overlap_until = (
            min(times[-1] + GRACE, now + OVERLAP_GAP) if len(times) > 1 else -math.inf
        )
        return warning

    def checked(self, message: Message) -> tuple[Target, str]:
        """Check a message before the pose is known. Return its motion, and any warning."""
        if np.isnan(message.points[0]).any():
            raise CckError("it leaves out angles, which only an active controller can fill in.")
        target, smoothing = self._checked(message, *self._interpolated(message), None)
        return target, joined(smoothing, torque_warning(target.spline, self._limits))

    def join(self, now: float, target: Target) -> str:
        """Bridge onto a checked trajectory. Return a warning if it is met late."""
        delay = self._course.join(now, target)
        return f"the limits let the arm meet it only {delay:.2f} s late." if delay > LATE else ""

    def _interpolated(self, message: Message) -> tuple[Spline, bool]:
        """Return the spline through a message's points, and whether it is rough."""
        spline = Spline.through(message.times, message.points)
        return spline, is_rough(message.times, message.points, spline, self._limits)

    def _checked(
        self,
        message: Message,
        spline: Spline,
        rough: bool,
        angle: Array | None,
        overlaps: bool = False,
    ) -> tuple[Target, str]:
        _, start, times, points = message
        limits = self._limits
        warning = ""
        if rough:
            spline, distance = smooth(times, points[:, 0], limits, overlaps)
            if not overlaps and (points.shape[1] > 1 or distance > 2 * CLOSE):
                warning = (
                    "its points are too rough to follow as they are, so its angles were smoothed "
                    f"to within {1e3 * distance:.2g} mrad, and any velocities were ignored."
                )
            target = Target.along(start, times, spline)
        else:
            target = Target.along(start, times, with_stop(spline, times, points, limits))
        if angle is None:
            # The arm may be beyond a limit, so a plan may start there if it ends within them.
            leads_back = (points[-1, 0] >= limits.lower) & (points[-1, 0] <= limits.upper)
            check_angles(target.extent, np.where(leads_back, points[0, 0], limits.lower), limits)
        else:
            target = self.placed(target, start, angle)
        check_speed(target.extent.speed, self._speed_limit)
        return target, warning

    def placed(self, target: Target, time: float, angle: Array) -> Target:
        """Return a motion on the turns nearest to ``angle``, checked for a start from there."""
        target = target.on_nearest_turn(time, angle, self._limits)
        check_speed(target.lead_speed(time, angle), self._speed_limit)
        check_angles(target.extent, angle, self._limits)
        return target

    def _take_trajectory(self, message: Message, overlaps: bool) -> str:
        now = message.arrival
        spline, rough = self._interpolated(message)
        has_few = len(message.times) < FEWEST_POINTS
        if overlaps and not (rough or has_few):
            rough = self._runs_into_a_limit(message.points[-1])
        is_doubtful = rough or (overlaps and (self._rough_windows or has_few))
        # A stream's first windows are too brief to smooth, even if they lie some way ahead.
        is_brief = 0 < np.ptp(message.times) < NEAR and message.times[-1] < now + 2 * NEAR
        if is_doubtful and (message.is_short or (overlaps and is_brief)):
            return self._take_window(message)

        angle = at(self._course.spline, message.start)[0]
        target, smoothing = self._checked(message, spline, rough, angle, overlaps)
        if overlaps and self._course.blend(now, target):
            lateness = ""
        elif overlaps and message.is_short:
            return self._take_window(message)
        else:
            lateness = self.join(now, target)
        self._rough_windows = False
        # Checking the torque would double the work on each chunk of a stream; skip gentle ones.
        is_gentle = overlaps and target.spline.harshness(self._limits.acceleration).max() < 0.5
        torque = "" if is_gentle else torque_warning(target.spline, self._limits)
        return joined(smoothing, torque, lateness)

    def _runs_into_a_limit(self, last: Array) -> bool:
        """Return whether a gentle stop after a window's last point would pass a joint limit."""
        state = np.zeros((3, last.shape[1]))
        state[: min(len(last), 2)] = last[:2]
        rest = gentle_stop(0.0, state, self._limits).coefficients[0, -1]
        return bool(((rest < self._limits.lower) | (rest > self._limits.upper)).any())

    def _take_window(self, message: Message) -> str:
        now, _, times, points = message
        speed = np.abs(points[-1, 0] - points[0, 0]) / (times[-1] - times[0])
        pose, beyond = self._within_limits(now, points[-1, 0])
        self._course.follow_window(now, float(times[-1]), pose, speed)
        self._rough_windows = True
        return beyond_warning(beyond, self._limits)

    def _take_setpoint(self, message: Message, is_scaled: bool) -> str:
        now = message.arrival
        due = float(message.times[0])
        values = message.points[0].copy()
        if len(values) > 1:
            check_speed(np.abs(values[1]), self._speed_limit)
        values[0], beyond = self._within_limits(now, values[0])
        values[1:, beyond] = 0.0
        if is_scaled:
            self._course.follow_window(now, due, values[0], np.zeros_like(values[0]))
        else:
            self._course.follow_setpoint(Setpoint(now, due, values))
        self._overlap_until = -math.inf
        return beyond_warning(beyond, self._limits)

    def _take_velocity(self, now: float, due: float, velocity: Array) -> str:
        check_speed(np.abs(velocity), self._speed_limit)
        period = now - self._arrival if 0 <= now - self._arrival <= NEAR else FIRST_PERIOD
        expiry = max(due, now + 1.5 * period) + GRACE
        self._course.jog(now, velocity, expiry)
        self._arrival = now
        self._overlap_until = expiry
        return ""

    def _within_limits(self, now: float, pose: Array) -> tuple[Array, Array]:
        """Return a pose on the nearest turns, clipped to the limits, and the clipped joints."""
        limits = self._limits
        if limits.endless.any():
            pose = pose + nearest_turn(pose, at(self._course.spline, now)[0], limits)
        allowed = np.clip(pose, limits.lower, limits.upper)
        return allowed, allowed != pose


def beyond_warning(beyond: Array, limits: MotionLimits) -> str:
    """Return a sentence on the first joint that was sent beyond a limit, or nothing."""
    if not beyond.any():
        return ""
    return f"{limits.joints[beyond.argmax()]} is sent beyond its limit, and stops there."


def joined(*warnings: str) -> str:
    """Return the warnings that are not empty, as one."""
    return " Also, ".join(filter(None, warnings))
