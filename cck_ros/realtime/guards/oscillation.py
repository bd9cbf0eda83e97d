"""Detects an unstable loop, from an oscillation in its feedback torque.

A *swing* goes from one turning point of that torque to the next. An oscillation is a run of large,
quick swings that do not decay. One that grows fast trips another guard first. So small swings,
called *ripples*, are followed too, and a growing run of them is reported as that fault's cause.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.guards.findings import NOTHING, OSCILLATION, Finding, found

LONGEST_SWING = 0.17
"""A swing that takes longer than this, in s, is no part of an oscillation: that is under 3 Hz."""
SUSTAINED = 0.8
"""A swing continues a run if it is at least this share of the one before."""
DIRECT = 1.25
"""Its total variation must be at most this many times its net change, which noise exceeds."""
SWINGS = 6
"""This many swings in a row, or three cycles, are an oscillation."""
RIPPLE_SHARE = 0.1
"""The smallest ripple is this share of the smallest swing."""
GROWING = 1.1
"""A ripple continues a run if it is at least this many times the one before."""
RIPPLES = 3
"""This many swings, or growing ripples, are reported as the cause of another fault."""


class Swings(Record):
    """The turning points of each motor's torque, in N·m. Arrays have shape (N,)."""

    direction: Array1
    """1 while the torque rises, and −1 while it falls."""
    extreme: Array1
    """The furthest that the torque has gone in that direction."""
    origin: Array1
    """The turning point from which it set out."""
    size: Array1
    """The distance between the two turning points before that."""
    last: Array1
    """The torque in the last period."""
    noticed: Array1
    """The torque at which the last turn was noticed."""
    path: Array1
    """The torque's total variation since then."""
    turned: Array1
    """When the torque last turned, s."""
    run: Array1
    """How many swings the present run has."""
    began: Array1
    """When it began, s."""


@compilable
def restart_swings(swings: Swings, torque: Array) -> None:
    """Reset the runs, and start from these torques in N·m; shape (N,)."""
    for joint in range(len(torque)):
        swings.direction[joint] = 1.0
        swings.extreme[joint] = torque[joint]
        swings.origin[joint] = torque[joint]
        swings.run[joint] = 0.0


@compilable
def _turn(swings: Swings, joint: int, torque: float, growth: float, time: float) -> None:
    """Record the last extreme as a turning point, and continue the run or begin a new one.

    To continue it, the swing must be at least ``growth`` times the one before.
    """
    size = abs(swings.extreme[joint] - swings.origin[joint])
    is_quick = time - swings.turned[joint] < LONGEST_SWING
    extreme = swings.extreme[joint]
    direct = abs(extreme - swings.noticed[joint]) + abs(torque - extreme)
    is_direct = swings.path[joint] <= DIRECT * direct
    if swings.run[joint] > 0 and is_quick and is_direct and size > growth * swings.size[joint]:
        swings.run[joint] += 1
    else:
        swings.run[joint] = 1.0
        swings.began[joint] = time
    swings.direction[joint] = 1.0 if torque > swings.extreme[joint] else -1.0
    swings.origin[joint] = swings.extreme[joint]
    swings.extreme[joint] = torque
    swings.size[joint] = size
    swings.noticed[joint] = torque
    swings.path[joint] = 0.0
    swings.turned[joint] = time


@compilable
def _follow(
    swings: Swings, joint: int, torque: float, least_swing: float, growth: float, time: float
) -> None:
    """Track one motor's torque in N·m. A reversal of less than ``least_swing`` is ignored."""
    swings.path[joint] += abs(torque - swings.last[joint])
    swings.last[joint] = torque
    change = torque - swings.extreme[joint]
    if change * swings.direction[joint] > 0:
        swings.extreme[joint] = torque
    elif abs(change) > least_swing:
        _turn(swings, joint, torque, growth, time)


@compilable
def follow_swings(
    swings: Swings, ripples: Swings, torque: Array, least_swing: Array, time: float
) -> None:
    """Update the ``swings`` and the ``ripples`` with one period's torques in N·m; shape (N,)."""
    for joint in range(len(torque)):
        least = least_swing[joint]
        _follow(swings, joint, torque[joint], least, SUSTAINED, time)
        _follow(ripples, joint, torque[joint], RIPPLE_SHARE * least, GROWING, time)


@compilable
def _is_in_a_run(swings: Swings, joint: int, needed: int, time: float) -> bool:
    """Return whether a run of more than ``needed`` turning points is going on."""
    return swings.run[joint] > needed and time - swings.turned[joint] < LONGEST_SWING


@compilable
def _oscillation(swings: Swings, joint: int) -> Finding:
    """Return the finding of a joint's run, with its frequency in Hz."""
    cycles = (swings.run[joint] - 1) / 2
    return found(OSCILLATION, joint, cycles / (swings.turned[joint] - swings.began[joint]))


@compilable
def check_oscillation(swings: Swings, time: float) -> Finding:
    """Report a joint whose torque has swung `SWINGS` times."""
    for joint in range(len(swings.run)):
        if _is_in_a_run(swings, joint, SWINGS, time):
            return _oscillation(swings, joint)
    return NOTHING


@compilable
def check_onset(swings: Swings, ripples: Swings, least_swing: Array, time: float) -> Finding:
    """Report an oscillation that has only begun, as the cause of what another guard has found."""
    for joint in range(len(swings.run)):
        if _is_in_a_run(swings, joint, RIPPLES, time):
            return _oscillation(swings, joint)
        size = max(ripples.size[joint], abs(ripples.extreme[joint] - ripples.origin[joint]))
        if _is_in_a_run(ripples, joint, RIPPLES, time) and size > least_swing[joint]:
            return _oscillation(ripples, joint)
    return NOTHING
