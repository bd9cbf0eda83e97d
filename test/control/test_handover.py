"""How the loop starts, and passes the arm from one law to the next. The states are scripted."""

from unittest.mock import Mock

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.sensing.filling import StateFiller
from cck_ros.laws.servo import ServoGains
from cck_ros.reference.trajectory import Trajectory
from desk import DT, GOOD, MARK, POSE, UPRIGHT, Desk
from support import ScriptedLaw, steady_state

ENTRY = np.eye(8)


def test_a_law_with_a_broken_dependency_ends_the_start_up(monkeypatch):
    monkeypatch.setattr(ScriptedLaw, "step", Mock(side_effect=AttributeError("no such solver")))
    with pytest.raises(AttributeError, match="no such solver"):
        Desk()


def test_the_hold_has_the_gains_that_come_with_the_law():
    gains = ServoGains(Arm(ArmSettings(pd_stiffness=7, pd_damping=1)), DT)
    desk = Desk(told={"hold_gains": gains})
    desk.law.fails = "step"
    desk.feed()
    assert desk.feed(GOOD + 0.01 * ENTRY[0]) == pytest.approx([-0.07, 0], abs=1e-3)


def test_a_law_never_takes_over_from_a_torque_that_is_no_number():
    desk = Desk({"rigid": True}, {"support": lambda angle: np.array([np.nan, 1.0])})
    desk.feed(steady_state(desk.arm, POSE))
    assert desk.law.engagements[0].torque.tolist() == [0, 1]


def test_a_state_with_the_last_ones_time_is_not_taken_for_a_contact():
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    assert desk.feed(interval=0.0) == MARK and np.isfinite(desk.loop.external_torque).all()


def test_a_law_that_fails_in_two_ways_at_once_still_gets_the_hold():
    desk = Desk()
    desk.law.fails = "prepare"
    desk.law.target = np.ones(2)
    desk.feed()
    assert desk.loop.mode == "holding"


def test_no_law_is_said_to_drive_from_the_moment_of_a_fault():
    desk = Desk()
    while desk.loop.mode != "faulted":
        desk.feed(interval=0.04)
    assert desk.loop.law is None


def test_a_stop_begins_when_it_is_asked_for():
    desk = Desk()
    desk.feed()
    desk.loop.follow_points(desk.time, np.array([desk.time + 9]), np.array([[POSE + 0.9]]))
    then = desk.loop.follower.at(desk.time + 4)[0]
    desk.loop.stop(desk.time + 4)
    np.testing.assert_allclose(desk.reference(), then, atol=0.05)


@pytest.mark.parametrize("event", ["disable", "hold"])
def test_the_reference_is_released_when_the_law_no_longer_follows_it(event):
    desk = Desk()
    desk.feed()
    desk.loop.follower.release = release = Mock()
    desk.law.fails = "step"
    if event == "disable":
        desk.loop.disable()
    else:
        desk.feed()
    release.assert_called()


def test_an_unseen_rotor_is_corrected_only_under_a_fallback_law_and_by_good_states(monkeypatch):
    monkeypatch.setattr(StateFiller, "correct_rotors", correct := Mock())
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    desk.law.fails = "step"
    desk.feed()
    assert correct.call_count == 0
    desk.feed()
    assert correct.call_count == 1
    desk.feed(GOOD + ENTRY[0])
    assert correct.call_count == 1


@pytest.mark.parametrize("entry", [1, 5], ids=["motor", "link"])
@pytest.mark.parametrize("yielding", [False, True])
def test_a_lost_encoders_jump_reaches_no_motor_and_teaches_nothing(entry, yielding):
    desk = Desk(UPRIGHT, detect_faults=True)
    holding = desk.law.torque = desk.arm.holding_torque(POSE)
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(state, steps=2)
    if yielding:
        state = state + 1.2 * ENTRY[0]
        desk.feed(state)
    wrong = state + 1.2 * ENTRY[entry]
    desk.law.payload.pause.reset_mock()
    torque = desk.loop.answer(desk.time + DT, wrong, desk.time + DT)
    np.testing.assert_allclose(torque, holding, atol=0.05)
    np.testing.assert_allclose(desk.loop.link_motion[0], POSE, atol=1e-3)
    np.testing.assert_allclose(desk.loop.external_torque, 0, atol=0.01)
    desk.law.payload.pause.assert_called()


def test_a_lost_encoder_is_read_again_once_the_arm_is_no_longer_held():
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    desk.feed(GOOD + ENTRY[4], steps=2)
    assert desk.loop.link_motion[0][0] == pytest.approx(POSE[0], abs=0.01)
    desk.loop.disable()
    desk.feed(GOOD + ENTRY[4])
    assert desk.loop.link_motion[0][0] == POSE[0] + 1


def test_a_trajectory_that_comes_before_the_first_state_is_followed():
    desk = Desk()
    desk.loop.follow_reference(Trajectory.resting(POSE + 0.5))
    desk.feed()
    np.testing.assert_allclose(desk.reference(), POSE + 0.5)
