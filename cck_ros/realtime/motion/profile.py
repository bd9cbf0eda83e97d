"""The quickest motion of one joint to rest at a goal, within limits of speed, acceleration, jerk.

The jerk of such a motion is at a limit or zero. The joint speeds up towards the goal in three
phases, cruises in one, and brakes in three. A short move cuts the first four short. The later the
cut, the farther the joint goes, so one search in one variable finds it.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.motion.data import PHASES

State = tuple[float, float, float]
"""Angle, velocity and acceleration."""
Limits = tuple[float, float, float]
"""The greatest speed, acceleration and jerk."""
Phase = tuple[float, float]
"""A duration, and the jerk during it."""
Ramp = tuple[Phase, Phase, Phase]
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
    """Return the quickest change to the ``wanted`` velocity and no acceleration.

    The acceleration goes from a to a peak p, stays there, and goes to zero. Without the stay the
    velocity changes by ``(2 p² - a²) / 2 j``.
    """
    _, velocity, acceleration = state
    _, most, jerk = limits
    coasting = velocity + acceleration * abs(acceleration) / (2 * jerk)
    sign = 1.0 if wanted >= coasting else -1.0
    change = sign * (wanted - velocity)
    first = sign * acceleration
    peak = min(math.sqrt(max(jerk * change + first**2 / 2, 0.0)), most)
    rise = abs(peak - first) / jerk
    fall = peak / jerk
    left = change - rise * (first + peak) / 2 - fall * peak / 2
    stay = max(left, 0.0) / most if peak == most else 0.0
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
    """Return where the quickest stop ends."""
    return _along(state, ramp_to(state, 0.0, limits), math.inf)[0]


@compilable
def stopping_distance(state: State, limits: Limits) -> float:
    """Return how far from its present angle the quickest stop takes the joint, at most.

    A joint that already brakes hard turns round on the way, after at most ``2 v² / 3 a``.
    """
    angle, velocity, acceleration = state
    distance = abs(resting_angle(state, limits) - angle)
    if velocity * acceleration < 0 and acceleration**2 > 2 * limits[2] * abs(velocity):
        return max(distance, 2 * velocity**2 / (3 * abs(acceleration)))
    return distance


@compilable
def _cut_time(state: State, ramp: Ramp, goal: float, limits: Limits) -> float:
    """Return when to leave a ramp so that a stop ends at the goal, by the Illinois method."""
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
    """Write the quickest move as rows of duration and jerk, of shape (7, 2). Return its duration.

    It passes the goal only if the quickest stop does. It keeps to the ``cruising`` limits until
    it brakes, and those may be lower.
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
