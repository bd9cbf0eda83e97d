"""Synchronises the joints of a move, by choosing the limits under which each is planned.

A joint's *full* limits are its own. Its *gentle* limits are scaled down in proportion to its
distance, which from rest gives a straight line in joint space. It is planned a *share* of the way
from the gentle to the full ones. In a stream, its *cruising* limits keep its speed steady.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.motion.braking import allowed_range
from cck_ros.realtime.motion.data import Bounds
from cck_ros.realtime.motion.profile import (
    Limits,
    State,
    plan_joint,
    resting_angle,
    stopping_distance,
)

Pace = tuple[float, float]
"""``Move.smoothing``, and the period of the stream of targets or else zero, in s."""
_WAIT = 1.1
"""A stream is followed at a speed that needs no braking for this many of its periods."""
_SPEED_CHANGE = 0.6
"""A change of that speed takes this share of ``Move.smoothing``."""
_SLACK = 5e-4
"""In a stream a joint may go on this much farther than it must, in rad, to turn more gently."""
_LEAST_SHARE = 1e-4
"""The least share, which keeps the limits of a joint with no distance to go above zero."""


@compilable
def state_of(states: Array, joint: int) -> State:
    """Return one joint's column of states of shape (3, N)."""
    return states[0, joint], states[1, joint], states[2, joint]


@compilable
def _distance(state: State, goal: float) -> float:
    """Return a joint's distance from its goal in rad, which is kept above zero to divide by."""
    return max(abs(goal - state[0]), 1e-12)


@compilable
def _full_limits(bounds: Bounds, joint: int, state: State) -> Limits:
    """Return a joint's limits, raised where it could not otherwise keep to its range or speed.

    The jerk is raised, up to a hundredfold, so that the speed peaks within 1% of its limit. To stop
    within `allowed_range`, the jerk is raised in steps of 50%, and the acceleration in at most
    forty steps of 10%. The latter is raised only while a thousand times the jerk would not be
    enough.
    """
    angle, velocity, acceleration = state
    speed = bounds.velocity[joint]
    max_acceleration = bounds.acceleration[joint]
    jerk = bounds.jerk[joint]
    headroom = 1.01 * speed - math.copysign(1.0, acceleration) * velocity
    if headroom > 0:
        jerk = min(max(jerk, acceleration**2 / (2 * headroom)), 100 * jerk)
    lower, upper = allowed_range(bounds, joint, angle)
    for _ in range(40):
        if lower <= resting_angle(state, (speed, max_acceleration, jerk)) <= upper:
            break
        jerk *= 1.5
        if not lower <= resting_angle(state, (speed, max_acceleration, 1e3 * jerk)) <= upper:
            max_acceleration *= 1.1
    return speed, max_acceleration, jerk


@compilable
def _between(low: Limits, high: Limits, share: float) -> Limits:
    """Return the limits that lie a share of the way from ``low`` to ``high``."""
    return (
        low[0] + share * (high[0] - low[0]),
        low[1] + share * (high[1] - low[1]),
        low[2] + share * (high[2] - low[2]),
    )


@compilable
def _is_receding(state: State, goal: float, limits: Limits) -> bool:
    """Return whether a joint moves away from its goal, or will before it can stop."""
    angle, velocity, _ = state
    heading = resting_angle(state, limits) - angle
    return heading * (goal - angle) < 0 or velocity * (goal - angle) < 0


@compilable
def _stopping_room(
    bounds: Bounds, joint: int, state: State, goal: float, full: Limits, slack: float
) -> float:
    """Return the distance within which a joint must be able to stop, rad.

    That is the distance to its goal. A joint that moves away from its goal, or cannot stop before
    it, gets its least stopping distance plus ``slack``, but no more than the distance to a joint
    limit. With no slack it gets zero, and so brakes at its full limits.
    """
    angle = state[0]
    room = abs(goal - angle)
    least = stopping_distance(state, full)
    if least <= room and not _is_receding(state, goal, full):
        return room
    to_limit = min(angle - bounds.lower[joint], bounds.upper[joint] - angle)
    return min(to_limit, least + slack) if slack > 0 else 0.0


@compilable
def _share_to_stop(state: State, distance: float, gentle: Limits, full: Limits) -> float:
    """Return the least share with which a joint stops within ``distance``, to 0.001."""
    if stopping_distance(state, _between(gentle, full, _LEAST_SHARE)) <= distance:
        return _LEAST_SHARE
    low = _LEAST_SHARE
    high = 1.0
    for _ in range(10):
        middle = (low + high) / 2
        if stopping_distance(state, _between(gentle, full, middle)) <= distance:
            high = middle
        else:
            low = middle
    return high


@compilable
def _cruising_limits(
    state: State, goal: float, limits: Limits, fastest: float, pace: Pace
) -> Limits:
    """Return ``limits``, lowered so that a joint follows a stream at a steady speed.

    The quickest move would speed up at every target and brake before the next. So the speed v is
    one that can be held until the next: ``v (_WAIT period + stopping time / 2) = distance``.

    The jerk is ``4 |Δv| / T² + 2 |a| / T``, which reaches v in a time T. But it is high enough that
    the present acceleration a uses at most half of the margin to standstill, or to the speed limit
    ``fastest``.
    """
    smoothing, period = pace
    angle, velocity, acceleration = state
    passes = (goal - resting_angle(state, limits)) * (goal - angle) <= 0
    if period == 0 or passes or _is_receding(state, goal, limits):
        return limits
    speed, max_acceleration, jerk = limits
    steady = speed
    for _ in range(8):
        rise = min(math.sqrt(steady / jerk), max_acceleration / jerk)
        stopping_time = rise + steady / (jerk * rise)
        steady = min(abs(goal - angle) / (_WAIT * period + stopping_time / 2), speed)
    span = _SPEED_CHANGE * smoothing
    change = abs(math.copysign(steady, goal - angle) - velocity)
    gentle = (4 * change / span + 2 * abs(acceleration)) / span
    margin = abs(velocity) if velocity * acceleration < 0 else fastest - abs(velocity)
    needed = acceleration**2 / margin if margin > 0 else math.inf
    return steady, max_acceleration, min(max(gentle, needed, _LEAST_SHARE * jerk), jerk)


@compilable
def plan_joints(bounds: Bounds, phases: Array, states: Array, goal: Array, pace: Pace) -> None:
    """Write the phases that take each joint from ``states``, of shape (3, N), to ``goal``.

    ``phases`` has shape (N, 7, 2). With a smoothing time T, the gentle jerk over a distance d is at
    most ``32 d / T³``, with which a move from rest to rest takes T.

    A joint starts from the least share that lets it stop in time. That is doubled, and 0.01 is
    added, until it arrives within 2% of the deadline: the longest time that any joint needs at its
    full limits, or 2 T if that is longer.
    """
    smoothing = pace[0]
    speed = max_acceleration = math.inf
    jerk = 32 / smoothing**3 if smoothing > 0 else math.inf
    slack = _SLACK if smoothing > 0 else 0.0
    deadline = 2 * smoothing
    for joint in range(len(goal)):
        state = state_of(states, joint)
        full = _full_limits(bounds, joint, state)
        deadline = max(deadline, plan_joint(phases[joint], state, goal[joint], full, full))
        distance = _distance(state, goal[joint])
        speed = min(speed, full[0] / distance)
        max_acceleration = min(max_acceleration, full[1] / distance)
        jerk = min(jerk, full[2] / distance)

    for joint in range(len(goal)):
        state = state_of(states, joint)
        full = _full_limits(bounds, joint, state)
        distance = _distance(state, goal[joint])
        gentle = (speed * distance, max_acceleration * distance, jerk * distance)
        room = _stopping_room(bounds, joint, state, goal[joint], full, slack)
        share = _share_to_stop(state, room, gentle, full)
        while share < 1:
            limits = _between(gentle, full, share)
            cruising = _cruising_limits(state, goal[joint], limits, full[0], pace)
            if plan_joint(phases[joint], state, goal[joint], limits, cruising) <= 1.02 * deadline:
                break
            share = 2 * share + 0.01
        if share >= 1:
            plan_joint(phases[joint], state, goal[joint], full, full)
