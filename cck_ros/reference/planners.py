"""The planners of `cck_ros.realtime.motion.approach`, as functions from a sample to a spline."""

from collections.abc import Callable

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import bind
from cck_ros.realtime.motion.approach import (
    SMOOTHING,
    plan_approach,
    plan_gentle_stop,
    plan_stop,
    plan_target,
)
from cck_ros.realtime.motion.data import Move, room_for_moves
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.motion.target_filter import TargetFilter
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.spline import Spline


def stop(time: float, state: Array, limits: MotionLimits) -> Spline:
    """Return a gentle stop from ``state``, or a harder one if that would pass a limit."""
    return _planned(plan_stop, Move(time=time, state=state), limits, moves=1)


def gentle_stop(time: float, state: Array, limits: MotionLimits) -> Spline:
    """Return the quickest stop within the limits of acceleration and jerk, wherever it ends."""
    return _planned(plan_gentle_stop, Move(time=time, state=state), limits, moves=0)


def approach(
    time: float, state: Array, pose: Array, limits: MotionLimits, smoothing: float = 0.0
) -> Spline:
    """Return the quickest way from ``state`` to rest at a pose; see `Move` for ``smoothing``."""
    move = Move(time=time, state=state, target=pose, smoothing=smoothing)
    return _planned(plan_approach, move, limits, moves=1)


class TargetPlanner:
    """Plans the way to each of a stream of targets, whose noise it filters."""

    def __init__(self, limits: MotionLimits) -> None:
        count = len(limits.joints)
        self._filter = TargetFilter.empty(count)
        self._move = Move(state=np.zeros((3, count)), target=np.zeros(count))
        self._path = room_for_moves(count, moves=2)
        self._plan = bind(plan_target, limits.bounds, self._filter, self._move, self._path)

    def clear(self) -> None:
        """Forget the targets. Call it when another motion replaces the move to the latest."""
        self._filter.count = 0

    def plan(
        self, time: float, state: Array, pose: Array, smoothing: float = SMOOTHING
    ) -> Spline | None:
        """Return the way from ``state`` to a target; None if it is the same as the last."""
        move = self._move
        move.time = time
        move.smoothing = smoothing
        move.state[:] = state
        move.target[:] = pose
        return _spline_of(self._path) if self._plan.run() else None


def _planned(planner: Callable[..., None], move: Move, limits: MotionLimits, moves: int) -> Spline:
    path = room_for_moves(len(limits.joints), moves)
    bind(planner, limits.bounds, move, path).run()
    return _spline_of(path)


def _spline_of(path: Path) -> Spline:
    used = slice(path.pieces)
    return Spline(path.starts[used].copy(), path.coefficients[:, used].copy())
