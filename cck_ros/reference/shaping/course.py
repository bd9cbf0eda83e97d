"""The plan that the reference follows, and how each kind of command changes it.

Times here are on the plan's clock, which is the caller's unless the speed is scaled.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.realtime.motion.approach import SMOOTHING
from cck_ros.realtime.motion.braking import SHORTEST
from cck_ros.realtime.motion.data import NEAR, QUINTIC_PEAK
from cck_ros.reference import stream
from cck_ros.reference.joining import Destination, at, blend, bridge, join, transit
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import TargetPlanner, approach, gentle_stop
from cck_ros.reference.spline import Spline
from cck_ros.reference.stream import Estimate, Setpoint, Stream
from cck_ros.reference.target import Target
from cck_ros.reference.trajectory import Extent, extent

MEMORY = 1.0
"""The reference is kept for this many seconds back, since states arrive after they are sampled."""
BLENDING = 0.4
"""The time, s, in which the difference between two overlapping trajectories fades."""
SMOOTHING_PER_LEAD = 2.8
"""A target that is due in a time T gets a smoothing of this many T, and so lags by about T."""
NEARBY = 0.1
"""A window is a jump if it ends this many rad farther away than its speed explains."""


class Course:
    """The planned spline, which ends at rest, and its target. `Intake` checks the commands."""

    def __init__(self, approach_speed: float, limits: MotionLimits) -> None:
        self.spline = Spline.resting(0.0, np.zeros(len(limits.joints)))
        self.target: Target | None = None
        self._approach_speed = approach_speed
        self._limits = limits
        self._stream = Stream(limits)
        self._targets = TargetPlanner(limits)

    def restart(self, spline: Spline) -> None:
        """Replace the plan by a motion with no target, and forget every stream."""
        self.spline = spline
        self.target = None
        self.end_streams()

    def end_streams(self) -> None:
        """Make the next point or target the first of its stream."""
        self._stream.clear()
        self._targets.clear()

    def join(self, now: float, target: Target) -> float:
        """Bridge onto a trajectory as soon as the limits allow. Return how late it is met, s."""
        self.end_streams()
        return self._join(now, target)

    def blend(self, now: float, target: Target) -> bool:
        """Blend into a trajectory near the present one. Return False if the limits forbid it."""
        time = max(now, target.start, target.first)
        pace = self._pace(0.0, target.extent.speed)
        destination = Destination(target.spline, target.first, target.extent, pace)
        present = self.spline.since(now - MEMORY)
        gap = at(present, time) - at(target.spline, time)
        way = None
        if time <= now + NEAR:
            way = blend(present, time, gap, BLENDING, destination, self._limits)
        if way is not None:
            self.end_streams()
            self.target = target
            self.spline = way.then(way.end, target.spline)
        return way is not None

    def approach(self, now: float, pose: Array, due: float | None = None) -> None:
        """Go to the latest of a stream of targets. One that is ``due`` later is met about then."""
        lead = 0.0 if due is None else due - now
        smoothing = max(SMOOTHING, SMOOTHING_PER_LEAD * lead)
        self._stream.clear()
        self.target = Target.resting(now, now + max(lead, 0.0), pose)
        if way := self._targets.plan(now, at(self.spline, now), pose, smoothing):
            self._continue(now, way)

    def follow_window(self, now: float, due: float, pose: Array, speed: Array) -> None:
        """Go to the last point of a short trajectory, which moves at ``speed`` in rad/s."""
        explained = NEARBY + 2 * NEAR * speed.max()
        if np.abs(pose - at(self.spline, now)[0]).max() <= explained:
            self.approach(now, pose, due)
        else:
            self.end_streams()
            self._chase(now, Target.resting(now, max(now, due), pose), speed)

    def follow_setpoint(self, point: Setpoint) -> None:
        """Follow one point of a stream, along the path that the latest points suggest."""
        now = point.arrival
        self._targets.clear()
        estimate = self._stream.add(point)
        pose = Target.resting(now, max(now, point.due), point.values[0])
        if estimate is None:
            self._join(now, pose)
        elif not self._glide(now, estimate, pose):
            self._chase(now, pose, np.abs(estimate.state[1]))

    def jog(self, now: float, velocity: Array, expiry: float) -> None:
        """Ramp to a velocity and hold it until ``expiry``. Stop sooner at a joint limit."""
        limits = self._limits
        state = at(self.spline, now)
        wanted = np.zeros_like(state)
        wanted[1] = np.clip(velocity, -limits.velocity, limits.velocity)
        span = max(gentle_stop(0.0, state - wanted, limits).end, stream.SMOOTHING)
        wanted[0] = state[0] + span * ((state[1] + wanted[1]) / 2 + span * state[2] / 12)
        later = wanted.copy()
        later[0] += wanted[1]
        way = Spline.through(now + np.array([0, span, span + 1]), np.array([state, wanted, later]))
        way = way.then(expiry, gentle_stop(expiry, at(way, expiry), limits))

        reach = extent(way)
        rest = np.clip(way.coefficients[0, -1], limits.lower, limits.upper)
        passes_a_limit = (
            (reach.lowest < np.minimum(limits.lower, state[0]) - 1e-9)
            | (reach.highest > np.maximum(limits.upper, state[0]) + 1e-9)
            | (reach.speed > 1.02 * limits.velocity)
        )
        if passes_a_limit.any():
            way = approach(now, state, rest, limits, SMOOTHING)
        self.end_streams()
        self.target = Target.resting(now, expiry, rest)
        self._continue(now, way)

    def _continue(self, now: float, way: Spline) -> None:
        self.spline = self.spline.since(now - MEMORY).then(now, way)

    def _pace(self, asked: Array | float, own: Array) -> Array:
        """Return a bridge's speed limit, rad/s: the approach speed plus ``asked`` plus ``own``.

        ``asked`` is what it needs to arrive on time, and ``own`` is the destination's speed. Only
        the latter may pass the joints' speed limits.
        """
        return np.maximum(
            np.minimum(self._approach_speed + asked + own, self._limits.velocity), own
        )

    def _join(self, now: float, target: Target) -> float:
        time = max(now, target.start)
        present = self.spline.since(now - MEMORY)
        asked = QUINTIC_PEAK * target.lead_speed(time, at(present, time)[0])
        pace = self._pace(asked, target.extent.speed)
        destination = Destination(target.spline, target.first, target.extent, pace)
        way = join(present, time, destination, self._limits)
        self.target = target
        self.spline = way.then(way.end, target.spline)
        return way.end - max(time, target.first)

    def _chase(self, now: float, pose: Target, speed: Array) -> None:
        """Bridge to a moving point, at up to the approach speed plus the point's ``speed``."""
        moving = pose.extent._replace(speed=np.minimum(speed, self._limits.velocity))
        self._join(now, pose._replace(extent=moving))

    def _glide(self, now: float, estimate: Estimate, pose: Target) -> bool:
        """Follow a stream's path until its next point is overdue, and then return to ``pose``.

        Returns False, and changes nothing, if the limits do not allow that.
        """
        limits = self._limits
        expiry = max(self._stream.expiry(), estimate.time)
        reach = Extent(limits.lower, limits.upper, pose.extent.speed)
        pace = self._pace(estimate.coming_speed(), pose.extent.speed)
        onto = Destination(estimate, max(now + stream.SMOOTHING, expiry + SHORTEST), reach, pace)
        way, fits = bridge(now, at(self.spline, now), onto, reach, limits, patience=0.0)
        braking = gentle_stop(expiry, at(way, expiry), limits)
        rest = braking.coefficients[0, -1]
        if not fits or (rest < limits.lower).any() or (rest > limits.upper).any():
            return False
        back = transit(braking.end, rest, pose.extent.lowest, self._approach_speed, limits)
        self._continue(now, way.then(expiry, braking).then(braking.end, back))
        self.target = pose
        return True
