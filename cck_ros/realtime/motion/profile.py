"""The time-optimal move of one joint to rest, within limits of speed, acceleration and jerk.

This is the S-curve profile, whose jerk is at a limit or zero. The joint speeds up towards the goal
in three phases, cruises in one, and brakes in three. A short move cuts the first four short. The
later the cut, the farther the joint goes, so a search in one variable finds it.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.motion.data import PHASES

State = tuple[float, float, float]
"""Angle, velocity and acceleration, in rad and s."""
Limits = tuple[float, float, float]
"""The greatest speed, acceleration and jerk."""
Phase = tuple[float, float]
"""A duration, and the jerk during it."""
Ramp = tuple[Phase, Phase, Phase]
"""A change of velocity: the acceleration goes to a peak, stays there, and returns to zero."""
PRECISION = 1e-12
"""A move ends this near to its goal, rad."""


@compilable
def advance(state: State, jerk: float, time: float) -> State:
    """Return the state after some time at constant jerk."""
    angle, velocity, acceleration = state
    return (
        angle + time * (velocity + time * (acceleration / 2 + time * jerk / 6)),
        velocity + time * (acceleration + time * jerk / 2),
        acceleration + time * jerk,
    )


@compilable
def ramp_to(state: State, wanted: float, limits: Limits) -> Ramp:
    """Return the quickest ramp from a state to the velocity ``wanted`` and no acceleration.

    The acceleration goes from a to a peak p at the jerk limit j. Without a stay at p, the velocity
    changes by ``(2 p² - a²) / 2 j``. If that needs a p over the limit, the stay makes up the rest.
    """
    _, velocity, acceleration = state
    _, max_acceleration, jerk = limits
    coasting = velocity + acceleration * abs(acceleration) / (2 * jerk)
    sign = 1.0 if wanted >= coasting else -1.0
    change = sign * (wanted - velocity)
    first = sign * acceleration
    peak = min(math.sqrt(max(jerk * change + first**2 / 2, 0.0)), max_acceleration)
    rise = abs(peak - first) / jerk
    fall = peak / jerk
    left = change - rise * (first + peak) / 2 - fall * peak / 2
    stay = max(left, 0.0) / max_acceleration
    return (rise, sign * jerk if peak >= first else -sign * jerk), (stay, 0.0), (fall, -sign * jerk)


@compilable
def _along(state: State, ramp: Ramp, time: float) -> State:
    """Return the state after some time on a ramp, or at its end."""
    for duration, jerk in ramp:
        state = advance(state, jerk, min(duration, time))
        time = max(time - duration, 0.0)
    return state


@compilable
def resting_angle(state: State, limits: Limits) -> float:
    """Return the angle at which the quickest stop ends, rad."""
    return _along(state, ramp_to(state, 0.0, limits), math.inf)[0]


@compilable
def stopping_distance(state: State, limits: Limits) -> float:
    """Return a bound on how far the quickest stop takes the joint from its present angle, rad.

    A joint that brakes so hard that ``a² > 2 j |v|`` reverses before it rests. It does so within
    ``2 v² / 3 |a|``. One that speeds up as hard goes farther than that anyway.
    """
    angle, velocity, acceleration = state
    distance = abs(resting_angle(state, limits) - angle)
    if acceleration**2 > 2 * limits[2] * abs(velocity):
        return max(distance, 2 * velocity**2 / (3 * abs(acceleration)))
    return distance


@compilable
def _cut_time(state: State, ramp: Ramp, goal: float, limits: Limits) -> float:
    """Return the time at which to leave a ramp so that the quickest stop ends at the goal, s.

    The root is found by the Illinois variant of regula falsi.
    """
    early = 0.0
    late = ramp[0][0] + ramp[1][0] + ramp[2][0]
    early_miss = resting_angle(state, limits) - goal
    late_miss = resting_angle(_along(state, ramp, late), limits) - goal
    for _ in range(100):
        if abs(late_miss) <= PRECISION or late_miss == early_miss:
            break
        time = late - late_miss * (late - early) / (late_miss - early_miss)
        miss = resting_angle(_along(state, ramp, time), limits) - goal
        if miss * late_miss < 0:
            early, early_miss = late, late_miss
        else:
            early_miss /= 2
        late, late_miss = time, miss
    return late


@compilable
def plan_joint(phases: Array, state: State, goal: float, limits: Limits, cruising: Limits) -> float:
    """Write the quickest move into ``phases``, and return its duration in s.

    ``phases`` has rows of duration and jerk; shape (7, 2). The joint speeds up within the
    ``cruising`` limits and brakes within ``limits``, which may be higher. It overshoots the goal
    only if the quickest stop does.
    """
    shortfall = goal - resting_angle(state, limits)
    speed = math.copysign(cruising[0], shortfall)
    speeding_up = ramp_to(state, speed, cruising)
    cruise = (goal - resting_angle(_along(state, speeding_up, math.inf), limits)) / speed
    cut = math.inf
    if abs(shortfall) <= PRECISION:
        cut = cruise = 0.0
    elif cruise < 0:
        cut = _cut_time(state, speeding_up, goal, limits)

    braking = ramp_to(_along(state, speeding_up, cut), 0.0, limits)
    for index in range(3):
        duration, jerk = speeding_up[index]
        phases[index, 0] = min(duration, cut)
        phases[index, 1] = jerk
        cut = max(cut - duration, 0.0)
        phases[4 + index, 0], phases[4 + index, 1] = braking[index]
    phases[3, 0] = max(cruise, 0.0)
    phases[3, 1] = 0.0
    total = 0.0
    for index in range(PHASES):
        total += phases[index, 0]
    return total
