"""Who commands the motors, and what each finding leads to. The law and the states are scripted."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import supervised_by_arm_file
from cck_ros.laws.servo import Hold
from cck_ros.laws.yielding import Yielding
from cck_ros.reference.trajectory import Trajectory
from desk import DT, FAST, GOOD, MARK, POSE, TWISTED, UPRIGHT, Desk
from support import ScriptedLaw, steady_state


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_events_gets_the_laws_torque_outside_the_active_mode(seed):
    random = np.random.default_rng(seed)
    desk = Desk(autostart=seed % 2 == 0)
    loop = desk.loop
    states = {"good": GOOD, "twisted": TWISTED, "fast": FAST}
    scales = {"nan": np.nan, "huge": 1e6}
    events = [*states, *scales, "step", "prepare", "enable", "disable", "silence", "tick"]
    seen = set()
    for event in random.choice(events, 1000, p=[0.81] + [0.01] * 6 + [0.06, 0.01, 0.01, 0.05]):
        before = loop.mode
        torque = None
        desk.time += 0.2 if event == "silence" else 0.0
        if event == "enable":
            loop.enable(desk.time)
        elif event == "disable":
            torque = loop.disable()
        elif event in ("tick", "silence"):
            torque = loop.tick(desk.time) if random.random() < 0.5 else None
        else:
            loop.prepare()
            before = loop.mode
            desk.time += DT
            desk.law.fails = event
            desk.law.torque = scales.get(event, 1) * np.array(MARK)
            torque = loop.answer(desk.time, states.get(event, GOOD), desk.time)
        seen.add(loop.mode)
        if torque is not None:
            assert np.abs(torque).max() <= 20
            assert (torque.tolist() in (MARK, [20, -20])) == (loop.mode == "active")
            assert loop.mode in ("active", "holding") or not torque.any()
        if before in ("holding", "faulted") and event not in ("enable", "disable"):
            assert loop.mode in (before, "faulted")
    assert seen == {"waiting", "ready", "active", "holding", "faulted"}


def test_it_starts_disabled_and_says_why_it_will_not_start():
    desk = Desk(autostart=False)
    loop = desk.loop
    assert (loop.enable(0.0), loop.tick(99.0), loop.link_motion) == (loop.fault, None, None)
    assert loop.fault == "no states have arrived" and loop.supervisor.last_fault == ""
    assert desk.feed(steps=10) is None and "only just begun" in loop.enable(desk.time)
    desk.feed(steady_state(desk.arm, POSE, torque=np.array([0, 21])))
    assert "implausible spring deflection at joint2" in loop.enable(desk.time)
    assert (desk.feed(), loop.mode, loop.fault, loop.law) == (None, "ready", "", None)
    assert (loop.enable(desk.time), desk.feed(), loop.law) == ("", MARK, desk.law)
    assert (loop.disable().tolist(), loop.mode, desk.feed()) == ([0, 0], "ready", [0, 0])
    assert "stale" in loop.enable(desk.time + 1)
    desk.time += 1
    desk.feed(steps=11, interval=0.01)
    assert "only just begun" in loop.fault
    desk.feed(interval=0.01)
    assert "slow: 100 Hz" in loop.enable(desk.time)


def test_autostart_waits_for_a_good_state_and_starts_only_once():
    desk = Desk()
    assert (desk.feed(FAST), desk.feed()) == (None, MARK)
    desk.feed(TWISTED)
    assert (desk.feed(steps=20), desk.loop.mode) == ([0, 0], "faulted")
    desk = Desk()
    desk.loop.disable()
    assert desk.feed(steps=20) is None


def test_enabling_while_active_changes_nothing():
    desk = Desk()
    desk.feed(steps=20)
    assert (desk.loop.enable(desk.time), desk.feed()) == ("", MARK)
    assert len(desk.law.engagements) == 1


@pytest.mark.parametrize(("intervals", "mode"), [([0.06], "active"), ([0.012] * 40, "faulted")])
def test_one_stall_at_the_start_is_no_fault_but_a_low_rate_is(intervals, mode):
    desk = Desk()
    desk.feed()
    for interval in intervals:
        desk.feed(interval=interval)
    desk.feed(steps=60)
    assert desk.loop.mode == mode
    assert desk.loop.missed_periods == (11 if mode == "active" else 40)


def test_stale_states_latch_until_cleared():
    desk = Desk(safe_torque=(5, 1))
    desk.feed(steps=20)
    assert desk.loop.tick(desk.time + 0.079) is None
    assert desk.loop.tick(desk.time + 0.081).tolist() == [5, 1]
    desk.time += 0.1
    assert (desk.feed(steps=20), desk.loop.mode) == ([5, 1], "faulted")
    assert (desk.loop.enable(desk.time), desk.feed()) == ("", MARK)


def test_a_frozen_process_does_not_carry_on():
    desk = Desk()
    desk.feed()
    assert not desk.loop.answer(desk.time + DT, GOOD, desk.time + 1).any()
    assert "stale" in desk.loop.fault


def test_a_timeout_must_span_more_than_a_period():
    with pytest.raises(CckError, match=r"state_timeout: 0\.007 s is too short"):
        Desk(state_timeout=0.007)
    Desk(state_timeout=0.008)


@pytest.mark.parametrize("trouble", ["step", "prepare", "nan", "lag", "nan angle", "speed"])
def test_a_law_that_is_not_trusted_gives_way_to_the_hold(trouble):
    desk = Desk()
    desk.feed(steps=20)
    desk.law.fails = trouble
    desk.law.torque = np.array([0, np.nan] if trouble == "nan" else MARK)
    desk.law.target = np.array([0.5, 0.5])
    desk.law.angle = desk.law.target - [0, {"lag": 0.31, "nan angle": np.nan}.get(trouble, 0)]
    desk.feed(FAST if trouble == "speed" else GOOD)
    assert (desk.feed(), desk.loop.mode, type(desk.loop.law)) == ([0, 0], "holding", Hold)
    assert desk.feed(GOOD + 0.01 * np.eye(8)[0])[0] < 0
    assert ("joint2" in desk.loop.fault) == (trouble in ("lag", "nan angle", "speed"))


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


def test_the_law_takes_over_from_the_springs_and_the_hold_from_the_model():
    desk = Desk(UPRIGHT)
    loaded = steady_state(desk.arm, POSE, 0.1, np.array([9.0, -2.0]))
    desk.feed(loaded)
    initial = desk.law.engagements[0]
    assert initial.time == desk.time and initial.measured.all()
    np.testing.assert_allclose(initial.torque, [9, -2])
    np.testing.assert_allclose(initial.reference.at(desk.time)[:2], [POSE, [0.1, 0.1]])
    np.testing.assert_allclose(desk.loop.link_motion, [POSE, [0.1, 0.1]])
    desk.law.fails = "step"
    torque = desk.feed(steady_state(desk.arm, POSE, 0.0, np.array([9.0, -2.0])))
    np.testing.assert_allclose(torque, desk.arm.holding_torque(POSE))


@pytest.mark.parametrize("blind", [[0], [0, 1, 2, 3], [5], [4, 5, 6, 7]], ids=str)
def test_with_an_encoder_missing_the_law_takes_over_from_the_model(blind):
    desk = Desk({**UPRIGHT, "torque_limit": 30})
    holding = desk.arm.holding_torque(POSE)
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(np.where(np.isin(np.arange(8), blind), np.nan, state + 0.02 * np.eye(8)[0]))
    initial = desk.law.engagements[0]
    assert np.flatnonzero(~initial.measured).tolist() == blind
    np.testing.assert_allclose(initial.torque, holding, atol=0.2)
    np.testing.assert_allclose(initial.state, state, atol=0.03)


def test_the_torque_that_is_taken_over_is_within_the_limits():
    desk = Desk({"gravity": (0, -9.81, 0), "torque_limit": 0.1, "rigid": True})
    desk.feed(steady_state(desk.arm, [0, 3]))
    assert desk.law.engagements[0].torque.tolist() == [0.1, -0.1]


def test_the_law_prepares_once_for_each_step_whether_or_not_it_is_asked_to():
    desk = Desk()
    for step in range(3):
        desk.loop.answer(step * DT, GOOD, step * DT)
    desk.loop.prepare(0.002)
    desk.loop.prepare(0.003)
    assert desk.law.latencies == [0, 0, 0.002]


def test_a_trajectory_is_resumed_after_a_dropout_from_where_the_arm_is():
    desk = Desk()
    desk.feed(steps=20)
    desk.loop.follow_reference(Trajectory.resting(POSE + 0.5))
    desk.time += 1
    moved = steady_state(desk.arm, POSE - 0.2)
    desk.feed(moved, steps=20)
    desk.loop.enable(desk.time)
    desk.feed(moved)
    np.testing.assert_allclose(desk.loop.follower.at(desk.time)[0], POSE - 0.2)
    np.testing.assert_allclose(desk.reference(), POSE + 0.5)


@pytest.mark.parametrize("given", [True, False])
def test_a_stop_forgets_the_trajectory_and_stays_active(given):
    desk = Desk()
    desk.feed()
    desk.loop.follow_points(desk.time, np.array([desk.time + 9]), np.array([[POSE + 0.9]]))
    desk.feed(steps=200)
    assert (desk.loop.follower.at(desk.time)[1] > 0.01).all()
    desk.loop.stop(desk.time if given else None)
    assert desk.feed() == MARK
    np.testing.assert_allclose(desk.reference(), desk.loop.follower.at(desk.time)[0], atol=0.01)


def test_a_contact_makes_the_arm_yield_and_forget_where_it_was_going():
    desk = Desk(detect_faults=True, max_external_torque=10)
    desk.feed(steps=20)
    desk.loop.follow_reference(Trajectory.resting(POSE + 0.5))
    desk.law.payload.pause.assert_not_called()
    assert desk.push(0.5)[1] < 0
    assert (desk.loop.mode, type(desk.loop.law)) == ("holding", Yielding)
    assert desk.loop.fault.count("contact") == 1 and desk.loop.external_torque[1] > 10
    desk.law.payload.pause.assert_called()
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
    assert (desk.loop.mode, type(desk.loop.law)) == ("holding", Yielding)


@pytest.mark.parametrize(("threshold", "paused"), [(3.6, True), (4.2, False)])
def test_nothing_is_learnt_near_a_contact(threshold, paused):
    desk = Desk(detect_faults=True, max_external_torque=threshold)
    desk.feed(steps=40)  # The arm stands still under 3.21 N·m.
    assert (desk.loop.mode, desk.law.payload.pause.called) == ("active", paused)


@pytest.mark.parametrize("entry", [1, 5], ids=["motor", "link"])
def test_the_arm_is_stopped_without_an_encoder_that_jumps(entry):
    desk = Desk(UPRIGHT, detect_faults=True)
    holding = desk.arm.holding_torque(POSE)
    desk.law.torque = holding
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(state, steps=20)
    wrong = state + 1.2 * np.eye(8)[entry]
    for _ in range(5):
        np.testing.assert_allclose(desk.feed(wrong), holding, atol=0.05)
    assert (desk.loop.mode, type(desk.loop.law)) == ("holding", Yielding)
    assert "deflection" in desk.loop.enable(desk.time)
    desk.feed(state)
    assert desk.loop.enable(desk.time) == ""
    desk.feed(state, steps=2)
    assert desk.law.engagements[-1].measured.all() and desk.loop.mode == "active"
    desk.feed(wrong, steps=2)
    desk.feed(wrong + 1.2 * np.eye(8)[6 - entry])
    assert desk.loop.mode == "faulted"


def test_a_state_that_is_refused_is_a_fault():
    desk = Desk(safe_torque=(5, 1))
    desk.feed()
    assert (desk.loop.refuse("no good").tolist(), desk.loop.fault) == ([5, 1], "no good")


def test_the_rate_limit_holds_from_the_law_to_rest_and_back():
    desk = Desk({"torque_rate_limit": 20})
    desk.law.torque = np.array([0.35, -0.05])
    torques = [desk.feed() for _ in range(5)]
    torques.append(desk.loop.disable(desk.time + DT / 2))
    assert not desk.loop.at_rest
    torques += [desk.feed(), desk.loop.tick(desk.time + 1), desk.loop.disable()]
    expected = [0.1, 0.2, 0.3, 0.35, 0.35, 0.3, 0.25, 0.15, 0.05]
    np.testing.assert_allclose(np.array(torques)[:, 0], expected)
    np.testing.assert_allclose(desk.loop.command, [0.05, 0])
    assert desk.loop.disable().tolist() == [0, 0] and desk.loop.at_rest


def test_a_law_with_no_knowledge_of_the_links_still_has_its_encoders_checked():
    arm = Arm(ArmSettings(joints=("a", "b", "c"), home=(0,)))
    settings = SafetySettings(autostart=True)
    supervised = supervised_by_arm_file(ScriptedLaw([19.0] * 3), arm, DT, settings)
    loop = Controller.from_law(supervised, arm, settings)
    for step in range(20):
        torque = loop.answer(step * DT, np.zeros(12), step * DT)
    assert torque.tolist() == [19] * 3 and not loop.external_torque.any()
    loop.answer(0.1, np.eye(12)[8], 0.1)
    assert "link reading of c jumps" in loop.fault
