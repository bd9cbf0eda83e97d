"""The state machine on its own: what each finding leads to, from each mode."""

import numpy as np
import pytest

from cck_ros.control.parameters.sensors import nothing_sensed
from cck_ros.realtime import modes
from cck_ros.realtime.guards import findings
from cck_ros.realtime.guards.encoders import EncoderWatch
from cck_ros.realtime.guards.findings import FROZEN, JUMPS, NOTHING, STALE, STANDS_STILL
from cck_ros.realtime.modes import ACTIVE, FAULTED, HOLD, HOLDING, NO_LAW, READY, TRACK, YIELD
from cck_ros.realtime.sense import ANGLE_ONLY, LOST

BAD_STATES = "NO_STATES FEW_STATES STALE SLOW BAD_TIME BAD_READING MOTORS_GONE"
BAD_ARM = "DEFLECTION WRONG_SIGN RUNAWAY"
BAD_LAW = "OUT_OF_RANGE TOO_FAST TRACKING_ERROR PLAN_NOT_FINITE PLAN_OUT_OF_RANGE"
BAD_LAW += " HEAVY_PAYLOAD LAW_FAILED"
STOPS = (FAULTED, None)
HOLDS = (HOLDING, HOLD)
YIELDS = (HOLDING, YIELD)
RESPONSES = {
    BAD_STATES: (STOPS, STOPS, STOPS),
    BAD_ARM: (STOPS, STOPS, STOPS),
    BAD_LAW: (HOLDS, None, None),
    "TORQUE_NOT_FINITE": (HOLDS, STOPS, STOPS),
    "OSCILLATION": (HOLDS, HOLDS, YIELDS),
    "CONTACT CONTACT_OR_FROZEN CONTACT_OR_WRONG_SIGN": (YIELDS, YIELDS, None),
    "NONE": (None, None, None),
}
"""The mode and the law that follow while tracking, holding and yielding. None is no response."""
CASES = [(name, group) for group in RESPONSES for name in group.split()]


def machine(mode=ACTIVE, law=TRACK):
    """While it is at fault, it has one earlier finding."""
    return modes.Modes(
        mode=mode,
        wanted=law,
        engaged=law if mode in (ACTIVE, HOLDING) else NO_LAW,
        objection=np.zeros(3),
        faults=np.full((4, 3), 99),
        fault_count=1,
        trust=np.zeros(4),
        reversed_motors=np.zeros(2),
    )


def reasons(state):
    return state.faults[: state.fault_count].tolist()


def test_the_table_has_every_finding_but_the_encoders():
    kinds = [getattr(findings, name) for name, _ in CASES] + [STANDS_STILL, FROZEN, JUMPS]
    assert sorted(kinds) == list(range(JUMPS + 1))


@pytest.mark.parametrize(("name", "group"), CASES, ids=[name for name, _ in CASES])
def test_each_finding_has_its_response(name, group):
    finding = [getattr(findings, name), 1, 0.5]
    for law, response in zip((TRACK, HOLD, YIELD), RESPONSES[group], strict=True):
        state = machine(ACTIVE if law == TRACK else HOLDING, law)
        before = state.words.tobytes()
        modes.respond(state, tuple(finding), 0.0)
        if response is None:
            assert state.words.tobytes() == before
            continue
        assert (state.mode, state.wanted if modes.is_driving(state) else None) == response
        assert reasons(state) == [[99] * 3] * (law != TRACK) + [finding] and state.has_changed
        assert state.engaged == (NO_LAW if response == STOPS else law)
        assert state.objection.tolist() == (
            finding if group in (BAD_STATES, BAD_ARM) else [0, 0, 0]
        )
        assert state.forgets_target == (group == BAD_ARM or name.startswith("CONTACT"))
        assert state.reversed_motors.tolist() == [0, name == "WRONG_SIGN"]
        assert state.is_gentle == (name == "OSCILLATION")


@pytest.mark.parametrize(("name", "group"), CASES, ids=[name for name, _ in CASES])
def test_without_feedback_a_finding_is_at_most_an_objection(name, group):
    objects = group in (BAD_STATES, BAD_ARM)
    for mode, after in ((READY, modes.WAITING if objects else READY), (FAULTED, FAULTED)):
        state = machine(mode)
        modes.respond(state, (getattr(findings, name), 1, 0.5), 0.0)
        assert (state.mode, state.has_changed) == (after, after != mode)
        assert state.objection.any() == objects and not state.forgets_target
        assert reasons(state) == [[99] * 3]


@pytest.mark.parametrize("mode", range(5))
def test_only_an_arm_with_no_objection_is_enabled_and_that_clears_all(mode):
    state = machine(mode, YIELD)
    state.autostart = state.is_gentle = True
    state.trust[:] = state.reversed_motors[:] = 1
    state.objection[0] = 0 if mode == ACTIVE else STALE
    before = state.words.tobytes()
    modes.enable(state)
    assert state.words.tobytes() == before
    if mode != ACTIVE:
        modes.assess(state, NOTHING)
        assert state.mode == max(mode, READY)
        modes.enable(state)
        assert (state.mode, state.wanted, state.engaged) == (ACTIVE, TRACK, NO_LAW)
        assert state.has_changed and not (state.autostart or state.is_gentle)
        assert not (state.trust.any() or state.reversed_motors.any())


@pytest.mark.parametrize("mode", range(5))
@pytest.mark.parametrize(("objection", "after"), [(0, READY), (STALE, modes.WAITING)])
def test_disabling_stops_it_from_any_mode(mode, objection, after):
    state = machine(mode)
    state.autostart = True
    state.objection[0] = objection
    for _ in range(2):  # A change that has not been told yet is not lost.
        modes.disable(state)
        assert (state.mode, state.engaged, state.autostart) == (after, NO_LAW, False)
        assert state.has_changed == (mode != after)


def test_an_arm_may_ring_for_a_while_after_the_first_sign_of_an_oscillation():
    state = machine()
    for when in (5.0, 5.5):
        modes.respond(state, (findings.OSCILLATION, 0, 30.0), when)
    assert modes.is_calming(state, 5.59) and not modes.is_calming(state, 5.61)
    assert state.fault_count == 1
    state.is_gentle = False
    assert not modes.is_calming(state, 5.1)


def test_of_too_many_reasons_the_first_and_the_last_are_kept():
    state = machine(HOLDING, HOLD)
    state.fault_count = 4
    modes.respond(state, (STALE, 0, 1.0), 0.0)
    assert reasons(state) == [[99] * 3] * 3 + [[STALE, 0, 1]]


def encoders_report(state, faults, still=(), absent=()):
    """Encoders 0 and 1 are the motors', and 2 and 3 the links'. Each moves unless it is still."""
    watch = EncoderWatch.zeros(4, fault=faults)
    watch.still[list(still)] = 1.0
    watch.still[list(absent)] = np.nan
    sensed = nothing_sensed(2)
    sensed.measured[[0, 1, 4, 5]] = 0 * watch.still
    return modes.respond_to_encoders(state, watch, sensed)


@pytest.mark.parametrize(
    ("faults", "still", "absent", "trust", "named", "mode"),
    [
        ((0, JUMPS, 0, 0), (), (), (0, LOST, 0, 0), 1, HOLDING),
        ((0, 0, 0, JUMPS), (0, 2), (), (0, 0, 0, LOST), 3, HOLDING),
        ((0, 0, 0, FROZEN), (1, 3), (), (0, ANGLE_ONLY, 0, LOST), 3, HOLDING),
        ((STANDS_STILL, 0, 0, 0), (0,), (), (ANGLE_ONLY, 0, 0, 0), 0, HOLDING),
        ((STANDS_STILL,) * 4, range(4), (), (ANGLE_ONLY,) * 4, 0, HOLDING),
        ((FROZEN, JUMPS, FROZEN, 0), (0, 2), (), (LOST, LOST, LOST, 0), 1, HOLDING),
        ((0, 0, JUMPS, 0), (3,), (0, 1), (0, 0, LOST, 0), 2, HOLDING),
        ((0, 0, 0, FROZEN), (3,), (0, 1), (0, 0, 0, LOST), 3, HOLDING),
        ((FROZEN, 0, 0, 0), (0, 2, 3), (), (LOST, 0, ANGLE_ONLY, 0), 0, HOLDING),
        ((0, 0, FROZEN, 0), (2, 3), (0, 1), (0, 0, 0, 0), 2, FAULTED),
        ((FROZEN, 0, 0, 0), (0, 1, 2), (), (LOST, 0, ANGLE_ONLY, 0), 0, HOLDING),
        ((FROZEN, 0, 0, 0), (1, 2, 3), (), (0, 0, 0, 0), 0, FAULTED),
        ((0, 0, JUMPS, JUMPS), (), (0, 1), (0, 0, 0, 0), 2, FAULTED),
    ],
)
def test_feedback_goes_on_while_any_joint_is_seen(faults, still, absent, trust, named, mode):
    state = machine()
    assert encoders_report(state, faults, still, absent)
    assert (state.mode, state.engaged, tuple(state.trust)) == (mode, NO_LAW, trust)
    assert reasons(state) == [[faults[named], named, 0]] and state.forgets_target
    assert state.wanted == YIELD or mode == FAULTED


def test_an_encoder_is_reported_only_when_it_is_trusted_less():
    state = machine(HOLDING, YIELD)
    assert not encoders_report(state, (0, 0, 0, 0))
    assert encoders_report(state, (STANDS_STILL, 0, 0, 0))
    assert (state.fault_count, state.engaged) == (1, YIELD)
    assert not encoders_report(state, (STANDS_STILL, 0, 0, 0))
    assert encoders_report(state, (FROZEN, 0, 0, 0))
    assert (state.fault_count, state.engaged) == (2, NO_LAW)
    assert not encoders_report(state, (JUMPS, 0, 0, 0))


def test_an_objection_does_not_stop_an_arm_that_is_driven():
    state = machine()
    modes.assess(state, (findings.TOO_FAST, 0, 9.0))
    assert state.mode == ACTIVE


def test_an_objection_makes_a_ready_arm_wait():
    state = machine(READY)
    modes.assess(state, (STALE, 0, 1.0))
    assert state.mode == modes.WAITING
