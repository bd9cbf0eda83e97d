"""Joins the reference to the trajectory in `Planner.draft`.

A *bridge* is a quintic from the present state that meets the draft in angle, velocity and
acceleration. The reference takes the shortest one that keeps to the limits, and to the range of
angles that the draft and a stop cover. If it arrives sooner by braking first, it brakes first.

`cck_ros.reference.joining` does the same with numpy, for many durations at once. It also blends,
and takes the nearest miss where this one refuses.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import store
from cck_ros.realtime.motion.approach import add_rest, plan_stop
from cck_ros.realtime.motion.braking import LEEWAY, SHORTEST
from cck_ros.realtime.motion.data import NEAR, QUINTIC_PEAK, TERMS
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.standalone.data import Planner
from cck_ros.realtime.standalone.pieces import (
    ACCELERATION,
    HIGHEST,
    LOWEST,
    SPEED,
    add_from,
    add_hermite,
    clear_extent,
    copy_path,
    end_of,
    put_hermite,
    put_state,
    widen,
)

_INSTANTS = 33
"""How many instants of a bridge are checked."""
_GROWTH = 1.08
"""Each duration that is tried is this many times the last."""
_TRIES = 160
"""So many durations reach from `SHORTEST` to over three minutes."""


@compilable
def _put_room(planner: Planner, room: Array, angles: Array, rest: Array, time: float) -> None:
    """Write into ``room`` the extent that a bridge must keep to; shape (4, N).

    The reference is at ``angles`` at ``time``, and a stop would end at ``rest``. The speed may be
    the approach speed, plus the draft's own, plus what is needed to arrive on time. It passes the
    speed limit only if the draft does.
    """
    bounds = planner.bounds
    extent = planner.extent
    lead = planner.draft.starts[0] - time
    for joint in range(len(rest)):
        lowest = min(extent[LOWEST, joint], angles[joint], rest[joint])
        highest = max(extent[HIGHEST, joint], angles[joint], rest[joint])
        room[LOWEST, joint] = max(lowest - LEEWAY, min(bounds.lower[joint], lowest) - 1e-9)
        room[HIGHEST, joint] = min(highest + LEEWAY, max(bounds.upper[joint], highest) + 1e-9)

        distance = abs(planner.draft.coefficients[0, 0, joint] - angles[joint])
        asked = QUINTIC_PEAK * distance / lead if lead > NEAR else 0.0
        own = extent[SPEED, joint]
        pace = min(planner.approach_speed + asked + own, bounds.velocity[joint])
        room[SPEED, joint] = max(pace, own)
        room[ACCELERATION, joint] = bounds.acceleration[joint]


@compilable
def _closing_time(planner: Planner, state: Array, time: float) -> float:
    """Return the shortest duration T that is tried for a bridge, s.

    A draft that begins more than `NEAR` ahead is met at its start. Otherwise the jerk limit sets T:
    a quintic that closes gaps of Δθ and Δθ' has a jerk of ``60 Δθ / T³`` and ``36 Δθ' / T²``. For
    the gaps, a draft that has not begun is extrapolated back to ``time``.
    """
    lead = max(planner.draft.starts[0] - time, 0.0)
    if lead > NEAR:
        return lead
    goal = scratch(state.shape)
    put_state(planner.draft, goal, max(time, planner.draft.starts[0]))
    span = max(lead, SHORTEST)
    for joint in range(state.shape[1]):
        velocity = goal[1, joint] - lead * goal[2, joint]
        angle = goal[0, joint] - lead * (velocity + goal[1, joint]) / 2
        jerk = planner.bounds.jerk[joint]
        by_angle = (60 * abs(angle - state[0, joint]) / jerk) ** (1 / 3)
        span = max(span, by_angle, math.sqrt(36 * abs(velocity - state[1, joint]) / jerk))
    return float(span)


@compilable
def _fits(room: Array, first: Array, last: Array, span: float) -> bool:
    """Return whether the quintic from ``first`` to ``last`` in ``span`` s keeps to ``room``.

    It may always have the speed and the acceleration that it starts with. If ``last`` accelerates
    over 1% harder than is allowed, the quintic may have half as much again as ``last``.
    """
    terms = scratch(TERMS)
    taken = scratch(room.shape)
    clear_extent(taken)
    for joint in range(room.shape[1]):
        put_hermite(terms, span, first[:, joint], last[:, joint], True)
        widen(taken, joint, terms, span, _INSTANTS)
        speed = max(room[SPEED, joint], abs(first[1, joint]))
        acceleration = max(room[ACCELERATION, joint], abs(first[2, joint]))
        own = abs(last[2, joint])
        acceleration = 1.5 * own if own > 1.01 * acceleration else max(acceleration, own)
        if not (
            room[LOWEST, joint] <= taken[LOWEST, joint]
            and taken[HIGHEST, joint] <= room[HIGHEST, joint]
            and taken[SPEED, joint] <= speed + 1e-9
            and taken[ACCELERATION, joint] <= acceleration + 1e-9
        ):
            return False
    return True


@compilable
def _arrival(planner: Planner, room: Array, state: Array, time: float) -> float:
    """Return when the shortest bridge from a state meets the draft; infinity if none fits."""
    goal = scratch(state.shape)
    span = _closing_time(planner, state, time)
    for _ in range(_TRIES):
        arrival = max(time + span, planner.draft.starts[0])
        put_state(planner.draft, goal, arrival)
        if _fits(room, state, goal, span):
            return float(arrival)
        span *= _GROWTH
    return math.inf


@compilable
def join(planner: Planner, path: Path) -> bool:
    """Overwrite ``path`` with a way from `Planner.move` onto the draft; False if none fits."""
    time = planner.move.time
    state = planner.move.state
    braking = planner.planned
    plan_stop(planner.bounds, planner.move, braking)
    departure = end_of(braking)
    rest = scratch(state.shape)
    store(rest[0], braking.coefficients[0, braking.pieces - 1])

    room = scratch(planner.extent.shape)
    _put_room(planner, room, state[0], rest[0], time)
    direct = _arrival(planner, room, state, time)
    is_prompt = direct <= max(time + NEAR, planner.draft.starts[0] + SHORTEST)
    from_rest = math.inf if is_prompt else _arrival(planner, room, rest, departure)
    if min(direct, from_rest) == math.inf:
        return False

    goal = scratch(state.shape)
    if direct <= from_rest + SHORTEST:
        arrival = direct
        put_state(planner.draft, goal, arrival)
        path.pieces = 0
        add_rest(path, time, state[0])
        add_hermite(path, time, arrival, state, goal, True)
    else:
        arrival = from_rest
        put_state(planner.draft, goal, arrival)
        copy_path(path, braking)
        add_hermite(path, departure, arrival, rest, goal, True)
    add_from(path, planner.draft, arrival)
    return True
