"""The limits that each joint moves under, so that all keep in step and a stream is smooth."""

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
"""Changes of that speed take this share of ``Move.smoothing``."""
_SLACK = 5e-4
"""In a stream a joint may go on this much farther than it must, in rad, to turn more gently."""
_LEAST_SHARE = 1e-4
"""No joint is held to less than this share of its limits."""


@compilable
def state_of(states: Array, joint: int) -> State:
    """Return one joint's column of states of shape (3, N)."""
    return states[0, joint], states[1, joint], states[2, joint]


@compilable
def _full_limits(bounds: Bounds, joint: int, state: State) -> Limits:
    """Return a joint's limits, raised if it would otherwise pass one of angle or speed."""
    angle, velocity, acceleration = state
    speed = bounds.velocity[joint]
    most = bounds.acceleration[joint]
    jerk = bounds.jerk[joint]
    headroom = 1.01 * speed - math.copysign(1.0, acceleration) * velocity
    if headroom > 0:
        jerk = min(max(jerk, acceleration**2 / (2 * headroom)), 100 * jerk)
    lower, upper = allowed_range(bounds, joint, angle)
    for _ in range(40):
        if lower <= resting_angle(state, (speed, most, jerk)) <= upper:
            break
        jerk *= 1.5  # The acceleration is raised only if no jerk would be enough.
        if not lower <= resting_angle(state, (speed, most, 1e3 * jerk)) <= upper:
            most *= 1.1
    return speed, most, jerk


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

    One that moves away from its goal, or cannot stop before it, stops within ``slack`` of the
    nearest place that it can.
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
    """Return how far from gentle to full limits a joint must go, to stop within a distance."""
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
    """Return the limits under which a joint follows a stream at a steady speed.

    The quickest move would speed up at every target and brake before the next. So the speed v is
    one that can be held until the next: ``v (period + stopping time / 2) = distance``.
    """
    smoothing, period = pace
    angle, velocity, acceleration = state
    passes = (goal - resting_angle(state, limits)) * (goal - angle) <= 0
    if period == 0 or passes or _is_receding(state, goal, limits):
        return limits
    speed, most, jerk = limits
    steady = speed
    for _ in range(8):
        rise = min(math.sqrt(steady / jerk), most / jerk)
        stopping_time = rise + steady / (jerk * rise)
        steady = min(max(abs(goal - angle), 1e-12) / (_WAIT * period + stopping_time / 2), speed)
    span = _SPEED_CHANGE * smoothing
    change = abs(math.copysign(steady, goal - angle) - velocity)
    gentle = (4 * change / span + 2 * abs(acceleration)) / span
    margin = abs(velocity) if velocity * acceleration < 0 else fastest - abs(velocity)
    needed = acceleration**2 / margin if margin > 0 else math.inf  # Or it would turn, or race.
    return steady, most, min(max(gentle, needed, _LEAST_SHARE * jerk), jerk)


@compilable
def plan_joints(bounds: Bounds, phases: Array, states: Array, goal: Array, pace: Pace) -> None:
    """Write each joint's phases, of shape (N, 7, 2), so that all arrive at about the same time.

    Limits in proportion to the joints' distances give a straight line. A move of d from rest to
    rest in a time T has a jerk of ``32 d / T³``. A joint takes more than its part of the limits
    where it would otherwise pass its goal, or arrive late.
    """
    smoothing = pace[0]
    speed = most = math.inf
    jerk = 32 / smoothing**3 if smoothing > 0 else math.inf
    slack = _SLACK if smoothing > 0 else 0.0
    deadline = 2 * smoothing
    for joint in range(len(goal)):
        state = state_of(states, joint)
        full = _full_limits(bounds, joint, state)
        deadline = max(deadline, plan_joint(phases[joint], state, goal[joint], full, full))
        distance = max(abs(goal[joint] - state[0]), 1e-12)
        speed = min(speed, full[0] / distance)
        most = min(most, full[1] / distance)
        jerk = min(jerk, full[2] / distance)

    for joint in range(len(goal)):
        state = state_of(states, joint)
        full = _full_limits(bounds, joint, state)
        distance = max(abs(goal[joint] - state[0]), 1e-12)
        gentle = (speed * distance, most * distance, jerk * distance)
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
