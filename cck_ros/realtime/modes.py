"""The state machine, and the one place that decides what a finding leads to.

Only `enable` leads to `ACTIVE`, and only `enable` and `disable` clear a fault.

| The finding says | Response |
| --- | --- |
| No feedback can be trusted | The safe torque |
| The law cannot be trusted | Hold; or the safe torque if that was the hold |
| The loop oscillates | Hold or yield with gentle gains |
| The arm may be touching something | Yield, on whichever encoders are sound |
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import fill
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.guards import findings
from cck_ros.realtime.guards.encoders import EncoderWatch, stands_still
from cck_ros.realtime.guards.findings import Finding, found
from cck_ros.realtime.sense import ANGLE_ONLY, BELIEVED, LOST, Sensed, is_blind

WAITING = 0
"""There are no usable states. It sends nothing, or the safe torque once it has driven."""
READY = 1
"""The states are usable, but it is not enabled. It sends the same as when waiting."""
ACTIVE = 2
"""It sends the tracking law's torque."""
HOLDING = 3
"""The tracking law is not trusted, but feedback is: it holds or yields. This latches."""
FAULTED = 4
"""The states are not trusted, so it sends the safe torque. This latches."""

NO_LAW, TRACK, HOLD, YIELD = range(4)
"""The laws that can drive the arm."""
MOST_FAULTS = 4
"""The most findings that are kept of one fault."""
CALMING_TIME = 0.6
"""For this many seconds after an oscillation, its remaining ringing is not taken for a contact."""


class Modes(Record):
    """The mode, and why it is so."""

    mode: int
    autostart: bool
    """Whether to enable on the next good state. It does so once at most."""
    wanted: int
    """The law that is to drive."""
    engaged: int
    """The law that gave the last torque."""
    is_gentle: bool
    """Whether the hold and the yield use their gentle gains."""
    calming_until: float
    """The end of `CALMING_TIME`, s."""
    objection: Array1
    """The finding that keeps the loop from being enabled, if any does; shape (3,)."""
    faults: Array2
    """The findings of the last fault, in order; shape (`MOST_FAULTS`, 3)."""
    fault_count: int
    """How many of them there are."""
    trust: Array1
    """How far each encoder is trusted; shape (2N,)."""
    reversed_motors: Array1
    """1 for a motor that has shown a wrong sign, or else 0; shape (N,)."""
    has_changed: bool
    """Whether the mode or the law has changed since the caller was last told."""
    forgets_target: bool
    """Whether the caller should drop its trajectory, so as not to lead back into an obstacle."""


@compilable
def is_driving(modes: Modes) -> bool:
    """Return whether the torque comes from feedback."""
    return modes.mode == ACTIVE or modes.mode == HOLDING


@compilable
def _enter(modes: Modes, mode: int) -> None:
    """Set the mode, and reset the engaged law and the encoders' trust where they lapse."""
    modes.has_changed = modes.has_changed or mode != modes.mode
    modes.mode = mode
    if not is_driving(modes):
        modes.engaged = NO_LAW
    if mode != HOLDING:
        fill(modes.trust, float(BELIEVED))


@compilable
def _keep(row: Array, finding: Finding) -> None:
    """Copy a finding into an array of shape (3,)."""
    row[0] = finding[0]
    row[1] = finding[1]
    row[2] = finding[2]


@compilable
def assess(modes: Modes, objection: Finding) -> None:
    """Record why the loop cannot start, if anything; choose `WAITING` or `READY` by that."""
    _keep(modes.objection, objection)
    if modes.mode <= READY:
        _enter(modes, READY if objection[0] == findings.NONE else WAITING)


@compilable
def enable(modes: Modes) -> None:
    """Start with the next state, clearing any fault, unless there is an objection."""
    if modes.mode != ACTIVE and modes.objection[0] == findings.NONE:
        _enter(modes, ACTIVE)
        modes.autostart = False
        modes.wanted = TRACK
        modes.engaged = NO_LAW
        modes.is_gentle = False
        fill(modes.reversed_motors, 0.0)


@compilable
def disable(modes: Modes) -> None:
    """Stop, clearing any fault."""
    modes.autostart = False
    _enter(modes, READY if modes.objection[0] == findings.NONE else WAITING)


@compilable
def _fail(modes: Modes, mode: int, finding: Finding) -> None:
    """Enter `HOLDING` or `FAULTED`, and append the finding. In a full list it replaces the last."""
    if modes.mode == ACTIVE:
        modes.fault_count = 0
    modes.fault_count = min(modes.fault_count + 1, MOST_FAULTS)
    _keep(modes.faults[modes.fault_count - 1], finding)
    _enter(modes, mode)
    modes.has_changed = True


@compilable
def _stop_feedback(modes: Modes, finding: Finding) -> None:
    """Go to the safe torque if feedback drives, and object to a new start in any case."""
    if is_driving(modes):
        _fail(modes, FAULTED, finding)
    assess(modes, finding)


@compilable
def _yield(modes: Modes, finding: Finding) -> None:
    """Enter `HOLDING` with the yield as its law, and have the caller drop its trajectory."""
    _fail(modes, HOLDING, finding)
    modes.wanted = YIELD
    modes.forgets_target = True


@compilable
def _calm(modes: Modes, finding: Finding, time: float) -> None:
    """Go on with gentle gains, which are stable on arms that flex and with long delays."""
    if modes.mode == ACTIVE:
        modes.wanted = HOLD
    _fail(modes, HOLDING, finding)
    modes.is_gentle = True
    modes.calming_until = time + CALMING_TIME


@compilable
def is_calming(modes: Modes, time: float) -> bool:
    """Return whether the arm may still be ringing from an oscillation."""
    return modes.is_gentle and time < modes.calming_until


@compilable
def respond(modes: Modes, finding: Finding, time: float) -> None:
    """Act on any finding but an encoder's, at a time in s."""
    kind, joint, _ = finding
    if kind == findings.NONE:
        return
    if kind <= findings.RUNAWAY:
        if kind >= findings.DEFLECTION and is_driving(modes):
            modes.forgets_target = True
        if kind == findings.WRONG_SIGN:
            modes.reversed_motors[joint] = 1.0
        _stop_feedback(modes, finding)
    elif not is_driving(modes):
        return
    elif kind == findings.OSCILLATION:
        if not modes.is_gentle:
            _calm(modes, finding, time)
    elif kind >= findings.CONTACT:
        if modes.wanted != YIELD:
            _yield(modes, finding)
    elif modes.mode == ACTIVE:
        _fail(modes, HOLDING, finding)
        modes.wanted = HOLD
    elif kind == findings.TORQUE_NOT_FINITE:
        _fail(modes, FAULTED, finding)


@compilable
def _all_are_dead(modes: Modes, watch: EncoderWatch, sensed: Sensed, has_frozen: bool) -> bool:
    """Return whether no joint has a usable encoder left.

    If one ``has_frozen``, the whole bus may have, so encoders that stand still count as unusable.
    """
    count = len(modes.reversed_motors)
    for joint in range(count):
        moves = False
        for encoder in (joint, count + joint):
            is_live = modes.trust[encoder] != LOST and watch.still[encoder] >= 0
            moves = moves or (is_live and not stands_still(watch, encoder))
        if not is_blind(sensed, modes.trust, joint) and (moves or not has_frozen):
            return False
    return True


@compilable
def respond_to_encoders(modes: Modes, watch: EncoderWatch, sensed: Sensed) -> bool:
    """Lower the trust in the encoders that ``watch`` reports. Returns whether any has fallen.

    A faulty encoder is `LOST`. One that only stands still may be frozen, or its joint may be
    blocked, so its angle is still used (`ANGLE_ONLY`): feedback then acts as soon as the joint
    moves. The arm yields, or gets the safe torque if no usable encoder is left.
    """
    count = len(modes.reversed_motors)
    finding = findings.NOTHING
    for encoder in range(2 * count):
        kind = int(watch.fault[encoder])
        trust = ANGLE_ONLY if kind == findings.STANDS_STILL else LOST
        if kind == findings.NONE or modes.trust[encoder] >= trust:
            continue
        modes.trust[encoder] = trust
        other = (encoder + count) % (2 * count)
        if stands_still(watch, other):
            modes.trust[other] = max(modes.trust[other], ANGLE_ONLY)
        if kind > finding[0]:
            finding = found(kind, encoder, 0.0)
    if finding[0] == findings.NONE:
        return False
    is_certain = finding[0] != findings.STANDS_STILL
    if is_certain and _all_are_dead(modes, watch, sensed, finding[0] == findings.FROZEN):
        modes.forgets_target = True
        _stop_feedback(modes, finding)
    elif is_certain or modes.wanted != YIELD:
        _yield(modes, finding)
        modes.engaged = NO_LAW
    return True
