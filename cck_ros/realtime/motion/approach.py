"""Plans the reference's move to the latest target, and its stop, as a `Path`.

Each planner starts from any state and ends at rest. It overwrites ``path``, which must come from
`room_for_moves`.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, entry, scratch
from cck_ros.core.linear_algebra import clip, fill, store
from cck_ros.realtime.motion.braking import (
    LEEWAY,
    allowed_range,
    gentle_duration,
    keeps_to_limits,
    stop_terms,
    stop_travel,
)
from cck_ros.realtime.motion.data import PHASES, TERMS, Bounds, Move
from cck_ros.realtime.motion.pacing import Pace, plan_joints, state_of
from cck_ros.realtime.motion.profile import advance
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.motion.target_filter import (
    STREAM_GAP,
    TargetFilter,
    filter_target,
    is_repeated,
)

SMOOTHING = 0.28
"""The usual ``Move.smoothing`` of streamed targets, s. The lag is about a third of it."""
LONE_GAP = 1.5
"""A target that comes this many seconds after the last is no part of a stream."""
_SIMULTANEOUS = 1e-9
"""Phases of two joints that end within this many seconds end together."""


@entry
def plan_target(bounds: Bounds, targets: TargetFilter, move: Move, path: Path) -> int:
    """Plan the move to the latest of a stream of targets. Return 1, or 0 if it repeats the last.

    The reference goes to the filtered target. If no other comes within `STREAM_GAP`, it goes on to
    the target itself, so ``path`` needs room for two moves.
    """
    if is_repeated(targets, move.target):
        return 0
    is_lone = targets.count == 0 or move.time - targets.time > LONE_GAP
    smoothing = 0.0 if is_lone else move.smoothing
    filter_target(targets, move.time, move.target)
    _begin(path, move)
    arrival = _add_move(
        bounds, path, move.time, move.state, targets.filtered, (smoothing, targets.period)
    )
    if not is_repeated(targets, targets.filtered):
        resting = scratch((3, len(move.target)))
        store(resting[0], targets.filtered)
        departure = max(arrival, move.time + STREAM_GAP)
        _add_move(bounds, path, departure, resting, move.target, (smoothing, 0.0))
    return 1


@entry
def plan_approach(bounds: Bounds, move: Move, path: Path) -> None:
    """Plan the move to one target, with no filter. ``path`` needs room for one move."""
    _begin(path, move)
    _add_move(bounds, path, move.time, move.state, move.target, (move.smoothing, 0.0))


@entry
def plan_stop(bounds: Bounds, move: Move, path: Path) -> None:
    """Plan a stop that keeps to the joint limits. ``path`` needs room for one move.

    It is the gentle stop, unless that passes a limit of angle or speed. Then it is a time-optimal
    move to the allowed pose that is nearest to where the gentle stop would end.
    """
    state = move.state
    duration = gentle_duration(bounds, state)
    if keeps_to_limits(bounds, state, duration):
        _write_stop(path, move, duration)
        return
    rest = scratch(state.shape[1])
    for joint in range(len(rest)):
        angle, velocity, acceleration = state_of(state, joint)
        lower, upper = allowed_range(bounds, joint, angle)
        gentle = angle + stop_travel(velocity, acceleration, duration)
        rest[joint] = clip(gentle, lower + LEEWAY, upper - LEEWAY)
    _begin(path, move)
    _add_move(bounds, path, move.time, state, rest, (0.0, 0.0))


@entry
def plan_gentle_stop(bounds: Bounds, move: Move, path: Path) -> None:
    """Plan a stop within the limits of acceleration and jerk, ignoring those of angle and speed."""
    _write_stop(path, move, gentle_duration(bounds, move.state))


@compilable
def add_rest(path: Path, start: float, angles: Array) -> int:
    """Append a piece that rests at ``angles`` from the time ``start`` on. Return its index."""
    piece = path.pieces
    path.pieces = piece + 1
    path.starts[piece] = start
    store(path.coefficients[0, piece], angles)
    for power in range(1, TERMS):
        fill(path.coefficients[power, piece], 0.0)
    return piece


@compilable
def _begin(path: Path, move: Move) -> None:
    """Empty the path, and add the resting piece that covers all times before the move."""
    path.pieces = 0
    add_rest(path, move.time, move.state[0])


@compilable
def _write_stop(path: Path, move: Move, duration: float) -> None:
    """Overwrite the path with the quartic stop of `braking`, which takes ``duration`` seconds."""
    _begin(path, move)
    braking = add_rest(path, move.time, move.state[0])
    resting = add_rest(path, move.time + duration, move.state[0])
    terms = path.coefficients
    for joint in range(move.state.shape[1]):
        _, velocity, acceleration = state_of(move.state, joint)
        cubic, quartic = stop_terms(velocity, acceleration, duration)
        terms[1, braking, joint] = velocity
        terms[2, braking, joint] = acceleration / 2
        terms[3, braking, joint] = cubic
        terms[4, braking, joint] = quartic
        terms[0, resting, joint] += stop_travel(velocity, acceleration, duration)


@compilable
def _add_move(
    bounds: Bounds, path: Path, time: float, states: Array, goal: Array, pace: Pace
) -> float:
    """Append a move from ``states``, of shape (3, N), to rest at ``goal``. Return its end, s.

    It starts at ``time``, and has a new cubic piece wherever any joint's jerk changes.
    """
    phases = scratch((len(goal), PHASES, 2))
    plan_joints(bounds, phases, states, goal, pace)
    elapsed = 0.0
    for _ in range(PHASES * len(goal) + 1):
        piece = add_rest(path, time + elapsed, goal)
        change = math.inf
        for joint in range(len(goal)):
            terms = path.coefficients[:, piece, joint]
            change = min(change, _write_terms(terms, phases[joint], states, joint, elapsed))
        if change == math.inf:
            break
        elapsed = change
    return time + elapsed


@compilable
def _write_terms(terms: Array, phases: Array, states: Array, joint: int, elapsed: float) -> float:
    """Write the cubic that a joint follows ``elapsed`` seconds into its ``phases``.

    Return when that phase ends, in s from the start of the move. If the joint has arrived, nothing
    is written, and the result is infinity.
    """
    state = state_of(states, joint)
    begins = 0.0
    for phase in range(PHASES):
        duration, jerk = phases[phase, 0], phases[phase, 1]
        if begins + duration > elapsed + _SIMULTANEOUS:
            angle, velocity, acceleration = advance(state, jerk, elapsed - begins)
            terms[0], terms[1], terms[2], terms[3] = angle, velocity, acceleration / 2, jerk / 6
            return begins + duration
        state = advance(state, jerk, duration)
        begins += duration
    return math.inf
