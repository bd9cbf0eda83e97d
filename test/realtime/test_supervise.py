"""The guards together, in a controller whose law and states are scripted."""

import numpy as np
import pytest

from cck_ros import Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.supervise import _find_contact, _watch_braking
from cck_ros.simulation.closed_loop import step_on_state
from desk import DT, ENTRY, FAST, GOOD, MARK, POSE, TWISTED, UPRIGHT, Desk
from support import ROOT, ScriptedLaw, steady_state


def test_a_contact_makes_the_arm_yield_and_forget_where_it_was_going():
    desk = Desk(adapt=True, detect_faults=True, max_external_torque=10)
    desk.feed(steps=19)
    desk.feed(steady_state(desk.arm, POSE + 1e-6))  # The guards see that the encoders are fine.
    desk.aim(POSE + 0.5)
    assert not desk.has_paused_learning
    assert desk.push(0.5)[1] < 0
    assert (desk.loop.mode, desk.driver) == ("holding", "yield")
    assert desk.loop.fault.count("contact") == 1 and desk.loop.external_torque[1] > 10
    assert desk.has_paused_learning
    assert desk.loop.enable(desk.time) == ""
    assert desk.feed(steady_state(desk.arm, POSE + 0.01), steps=2) == MARK
    np.testing.assert_allclose(desk.reference(), POSE + 0.01)
    desk.loop.disable()
    assert not desk.loop.external_torque.any()


def test_a_hold_that_meets_a_contact_yields_too():
    desk = Desk(detect_faults=True, max_external_torque=10)
    desk.feed()
    desk.law.fails = "step"
    desk.feed()
    desk.push(0.5)
    assert (desk.loop.mode, desk.driver) == ("holding", "yield")


@pytest.mark.parametrize(("threshold", "paused"), [(3.6, True), (4.2, False)])
def test_nothing_is_learnt_near_a_contact(threshold, paused):
    desk = Desk(detect_faults=True, max_external_torque=threshold, adapt=True)
    desk.feed(steps=40)  # The arm stands still under 3.21 N·m.
    assert (desk.loop.mode, desk.has_paused_learning) == ("active", paused)


@pytest.mark.parametrize("entry", [1, 5], ids=["motor", "link"])
def test_the_arm_is_stopped_without_an_encoder_that_jumps(entry):
    desk = Desk(UPRIGHT, detect_faults=True)
    holding = desk.arm.holding_torque(POSE)
    desk.law.torque = holding
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(state, steps=20)
    wrong = state + 1.2 * ENTRY[entry]
    for _ in range(5):
        np.testing.assert_allclose(desk.feed(wrong), holding, atol=0.05)
    assert (desk.loop.mode, desk.driver) == ("holding", "yield")
    assert "deflection" in desk.loop.enable(desk.time)
    desk.feed(state)
    assert desk.loop.enable(desk.time) == ""
    desk.feed(state, steps=2)
    assert desk.law.engagements[-1].measured.all() and desk.loop.mode == "active"
    desk.feed(wrong, steps=2)
    desk.feed(wrong + 1.2 * ENTRY[6 - entry])
    assert (desk.loop.mode, desk.driver) == ("holding", "yield")
    moved = desk.feed(wrong + 1.2 * ENTRY[6 - entry] + 0.01 * ENTRY[0])
    assert moved[0] < holding[0] - 0.05 and moved[1] == pytest.approx(holding[1], abs=0.05)


def test_a_law_with_no_knowledge_of_the_links_still_has_its_encoders_checked():
    arm = Arm(ArmSettings(joints=("a", "b", "c"), home=(0,)))
    loop = Controller(ScriptedLaw([19.0] * 3), arm)
    for step in range(20):
        torque = step_on_state(loop, step * DT, np.zeros(12))
    assert torque.tolist() == [19] * 3 and not loop.external_torque.any()
    step_on_state(loop, 0.1, np.eye(12)[8])
    assert "link reading of c jumps" in loop.fault


def test_a_tracking_error_counts_joint_by_joint_and_only_for_the_law():
    desk = Desk()
    desk.law.target = np.array([0.29, -0.29])
    assert desk.feed(steps=3) == MARK
    desk.law.fails = "step"
    desk.feed()
    desk.feed(steady_state(desk.arm, POSE + 0.5), steps=3)
    assert desk.loop.mode == "holding"


def test_the_hold_goes_on_out_of_range_and_cannot_be_left_there():
    desk = Desk()
    desk.feed(steps=20)
    desk.feed(steady_state(desk.arm, [3.2, 0]), steps=3)
    assert desk.loop.mode == "holding" and "outside" in desk.loop.enable(desk.time)
    desk.feed()
    assert (desk.loop.enable(desk.time), desk.feed()) == ("", MARK)


def test_a_hold_that_fails_ends_in_the_safe_torque_and_both_reasons_are_told():
    desk = Desk()
    desk.feed()
    desk.law.fails = "step"
    desk.feed()
    assert (desk.feed(FAST), desk.loop.mode) == ([0, 0], "faulted")
    assert desk.loop.fault.startswith("the step failed; then the hold does not stop")


def test_the_first_state_after_enabling_is_checked_too():
    desk = Desk(autostart=False)
    desk.feed(steps=20)
    desk.loop.enable(desk.time)
    assert (desk.feed(TWISTED), desk.loop.mode) == (None, "faulted")


def test_a_wrong_sign_is_found_although_contacts_are_ignored():
    desk = Desk({"rigid": True}, detect_faults=True, max_external_torque=np.inf, safe_torque=1)
    desk.law.torque = np.array([0, 6])
    angle, velocity = POSE, np.zeros(2)
    for _ in range(18):
        torque = desk.feed(steady_state(desk.arm, angle, velocity))
        gained = DT * desk.arm.linkage.acceleration(angle, velocity, np.multiply(torque, [1, -1]))
        angle, velocity = angle + DT * (velocity + gained / 2), velocity + gained
    assert "joint2 moves against its torque" in desk.loop.fault and torque == [1, 0]


def test_a_bad_reading_is_reported_alone():
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    desk.feed(GOOD + 5 * ENTRY[4])
    assert desk.loop.fault == "the link reading of joint1 jumps, or disagrees with its own velocity"


def test_detection_can_be_turned_off():
    desk = Desk(detect_faults=False)
    desk.feed(steps=2)
    assert desk.feed(steady_state(desk.arm, [1, 1], 5.0)) == MARK
    assert not desk.state.guards.signs.unproven.any() and not desk.loop.external_torque.any()


def test_a_reading_that_stands_still_leads_to_a_yield_that_keeps_its_feedback():
    desk = Desk({"rigid": True}, detect_faults=True, max_external_torque=np.inf)
    state = steady_state(desk.arm, POSE)
    desk.law.torque = np.array([0, 19.0])
    assert desk.feed(state, steps=60) == pytest.approx([0, 0], abs=1e-3)
    assert desk.driver == "yield" and "pushed or blocked, or its encoder is" in desk.loop.fault
    assert desk.feed(steady_state(desk.arm, POSE + np.array([0, 0.002])))[1] < -0.01


@pytest.mark.parametrize(
    ("swings", "trouble", "calmed"),
    [(5, "", False), (9, "", True), (2, "step", False), (5, "step", True)],
)
def test_an_oscillation_is_calmed_and_is_named_as_the_cause_of_what_follows(
    swings, trouble, calmed
):
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    for swing in range(swings):
        desk.law.torque = np.array([0, 5.0 * (-1) ** swing])
        desk.feed()
    desk.law.fails = trouble
    desk.feed()
    assert desk.loop.fault.startswith("oscillation at joint2, of about 100 Hz") == calmed
    assert desk.state.modes.is_gentle == calmed
    assert desk.driver == ("hold" if calmed or trouble else "track")


def test_a_model_with_learnt_observables_gives_the_links_torque():
    controller = Controller(load_model(ROOT / "test/fixtures/released/default.npz"))
    velocity, acceleration = np.array([[1.0, -1.0], [2.0, 3.0]])
    for time in (0.0, DT):
        motion = POSE + time * velocity, velocity + time * acceleration
        step_on_state(controller, time, steady_state(Arm(), *motion))
    inertia, bias = Arm().linkage.dynamics(POSE, velocity)
    found = controller.period.state.guards.estimate.link_torque
    np.testing.assert_allclose(found, inertia @ acceleration + bias, atol=0.3)


@pytest.mark.parametrize("compliant", [False, True])
def test_a_compliant_arm_may_be_pushed_harder_and_be_off_its_reference(compliant):
    desk = Desk(detect_faults=True, max_external_torque=10)
    desk.feed()
    desk.law.target = np.ones(2)
    desk.answer()
    desk.state.compliance.is_running = compliant
    desk.state.compliance.allowance[:] = 5
    desk.state.guards.estimate.external[:] = 0, 14.9
    assert bool(_find_contact(desk.loop.period.parameters, desk.state)[0]) != compliant
    desk.loop.prepare()
    assert (desk.loop.mode == "active") == compliant


@pytest.mark.parametrize(
    ("speed", "calming", "probed"), [(9, 0, True), (1, 0, False), (9, 1, False)]
)
def test_a_runaway_that_looks_like_a_wrong_sign_is_probed_unless_the_arm_rings(
    speed, calming, probed
):
    desk = Desk(detect_faults=True)
    desk.law.fails = "step"
    desk.feed()
    state = desk.state
    state.modes.is_gentle, state.modes.calming_until = calming, 99
    state.sensed.state[2] = 10 * speed
    state.guards.signs.misfit_if_right[:] = state.guards.estimate.external[:] = 0.5
    _watch_braking(desk.loop.period.parameters, state)
    assert state.guards.signs.suspected.tolist() == [0.5 * probed, 0] and desk.driver == "hold"
    state.sensed.state[2] = 0
    assert (desk.feed(GOOD + 0.01 * ENTRY[0])[0] == 0) == probed and desk.driver == "hold"
    state.modes.is_gentle = True
    desk.feed(GOOD + 0.01 * ENTRY[0])
    assert not state.guards.signs.suspected.any()


def test_with_no_knowledge_of_the_links_a_runaway_stops_the_feedback_at_once():
    arm = Arm(ArmSettings(joints=("a", "b", "c"), home=(0,)))
    law = ScriptedLaw([0.0] * 3)
    law.fails = "step"
    loop = Controller(law, arm)
    step_on_state(loop, 0.0, np.zeros(12))
    step_on_state(loop, DT, 40 * np.eye(12)[3])
    assert loop.mode == "faulted" and "the hold does not stop" in loop.fault
