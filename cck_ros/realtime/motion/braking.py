"""The gentle stop: each joint's angle is a quartic of time, and all come to rest together.

A ``state`` has the angles, velocities v and accelerations a, in rad and s; shape (3, N).
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.motion.data import Bounds

SHORTEST = 1e-3
"""The shortest stop, s."""
LEEWAY = 1e-3
"""A stop may pass a joint limit by this much, rad."""
_INSTANTS = 33
"""How many instants of a stop are checked."""


@compilable
def gentle_duration(bounds: Bounds, state: Array) -> float:
    """Return the duration T, in s, that keeps a stop's acceleration and jerk within their limits.

    The deceleration peaks at no more than ``3 |v| / 2 T + |a| / 3``, and the jerk at no more than
    ``6 |v| / T² + 4 |a| / T``. The first term always gets half of the acceleration limit, however
    large a is.
    """
    duration = SHORTEST
    for joint in range(state.shape[1]):
        speed = abs(state[1, joint])
        acceleration = abs(state[2, joint])
        jerk = bounds.jerk[joint]
        spare = max(bounds.acceleration[joint] - acceleration / 3, bounds.acceleration[joint] / 2)
        by_jerk = (2 * acceleration + math.sqrt(4 * acceleration**2 + 6 * speed * jerk)) / jerk
        duration = max(duration, 1.5 * speed / spare, by_jerk)
    return duration


@compilable
def stop_terms(velocity: float, acceleration: float, duration: float) -> tuple[float, float]:
    """Return the coefficients of t³ and t⁴ that bring v and a to zero after ``duration``."""
    cubic = -(velocity + 2 * acceleration * duration / 3) / duration**2
    quartic = (velocity / 2 + acceleration * duration / 4) / duration**3
    return cubic, quartic


@compilable
def stop_travel(velocity: float, acceleration: float, duration: float) -> float:
    """Return how far a joint goes in a stop of duration T: ``v T / 2 + a T² / 12``."""
    return duration * (velocity / 2 + duration * acceleration / 12)


@compilable
def allowed_range(bounds: Bounds, joint: int, angle: float) -> tuple[float, float]:
    """Return the least and the greatest angle of a stop that starts at ``angle``, rad.

    They are the joint limits, or ``angle`` if that is beyond one, widened by `LEEWAY`. A limit that
    is already passed by more than twice that is dropped, since a hard stop would gain nothing.
    """
    lower = bounds.lower[joint]
    upper = bounds.upper[joint]
    return (
        -math.inf if angle < lower - 2 * LEEWAY else min(lower, angle) - LEEWAY,
        math.inf if angle > upper + 2 * LEEWAY else max(upper, angle) + LEEWAY,
    )


@compilable
def keeps_to_limits(bounds: Bounds, state: Array, duration: float) -> bool:
    """Return whether the stop of some duration keeps to `allowed_range` and the speed limits.

    It may pass a speed limit by 2%. The speed of a joint that is already too fast is not checked.
    """
    for joint in range(state.shape[1]):
        angle, velocity, acceleration = state[0, joint], state[1, joint], state[2, joint]
        lower, upper = allowed_range(bounds, joint, angle)
        too_fast = abs(velocity) > bounds.velocity[joint]
        fastest = math.inf if too_fast else 1.02 * bounds.velocity[joint]
        cubic, quartic = stop_terms(velocity, acceleration, duration)
        for instant in range(_INSTANTS):
            t = duration * instant / (_INSTANTS - 1)
            place = angle + t * (velocity + t * (acceleration / 2 + t * (cubic + t * quartic)))
            speed = velocity + t * (acceleration + t * (3 * cubic + t * 4 * quartic))
            if not (lower <= place <= upper and abs(speed) <= fastest):
                return False
    return True
