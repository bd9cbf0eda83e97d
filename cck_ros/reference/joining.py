"""Transitions from the present motion to a stop, or to a new motion.

A *bridge* is a quintic from the present motion to the new one, which matches angle, velocity and
acceleration at both ends. The reference takes the bridge that arrives first, among those that keep
to the limits and to the range of angles that the two motions cover. If it arrives sooner by braking
first, it brakes first.

A *blend* is the new motion plus an offset that decays to zero along a quintic. It keeps the new
motion's shape, so it suits one that is already near: the next of a stream, or one that accelerates
harder than a bridge may.
"""

from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.realtime.motion.braking import LEEWAY, SHORTEST
from cck_ros.realtime.motion.data import NEAR, QUINTIC_PEAK
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import stop
from cck_ros.reference.spline import Spline, hermite, scan
from cck_ros.reference.trajectory import Extent, Reference

BLEND_LEEWAY = 0.01
"""A blend may leave the range of both motions by this much, rad. A bridge has only `LEEWAY`."""
BLEND_SHARE = 0.25
"""A blend may add this share to the acceleration of a motion that is beyond the limit."""
_INSTANTS = 33
"""How many instants of a candidate are checked."""
_DURATIONS = 1.08 ** np.arange(16)
"""The durations that are tried together, as multiples of the shortest."""
_LOOK_AHEAD = np.linspace(0.0, 0.5, 11)
"""The times ahead, in s, at which the present motion's range is sampled."""


class Destination(NamedTuple):
    """A motion to be joined."""

    motion: Reference
    begins: float
    """When the motion begins, s. The reference does not meet it earlier."""
    extent: Extent
    pace: Array
    """The speed that a bridge to it may reach, rad/s."""


def stopped(present: Spline, time: float, limits: MotionLimits) -> Spline:
    """Return the present motion with a stop from ``time`` on, unless it rests as soon anyway."""
    braking = stop(time, at(present, time), limits)
    return present if present.end <= braking.end else present.then(time, braking)


def transit(time: float, first: Array, last: Array, speed: float, limits: MotionLimits) -> Spline:
    """Return a quintic that starts at ``time``, from rest at ``first`` to rest at ``last``.

    It keeps to ``speed``, in rad/s, and to the limits. Over a distance d in a time T, its speed,
    acceleration and jerk peak at ``15 d / 8 T``, ``5.8 d / T²`` and ``60 d / T³``.
    """
    distance = np.abs(last - first)
    by_speed = QUINTIC_PEAK * distance / np.minimum(speed, limits.velocity)
    by_acceleration = np.sqrt(5.8 * distance / limits.acceleration)
    by_jerk = np.cbrt(60 * distance / limits.jerk)
    span = max(by_speed.max(), by_acceleration.max(), by_jerk.max(), SHORTEST)
    points = np.zeros((2, 3, len(first)))
    points[:, 0] = first, last
    return Spline.through(np.array([time, time + span]), points)


def join(present: Spline, time: float, destination: Destination, limits: MotionLimits) -> Spline:
    """Return the present motion until ``time``, followed by a transition to the destination.

    It meets the destination's motion at its `Spline.end`, from where the caller appends that.
    """
    way = _earliest(present, time, destination, limits)
    lead = destination.begins - time
    waiting = present
    if lead > NEAR and way.end > destination.begins + lead / 10:
        # No single bridge is on time. Try going to the motion's first pose, and joining from rest.
        pose = Spline.resting(destination.begins, at(destination.motion, destination.begins)[0])
        waiting = _earliest(present, time, destination._replace(motion=pose), limits)
        later = _earliest(waiting, destination.begins, destination, limits)
        way = later if later.end < way.end else way
    return _blend_if_better(waiting, max(time, destination.begins), way, destination, limits)


def _blend_if_better(
    present: Spline, time: float, way: Spline, destination: Destination, limits: MotionLimits
) -> Spline:
    """Return a blend from ``time`` on in place of the bridge ``way``, or else that bridge.

    A blend must be short. It is taken if the new motion accelerates at nearly the limit, which
    leaves no room for a bridge, or if it arrives at least `NEAR` seconds sooner.
    """
    motion = destination.motion
    if way.end <= time + 2 * SHORTEST or not isinstance(motion, Spline):
        return way
    ahead = motion.sample(np.linspace(time, way.end, _INSTANTS))
    is_brisk = (np.abs(ahead[:, 2]) > (1 - BLEND_SHARE) * limits.acceleration).any()
    if not is_brisk and way.end <= time + NEAR:
        return way
    gap = at(present, time) - ahead[0]
    gap[2] = 0.0  # A step in the new motion's acceleration is kept.
    for span in _fading_time(gap, limits) * np.array([1.0, 1.5, 2.25]):
        if span > 2 * NEAR or (not is_brisk and time + span + NEAR > way.end):
            break
        if blended := blend(present, time, gap, max(span, 0.02), destination, limits):
            return blended
    return way


def blend(
    present: Spline,
    time: float,
    gap: Array,
    span: float,
    destination: Destination,
    limits: MotionLimits,
) -> Spline | None:
    """Return the present motion until ``time``, and then the new one plus a decaying offset.

    The offset starts as ``gap``, of shape (3, N), and is zero ``span`` seconds later, at the
    result's `Spline.end`. The result is None if it would pass a limit.
    """
    motion = destination.motion
    assert isinstance(motion, Spline)
    if _fading_time(gap, limits) > span:
        return None
    offset = Spline.through(np.array([time, time + span]), np.array([gap, np.zeros_like(gap)]))
    times = np.linspace(time, time + span, _INSTANTS)
    own = motion.sample(times)
    angle, velocity, acceleration = (own + offset.sample(times)).swapaxes(0, 1)
    ahead = present.sample(time + _LOOK_AHEAD)
    room = destination.extent.including(Extent.of(ahead[:, 0], ahead[:, 1]))
    lower = np.maximum(room.lowest - BLEND_LEEWAY, np.minimum(limits.lower, room.lowest) - 1e-9)
    upper = np.minimum(room.highest + BLEND_LEEWAY, np.maximum(limits.upper, room.highest) + 1e-9)
    speed = np.maximum(1.02 * destination.pace, np.abs(ahead[0, 1]) + 1e-9)
    limit = 1.02 * limits.acceleration
    brisk = np.abs(own[:, 2]).max(axis=0)
    push = np.where(brisk > limit, (1 + BLEND_SHARE) * brisk, limit)
    within = (angle >= lower) & (angle <= upper) & (np.abs(velocity) <= speed)
    if not (within & (np.abs(acceleration) <= push)).all():
        return None
    return present.then(time, motion.since(time).plus(offset))


def _fading_time(gap: Array, limits: MotionLimits) -> float:
    """Return the duration T, in s, in which a gap closes within the jerk limit.

    A quintic that closes gaps of Δθ and Δθ' has a jerk of ``60 Δθ / T³`` and ``36 Δθ' / T²``.
    """
    by_angle = np.cbrt(60 * np.abs(gap[0]) / limits.jerk)
    by_velocity = np.sqrt(36 * np.abs(gap[1]) / limits.jerk)
    return max(float(np.maximum(by_angle, by_velocity).max()), SHORTEST)


def _earliest(
    present: Spline, time: float, destination: Destination, limits: MotionLimits
) -> Spline:
    """Return the present motion and the bridge that arrives first, with or without a stop."""
    ahead = present.sample(time + _LOOK_AHEAD)
    room = destination.extent.including(Extent.of(ahead[:, 0], ahead[:, 1]))
    direct, fits = bridge(time, ahead[0], destination, room, limits)
    if fits and direct.end <= max(time + NEAR, destination.begins + SHORTEST):
        return present.then(time, direct)

    braking = stopped(present, time, limits)
    departure = max(time, braking.end)
    rest = at(braking, departure)
    room = room.including(Extent.of(rest[0], rest[1]))
    from_rest, _ = bridge(departure, rest, destination, room, limits)
    if fits and direct.end <= from_rest.end + SHORTEST:
        return present.then(time, direct)
    return braking.then(departure, from_rest)


def bridge(
    time: float,
    state: Array,
    destination: Destination,
    room: Extent,
    limits: MotionLimits,
    patience: float = 1.0,
) -> tuple[Spline, bool]:
    """Return the shortest bridge from ``state`` at ``time``, and whether it fits.

    It fits if it keeps to the angles of ``room``, the destination's pace and the acceleration
    limit. If none does, the one with the least excess is returned. ``patience`` scales the longest
    duration that is tried; at zero, only the first sixteen are.
    """
    angle, velocity, acceleration = state
    lower = np.maximum(room.lowest - LEEWAY, np.minimum(limits.lower, room.lowest) - 1e-9)
    upper = np.minimum(room.highest + LEEWAY, np.maximum(limits.upper, room.highest) + 1e-9)
    speed = np.maximum(destination.pace, np.abs(velocity) + 1e-9)
    push = np.maximum(limits.acceleration, np.abs(acceleration) + 1e-9)
    farthest = np.maximum(upper - angle, angle - lower)
    longest = 10.0 + 2 * QUINTIC_PEAK * float((farthest / destination.pace).max())

    shortest = max(_closing_time(time, state, destination, limits), destination.begins - time)
    spans = shortest * _DURATIONS
    nearest_miss = (np.inf, time + spans[0], state)
    while spans[0] <= shortest + patience * longest:
        arrivals = np.maximum(time + spans, destination.begins)
        ends = destination.motion.sample(arrivals)
        angles, velocities, accelerations = scan(
            hermite(spans, state[None], ends), spans, _INSTANTS
        )
        # A motion that itself accelerates past the limit cannot be met more gently than that.
        own = np.abs(ends[:, 2])
        allowed = np.maximum(
            push, np.where(own > 1.01 * limits.acceleration, 1.5 * own, own + 1e-9)
        )
        excess = np.maximum(angles - upper, lower - angles)
        excess = np.maximum(excess, np.abs(velocities) / speed - 1)
        excess = np.maximum(excess, np.abs(accelerations) / allowed - 1).max(axis=(0, 2))
        best = int(np.maximum(excess, 0.0).argmin())
        if excess[best] < nearest_miss[0]:
            nearest_miss = (excess[best], arrivals[best], ends[best])
        if excess[best] <= 0:
            break
        spans = spans[-1] * _DURATIONS[1] * _DURATIONS
    miss, arrival, end = nearest_miss
    return Spline.through(np.array([time, arrival]), np.array([state, end])), bool(miss <= 0)


def _closing_time(
    time: float, state: Array, destination: Destination, limits: MotionLimits
) -> float:
    """Return the time, in s, in which the gap to a motion closes within the jerk limit.

    A motion that begins within `NEAR` is extrapolated back to ``time``.
    """
    lead = max(destination.begins - time, 0.0)
    if lead > NEAR:
        return SHORTEST
    angle, velocity, acceleration = at(destination.motion, max(time, destination.begins))
    angle_gap = angle - lead * velocity + lead**2 / 2 * acceleration - state[0]
    velocity_gap = velocity - lead * acceleration - state[1]
    return _fading_time(np.array([angle_gap, velocity_gap]), limits)


def at(motion: Reference, time: float) -> Array:
    """Return a motion's sample at one time; shape (3, N)."""
    return motion.sample(np.array([time], dtype=float))[0]
