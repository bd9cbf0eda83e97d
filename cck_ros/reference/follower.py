"""Turns trajectories and targets into the reference, which is smooth and within the limits."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.motion.approach import LONE_GAP
from cck_ros.reference.joining import at, stopped
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import stop
from cck_ros.reference.shaping.clock import REAL_TIME
from cck_ros.reference.shaping.course import MEMORY, Course
from cck_ros.reference.shaping.intake import Intake, Message, beyond_warning, joined
from cck_ros.reference.target import Target, check_timing, checked_pose

STILL = 2e-3
"""Below this speed, in rad/s, the reference takes a new speed scale at once."""
STILL_ARM = 0.05
"""At engagement it does so if the measured speed is below this, rad/s."""
CLOCK_SLACK = 0.05
"""If the time goes back by more than this many seconds, the clock has restarted."""


class _Waiting(NamedTuple):
    """What was sent while the arm was not engaged."""

    target: Target
    is_trajectory: bool
    warning: str = ""


class Follower:
    """Turns commands into one spline, `path`, which the law samples at every step.

    ``approach_speed`` is the speed of a move whose command gives no timing. A trajectory that is
    faster than ``speed_limit``, of shape (N,), is refused. Both are in rad/s. Times are in s on the
    caller's clock, and ``now`` is minus infinity before the first step.
    """

    def __init__(self, approach_speed: float, speed_limit: Array, limits: MotionLimits) -> None:
        self.limits = limits
        self._course = Course(approach_speed, limits)
        self._intake = Intake(self._course, speed_limit, limits)
        self.path = self._course.spline
        """The reference, in the caller's time. It is replaced, and never changed in place."""
        self.speed_scale = 1.0
        self.clock = REAL_TIME
        """Gives the time on which `target` is followed, which runs at the speed scale."""
        self._engaged = False
        self._waiting: _Waiting | None = None
        self._resumable = False
        """Whether `target` is a trajectory, which goes on if the arm is engaged again in time."""
        self._latest = -math.inf
        """The time of the latest step that the follower knows of."""

    def sample(self, times: Array) -> Array:
        """Return the angle, velocity and acceleration at some rising times; shape (K, 3, N)."""
        return self.path.sample(times)

    def at(self, time: float) -> Array:
        """Return one sample; shape (3, N)."""
        return at(self, time)

    @property
    def target(self) -> Target | None:
        """The motion that was last asked for, in the time of `clock`; None after a stop."""
        return self._course.target

    @property
    def end(self) -> float:
        """The time from which the reference rests, s. It is infinite during a pause in mid-move."""
        is_paused = self.clock.scale == 0
        if is_paused and self.clock.plan_time(self.path.end) < self._course.spline.end:
            return math.inf
        return self.path.end

    def engage(self, time: float, angle: Array, velocity: Array) -> str:
        """Start the reference from the arm's measured ``angle`` and ``velocity``; shape (N,).

        A command that came while the arm was not engaged is checked against the time and the pose,
        and followed. Returns a sentence if it is rejected or earns a warning, or else nothing.
        """
        self.release(time)
        interrupted = self.target
        waiting = self._waiting
        self._engaged = True
        self._waiting = None
        self._intake.end_streams()
        state = np.array([angle, velocity, np.zeros_like(angle)])
        self._course.restart(stop(time, state, self.limits))
        self.path = self._course.spline
        verdict = ""
        if waiting is not None:
            verdict = self._take_waiting(time, angle, waiting)
        elif interrupted is not None:
            self._course.join(time, interrupted.on_nearest_turn(time, angle, self.limits))
        if self.target is None:
            self._course.join(time, Target.resting(time, time, angle))
        self._update_path(time, is_still=np.abs(velocity).max() < STILL_ARM)
        return verdict

    def release(self, time: float | None = None) -> None:
        """Note that the arm is not engaged. Call it with the ``time`` of every step until it is.

        An interrupted trajectory is kept for `engage` to resume, until it ends or the clock
        restarts.
        """
        if self._engaged and not (self._resumable and self.clock == REAL_TIME):
            self._course.target = None
        self._engaged = False
        self.clock = REAL_TIME
        if time is None or not math.isfinite(time):
            return
        if time < self._latest - CLOCK_SLACK:
            self._course.target = self._waiting = None
            self._latest = time
        self._latest = max(self._latest, time)
        if self.target is not None and time > self.target.last:
            self._course.target = None

    def stop(self, time: float) -> None:
        """Brake smoothly to rest from ``time`` on, and forget what was being followed."""
        if self._engaged:
            self.path = stopped(self.path.since(time - MEMORY), time, self.limits)
        self.clock = REAL_TIME  # A stop is never slowed down.
        self._waiting = None
        self._course.restart(self.path)
        self._intake.end_streams()

    def end_streams(self) -> None:
        """Treat the next command as a new motion, and not as the next of a stream."""
        self._intake.end_streams()

    def follow_points(
        self, now: float, times: Array, points: Array, start: float | None = None
    ) -> str:
        """Follow points of shape (K, d, N), keeping to the present motion until ``start``.

        A joint whose angles are NaN follows its velocities, or holds if they are NaN too. Returns
        a warning for the sender, or nothing. If it raises `CckError`, the present motion goes on.
        """
        check_timing(now, times)
        start = now if start is None else max(now, start)
        if not self._engaged:
            target, warning = self._intake.checked(Message(now, start, times, points))
            self._wait(now, _Waiting(target, True, warning))
            return ""
        shift = self.clock.plan_time(now) - now
        message = Message(now + shift, start + shift, times + shift, points)
        is_scaled = self.speed_scale < 1 or not self.clock.is_real_time(now)
        warning = self._intake.take_points(message, is_scaled)
        self._resumable = not message.is_short
        self._update_path(now)
        return warning

    def set_target(self, now: float, angle: Array, lag: float = 0.0) -> str:
        """Go to the latest target, of shape (N,), as fast as the limits allow, with no overshoot.

        With a ``lag`` in s, a stream is smoothed until the reference trails it by about that time.
        Returns a warning, or nothing. If it raises `CckError`, the last target stands.
        """
        pose = checked_pose(angle, self.limits)
        if not self._engaged:
            allowed = np.clip(pose, self.limits.lower, self.limits.upper)
            is_first = self._waiting is None or self._waiting.is_trajectory
            self._wait(now, _Waiting(Target.resting(now, now, allowed), False))
            return beyond_warning((allowed != pose) & is_first, self.limits)
        warning = self._intake.take_target(self.clock.plan_time(now), pose, lag)
        self._resumable = False
        self._update_path(now)
        return warning

    def set_speed_scale(self, now: float, scale: float) -> None:
        """Go along the same path at a share of its speed. Raises `CckError` outside 0 to 1."""
        if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 <= scale <= 1:
            raise CckError(f"speed_scale: {scale!r} is not a number from 0 to 1.")
        self.speed_scale = round(float(scale), 6)
        if self._engaged and self.target is not None and self.speed_scale != self.clock.scale:
            self._update_path(now)

    def _wait(self, now: float, command: _Waiting) -> None:
        if now < self._latest - CLOCK_SLACK:  # It is sent on a clock that has restarted.
            self._latest = now
        self._course.target = None
        self._waiting = command

    def _take_waiting(self, time: float, angle: Array, waiting: _Waiting) -> str:
        """Follow the command that waited for engagement. Return a rejection or a warning."""
        target = waiting.target
        self._resumable = waiting.is_trajectory
        if not waiting.is_trajectory:
            age = time - target.start
            if LONE_GAP < age < math.inf:
                return f"target rejected: it came {age:.1f} s before the arm was enabled."
            self._intake.take_target(time, target.extent.lowest)
            return ""
        try:
            check_timing(time, np.unique([target.first, target.last]))
            target = self._intake.placed(target, time, angle)
        except CckError as error:
            return f"trajectory rejected: {error}"
        warning = joined(waiting.warning, self._intake.join(time, target))
        return warning and f"trajectory: {warning}"

    def _update_path(self, now: float, is_still: bool = False) -> None:
        """Rebuild `path` from ``now`` on: the plan, on a clock whose rate goes to the scale."""
        plan = self._course.spline
        clock = self.clock
        scale = self.speed_scale
        if clock == REAL_TIME and scale == 1:
            self.path = plan
            return
        if clock.scale != scale or now < clock.start + clock.duration:
            _, velocity, acceleration = np.abs(at(self.path, now))
            planned_velocity = np.abs(at(plan, clock.plan_time(now))[1])
            if (
                is_still
                or max(velocity.max(), planned_velocity.max(), acceleration.max() / 100) < STILL
            ):
                self.clock = clock.jumped(now, scale)
            else:
                self.clock = clock.ramped(now, scale, plan, self.limits)
        self.path = self.path.since(now - MEMORY).then(now, self.clock.warp(plan, now))
