"""The reference that the controller follows: smooth and within the limits, whatever it is sent."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.reference.joining import (
    NEAR,
    SHORTEST,
    Destination,
    at,
    bridge,
    join,
    stopped,
    transit,
)
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import TargetPlanner, gentle_stop, stop
from cck_ros.reference.spline import Spline
from cck_ros.reference.stream import SMOOTHING, Estimate, Setpoint, Stream
from cck_ros.reference.target import (
    Target,
    check_angles,
    check_speed,
    check_timing,
    checked_pose,
    nearest_turn,
)
from cck_ros.reference.trajectory import QUINTIC_PEAK, Extent, Reference

MEMORY = 1.0
"""The reference is kept for this many seconds back, since states arrive after they are sampled."""
LATE = 0.5
"""A sender is warned if the reference meets its trajectory more than this many seconds late."""
_SURVEY = np.linspace(0.0, 20.0, 801)
"""The times ahead, in s, at which a reference that is not a list of points is looked over."""


class Follower:
    """Turns what is sent into one spline, which the law samples at every step.

    ``approach_speed`` is how fast it moves where no sender has set a pace, and ``speed_limit``
    is the speed of each joint past which a trajectory is refused, both in rad/s.
    """

    def __init__(self, approach_speed: float, speed_limit: Array, limits: MotionLimits) -> None:
        self.limits = limits
        self.target: Target | None = None
        """The trajectory that is being followed, or will be once the arm is engaged."""
        self.stream = Stream(limits)
        self._planner = TargetPlanner(limits)
        self._approach_speed = approach_speed
        self._speed_limit = speed_limit
        self._engaged = False
        self.path = Spline.resting(0.0, np.zeros(len(speed_limit)))
        """The reference, in the caller's time. It is replaced, and never changed in place."""
        self._onward: Reference | None = None  # It takes over where the path ends.
        self._expiry = np.inf

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each of some rising times; shape (K, 3, N)."""
        if self._onward is None:
            return self.path.sample(times)
        samples = self._onward.sample(times)
        if times[0] < self.path.end:
            joining = times < self.path.end
            return np.where(joining[:, None, None], self.path.sample(times), samples)
        return samples

    def at(self, time: float) -> Array:
        """One sample; shape (3, N)."""
        return at(self, time)

    @property
    def end(self) -> float:
        """The time from which the reference rests, s."""
        return self.path.end if self._onward is None else np.inf

    def engage(self, time: float, angle: Array, velocity: Array) -> None:
        """Start from the arm's own motion. A target that has ended by now is forgotten."""
        self._engaged = True
        self.stream.clear()
        self._planner.clear()
        self.path = stop(time, np.array([angle, velocity, np.zeros_like(angle)]), self.limits)
        if self._onward is not None and time <= self._expiry:
            self._join_reference(time, self._onward)
        elif self.target is not None and time <= self.target.last:
            self._join_target(time, self.target.on_nearest_turn(time, angle, self.limits))
        else:
            self._join_target(time, Target.resting(time, time, angle))

    def release(self) -> None:
        """The arm no longer follows, so there is nothing to stay continuous with."""
        self._engaged = False

    def stop(self, time: float) -> None:
        """Brake smoothly to rest from ``time`` on, and forget what was being followed."""
        self._leave_reference(time)
        self.target = None
        self.stream.clear()
        self._planner.clear()
        if self._engaged:
            self.path = stopped(self.path.since(time - MEMORY), time, self.limits)

    def follow(self, time: float, reference: Reference, end: float = np.inf) -> None:
        """Follow any function of time, unchecked; if released, once engaged before ``end``."""
        self.stop(time)
        self._expiry = end
        self._onward = reference
        if self._engaged:
            self._join_reference(time, reference)

    def follow_points(
        self, now: float, times: Array, points: Array, start: float | None = None
    ) -> str:
        """Follow points of shape (K, d, N), keeping to the present motion until ``start``.

        Returns a warning for the sender, or nothing. If it raises `CckError`, the points are
        refused and the present motion goes on.
        """
        check_timing(now, times)
        if self._engaged and len(times) == 1 and times[0] <= now + NEAR:
            return self._follow_setpoint(Setpoint(now, float(times[0]), points[0]))
        start = now if start is None else max(now, start)
        target = Target.through(start, times, points, self.limits)
        angle = self.at(start)[0] if self._engaged else None
        if angle is not None:
            target = target.on_nearest_turn(start, angle, self.limits)
            check_speed(target.lead_speed(start, angle), self._speed_limit)
        check_angles(target.extent, angle, self.limits)
        check_speed(target.extent.speed, self._speed_limit)

        self.stream.clear()
        self._planner.clear()
        self._leave_reference(now)
        self.target = target
        delay = self._join_target(now, target) if self._engaged else 0.0
        return f"the limits let the arm meet it only {delay:.2f} s late." if delay > LATE else ""

    def set_target(self, now: float, angle: Array) -> str:
        """Go to the latest target, of shape (N,), as fast as the limits allow and no farther.

        Returns a warning, or nothing. If it raises `CckError`, the last target stands.
        """
        limits = self.limits
        angle = checked_pose(angle, limits)
        if self._engaged:
            angle += nearest_turn(angle, self.at(now)[0], limits)
        beyond = (angle < limits.lower) | (angle > limits.upper)
        angle = np.clip(angle, limits.lower, limits.upper)
        self.stream.clear()
        self._leave_reference(now)
        self.target = Target.resting(now, now, angle)
        if self._engaged and (way := self._planner.plan(now, self.at(now), angle)):
            self.path = self.path.since(now - MEMORY).then(now, way)
        if beyond.any():
            return f"{limits.joints[beyond.argmax()]} is sent beyond its limit, and stops there."
        return ""

    def _leave_reference(self, time: float) -> None:
        """Go back to a spline alone, which stops if nothing else is joined to it."""
        if self._onward is not None and self._engaged:
            self.path = stop(time, self.at(time), self.limits)
        self._onward = None

    def _pace(self, asked: Array, own: Array) -> Array:
        """How fast a bridge may go, given the speed ``asked`` of it and its destination's own."""
        return np.maximum(np.minimum(self._approach_speed + asked + own, self.limits.velocity), own)

    def _join_target(self, now: float, target: Target) -> float:
        """Lead onto a trajectory. Returns how late, in s, the reference meets it."""
        time = max(now, target.start)
        present = self.path.since(now - MEMORY)
        asked = QUINTIC_PEAK * target.lead_speed(time, at(present, time)[0])
        pace = self._pace(asked, target.extent.speed)
        destination = Destination(target.spline, target.first, target.extent, pace)
        way = join(present, time, destination, self.limits)
        self.target = target
        self._onward = None
        self.path = way.then(way.end, target.spline)
        return way.end - max(time, target.first)

    def _join_reference(self, time: float, reference: Reference) -> None:
        ahead = reference.sample(time + _SURVEY)
        reach = Extent.of(ahead[:, 0], ahead[:, 1])
        pace = self._pace(np.zeros_like(reach.speed), 1.01 * reach.speed)
        self.path = join(self.path, time, Destination(reference, time, reach, pace), self.limits)

    def _follow_setpoint(self, point: Setpoint) -> str:
        """Follow one point of a stream. One beyond a joint limit is moved onto the limit."""
        now = point.arrival
        self._planner.clear()
        limits = self.limits
        if len(point.values) > 1:
            check_speed(np.abs(point.values[1]), self._speed_limit)
        self._leave_reference(now)
        present = self.at(now)[0]
        values = point.values.copy()
        values[0] += nearest_turn(values[0], present, limits)
        beyond = (values[0] < limits.lower) | (values[0] > limits.upper)
        values[0] = np.clip(values[0], limits.lower, limits.upper)
        values[1:, beyond] = 0.0

        estimate = self.stream.add(point._replace(values=values))
        pose = Target.resting(now, max(now, point.due), values[0])
        if estimate is None:
            self._join_target(now, pose)
        elif not self._glide(now, estimate, pose):
            # Chase the point itself, as much faster than `approach_speed` as it is moving.
            hasty = pose.extent._replace(speed=np.minimum(abs(estimate.state[1]), limits.velocity))
            self._join_target(now, pose._replace(extent=hasty))
        if beyond.any():
            return f"{limits.joints[beyond.argmax()]} is sent beyond its limit, and stops there."
        return ""

    def _glide(self, now: float, estimate: Estimate, pose: Target) -> bool:
        """Follow a stream's path until its next point is overdue, and then return to ``pose``.

        Returns False, and changes nothing, if the limits do not allow that.
        """
        limits = self.limits
        expiry = max(self.stream.expiry(), estimate.time)
        reach = Extent(limits.lower, limits.upper, pose.extent.speed)
        pace = self._pace(estimate.coming_speed(), pose.extent.speed)
        onto = Destination(estimate, max(now + SMOOTHING, expiry + SHORTEST), reach, pace)
        way, fits = bridge(now, self.at(now), onto, reach, limits, patience=0.0)
        braking = gentle_stop(expiry, at(way, expiry), limits)
        rest = braking.coefficients[0, -1]
        if not fits or (rest < limits.lower).any() or (rest > limits.upper).any():
            return False
        back = transit(braking.end, rest, pose.extent.lowest, self._approach_speed, limits)
        present = self.path.since(now - MEMORY)
        self.path = present.then(now, way).then(expiry, braking).then(braking.end, back)
        self.target = pose
        return True
