"""The C library's commands, which write `Target.path`. A refused request changes nothing.

Each takes effect at the time of the latest period, and most return `ACCEPTED` or the reason for a
refusal. While the arm is not engaged the path is not read, so it stores the latest request until
`engage`.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, entry, scratch
from cck_ros.core.linear_algebra import clip, fill, store
from cck_ros.realtime.data import Parameters, State, Target
from cck_ros.realtime.modes import ACTIVE, TRACK
from cck_ros.realtime.motion.approach import LONE_GAP, SMOOTHING, add_rest, plan_stop, plan_target
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.standalone.data import (
    ACCEPTED,
    BAD_TIMES,
    CANNOT_JOIN,
    NOTHING,
    TARGET,
    TRAJECTORY,
    Planner,
    Request,
)
from cck_ros.realtime.standalone.joining import join
from cck_ros.realtime.standalone.pieces import (
    copy_path,
    end_of,
    put_extent,
    put_state,
)
from cck_ros.realtime.standalone.requests import (
    check_draft,
    check_points,
    check_target,
    check_timing,
    draft_points,
    nearest_turn,
    put_point,
    turn_draft,
)


@compilable
def _is_engaged(state: State) -> bool:
    return state.modes.mode == ACTIVE and state.modes.engaged == TRACK


@compilable
def _start_move(planner: Planner, path: Path, time: float) -> None:
    """Set the start of `Planner.move` to the path's state at ``time``."""
    planner.move.time = time
    put_state(path, planner.move.state, time)


@compilable
def _approach(planner: Planner, path: Path, pose: Array, time: float) -> None:
    """Plan the move to a pose, clipped to the limits. Continuous joints go the short way."""
    move = planner.move
    bounds = planner.bounds
    _start_move(planner, path, time)
    move.smoothing = SMOOTHING
    for joint in range(len(pose)):
        angle = pose[joint] + nearest_turn(planner, joint, pose[joint], move.state[0, joint])
        move.target[joint] = clip(angle, bounds.lower[joint], bounds.upper[joint])
    if plan_target(bounds, planner.targets, move, planner.planned):
        copy_path(path, planner.planned)


@compilable
def _follow_draft(planner: Planner, path: Path, time: float) -> int:
    """Check `Planner.draft`, and join the path to it at ``time``."""
    _start_move(planner, path, time)
    present = planner.move.state[0]
    turn_draft(planner, present, time)
    answer = check_draft(planner, present, time)
    if answer != ACCEPTED:
        return answer
    if not join(planner, path):
        return CANNOT_JOIN
    planner.targets.count = 0
    return ACCEPTED


@entry
def set_target(
    parameters: Parameters, state: State, target: Target, planner: Planner, request: Request
) -> int:
    """Go to the request's first position, as fast as the limits allow."""
    answer = check_target(request)
    if answer != ACCEPTED:
        return answer
    now = state.schedule.time
    point = scratch(planner.move.state.shape)
    put_point(parameters.sensors.encoders, state.sensed.turns, request, 0, point)
    if _is_engaged(state):
        _approach(planner, target.path, point[0], now)
    else:
        target.path.pieces = 0
        add_rest(target.path, 0.0, point[0])
        planner.waiting = TARGET
        planner.waiting_until = now + LONE_GAP if math.isfinite(now) else math.inf
    return ACCEPTED


@entry
def follow(
    parameters: Parameters, state: State, target: Target, planner: Planner, request: Request
) -> int:
    """Follow the request's points as a trajectory, in place of the present motion."""
    now = state.schedule.time
    answer = check_points(request, now)
    if answer != ACCEPTED:
        return answer
    draft_points(planner, parameters.sensors.encoders, state.sensed.turns, request)
    if _is_engaged(state):
        return _follow_draft(planner, target.path, now)

    # The arm's pose is not yet known, and may be beyond a limit. So a trajectory may start there
    # if it ends within the limits.
    draft = planner.draft
    start = scratch(len(planner.endless))
    for joint in range(len(start)):
        lower = planner.bounds.lower[joint]
        final = draft.coefficients[0, draft.pieces - 1, joint]
        leads_back = lower <= final <= planner.bounds.upper[joint]
        start[joint] = draft.coefficients[0, 0, joint] if leads_back else lower
    answer = check_draft(planner, start, math.inf)
    if answer == ACCEPTED:
        copy_path(target.path, draft)
        planner.waiting = TRAJECTORY
        planner.waiting_until = request.times[request.count - 1]
    return answer


@entry
def stop(state: State, target: Target, planner: Planner) -> None:
    """Brake smoothly to rest, unless the reference rests as soon by itself. Forget any request."""
    planner.waiting = NOTHING
    planner.targets.count = 0
    if _is_engaged(state):
        _start_move(planner, target.path, state.schedule.time)
        plan_stop(planner.bounds, planner.move, planner.planned)
        if end_of(planner.planned) < end_of(target.path):
            copy_path(target.path, planner.planned)


@entry
def notice(state: State, planner: Planner) -> None:
    """After a change of mode, forget a waiting request if it might lead back into an obstacle."""
    if state.modes.forgets_target:
        state.modes.forgets_target = False
        planner.waiting = NOTHING


@compilable
def _take_waiting(planner: Planner, path: Path, kind: int, time: float) -> int:
    """Follow the request that waited, which has been copied to `Planner.draft`."""
    draft = planner.draft
    if kind == TARGET:
        if time > planner.waiting_until:
            return BAD_TIMES
        _approach(planner, path, draft.coefficients[0, 0], time)
        return ACCEPTED
    answer = check_timing(draft.starts[0], planner.waiting_until, time)
    return _follow_draft(planner, path, time) if answer == ACCEPTED else answer


@entry
def engage(state: State, target: Target, planner: Planner) -> int:
    """Start the reference from the arm's measured motion, and follow the request that waited.

    Return the answer to that request, which can only now be checked against the time and the pose.
    With none, or a refused one, the reference brakes and returns to the measured pose.
    """
    notice(state, planner)
    path = target.path
    move = planner.move
    count = len(move.target)
    waiting = planner.waiting
    planner.waiting = NOTHING
    planner.targets.count = 0
    copy_path(planner.draft, path)

    time = state.schedule.time
    angle = state.links[2 * count : 3 * count]
    move.time = time
    store(move.state[0], angle)
    store(move.state[1], state.links[3 * count :])
    fill(move.state[2], 0.0)
    plan_stop(planner.bounds, move, planner.planned)
    copy_path(path, planner.planned)

    answer = ACCEPTED if waiting == NOTHING else _take_waiting(planner, path, waiting, time)
    if waiting == NOTHING or answer != ACCEPTED:
        planner.draft.pieces = 0
        add_rest(planner.draft, time, angle)
        put_extent(planner.draft, planner.extent)
        join(planner, path)  # If no bridge fits, the stop stands.
    return answer
