"""Turns a `Request` into `Planner.draft`, in the model's coordinates, and checks it."""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import fill, store
from cck_ros.realtime.motion.approach import add_rest, plan_stop
from cck_ros.realtime.motion.braking import LEEWAY
from cck_ros.realtime.motion.data import AT_REST, LONGEST_WAIT, MAX_VALUE, NEAR
from cck_ros.realtime.standalone.data import (
    ACCEPTED,
    BAD_TIMES,
    BEYOND_LIMITS,
    NOT_FINITE,
    TOO_FAST,
    Planner,
    Request,
)
from cck_ros.realtime.standalone.pieces import (
    ACCELERATION,
    HIGHEST,
    LOWEST,
    SPEED,
    add_hermite,
    add_pieces,
    put_extent,
    put_state,
)
from cck_ros.realtime.turns import TURN, Encoders, Turns

ROUGH = 5.0
"""A trajectory that needs over this many times the acceleration limit is refused."""


@compilable
def _are_valid(values: Array) -> bool:
    """Return whether every value is within `MAX_VALUE`, which NaN is not."""
    invalid = 0
    for value in values:
        invalid += not abs(value) <= MAX_VALUE
    return invalid == 0


@compilable
def check_target(request: Request) -> int:
    """Return `ACCEPTED`, or `NOT_FINITE` if the request's first position is not valid."""
    return ACCEPTED if _are_valid(request.positions[0]) else NOT_FINITE


@compilable
def check_points(request: Request, now: float) -> int:
    """Return `ACCEPTED`, or why the request's values or times are not valid at ``now``."""
    times = request.times
    for point in range(request.count):
        if not (
            math.isfinite(times[point])
            and _are_valid(request.positions[point])
            and _are_valid(request.velocities[point])
            and (not request.has_accelerations or _are_valid(request.accelerations[point]))
        ):
            return NOT_FINITE
        if point > 0 and times[point] - times[point - 1] < 1e-10:
            return BAD_TIMES
    return check_timing(times[0], times[request.count - 1], now)


@compilable
def check_timing(first: float, last: float, now: float) -> int:
    """Return `BAD_TIMES` if points from ``first`` to ``last`` are past, or too far ahead.

    A single point may be `NEAR` seconds old, since it may be stamped as it is sent.
    """
    is_over = last < now - (NEAR if first == last else 1e-6)
    is_far = math.isfinite(now) and first > now + LONGEST_WAIT
    return BAD_TIMES if is_over or is_far else ACCEPTED


@compilable
def put_point(encoders: Encoders, turns: Turns, request: Request, point: int, state: Array) -> None:
    """Write a point of the request into ``state``, in the model's coordinates; shape (3, N).

    If a joint's first position is outside its limits, it is taken as a wrapped reading, and gains
    the whole turns that the link's encoder has gained.
    """
    count = state.shape[1]
    for joint in range(count):
        link = count + joint
        scale = encoders.scale[link]
        start = scale * (request.positions[0, joint] - encoders.offset[link])
        is_within = encoders.lowest[link] <= start <= encoders.highest[link]
        added = 0.0 if is_within else TURN * turns.turns[link]
        state[0, joint] = scale * (request.positions[point, joint] - encoders.offset[link] + added)
        state[1, joint] = scale * request.velocities[point, joint]
        state[2, joint] = scale * request.accelerations[point, joint]


@compilable
def draft_points(planner: Planner, encoders: Encoders, turns: Turns, request: Request) -> None:
    """Write the draft through a request's points, with a stop if they end in motion."""
    draft = planner.draft
    times = request.times
    first = scratch(planner.move.state.shape)
    last = planner.move.state
    put_point(encoders, turns, request, 0, last)
    draft.pieces = 0
    add_rest(draft, times[0], last[0])
    for point in range(1, request.count):
        store(first, last)
        put_point(encoders, turns, request, point, last)
        add_hermite(draft, times[point - 1], times[point], first, last, request.has_accelerations)

    planner.move.time = times[request.count - 1]
    speed = 0.0
    for velocity in last[1]:
        speed = max(speed, abs(velocity))
    if speed > AT_REST:
        fill(last[2], 0.0)
        plan_stop(planner.bounds, planner.move, planner.planned)
        add_pieces(draft, planner.planned, 1)
    else:
        add_rest(draft, planner.move.time, last[0])


@compilable
def nearest_turn(planner: Planner, joint: int, angle: float, present: float) -> float:
    """Return the whole turns, in rad, that bring a continuous joint's angle nearest the present."""
    return TURN * float(np.rint((present - angle) / TURN)) if planner.endless[joint] else 0.0


@compilable
def turn_draft(planner: Planner, present: Array, time: float) -> None:
    """Put the draft's continuous joints on the turns that are nearest to the present angles."""
    draft = planner.draft
    state = scratch((3, len(present)))
    put_state(draft, state, time)
    for joint in range(len(present)):
        shift = nearest_turn(planner, joint, state[0, joint], present[joint])
        for piece in range(draft.pieces):
            draft.coefficients[0, piece, joint] += shift


@compilable
def check_draft(planner: Planner, present: Array, time: float) -> int:
    """Return why the draft cannot be followed from the present angles, or `ACCEPTED`.

    It may be beyond a joint limit by as much as the arm already is. This writes `Planner.extent`.
    """
    bounds = planner.bounds
    extent = planner.extent
    put_extent(planner.draft, extent)
    lead = planner.draft.starts[0] - time
    for joint in range(len(present)):
        lower = min(bounds.lower[joint], present[joint]) - LEEWAY
        upper = max(bounds.upper[joint], present[joint]) + LEEWAY
        if not (lower <= extent[LOWEST, joint] and extent[HIGHEST, joint] <= upper):
            return BEYOND_LIMITS
        distance = abs(planner.draft.coefficients[0, 0, joint] - present[joint])
        speed = max(extent[SPEED, joint], distance / lead if lead > NEAR else 0.0)
        is_rough = not extent[ACCELERATION, joint] <= ROUGH * bounds.acceleration[joint]
        if is_rough or not speed <= planner.speed_limit[joint]:
            return TOO_FAST
    return ACCEPTED
