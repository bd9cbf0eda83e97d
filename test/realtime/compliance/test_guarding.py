"""The torque under which a compliant joint may stand still, in made-up situations."""

import numpy as np
import pytest
from chains import soft_parameters, soft_state

from cck_ros.realtime.compliance.guarding import holding_torque, note_standstill

PARAMETERS = soft_parameters(3, friction=[2, 1, 3])
USUAL = 10.0


def allowed(external, usual=USUAL, **fields):
    """For the first joint, on which a force at the tool has twice the lever of the second."""
    state = soft_state(3, is_running=True, allowance=[40, 20, 10], **fields)
    return holding_torque(PARAMETERS, state, np.array(external), 0, usual)


@pytest.mark.parametrize(
    ("external", "added"), [((99, 0.5, 0), 0), ((0, -6, 4), 2 * 5), ((0, 2, 5), 4 * 2)], ids=str
)
def test_a_force_that_other_joints_feel_beyond_their_friction_may_hold_this_one(external, added):
    assert allowed(external, velocity=[0, 1, 1]) == pytest.approx(USUAL + added)


@pytest.mark.parametrize(("missed", "torque"), [(0.059, USUAL), (0.061, 3.5), (-0.061, 3.5)])
def test_a_joint_that_is_left_behind_must_move_under_little_more_than_its_friction(missed, torque):
    assert allowed((0, 0, 0), missed_travel=[missed, 0, 0]) == pytest.approx(torque)
    assert allowed((0, 0, 0), usual=2.0, missed_travel=[missed, 0, 0]) == 2


@pytest.mark.parametrize(("speed", "added"), [(0.019, 10), (0.021, 0), (-0.021, 0)])
def test_only_a_joint_that_is_blocked_too_can_then_excuse_it(speed, added):
    found = allowed((0, 6, 0), missed_travel=[1, 0, 0], velocity=[0, speed, 0])
    assert found == pytest.approx(allowed((0, 0, 0), missed_travel=[1, 0, 0]) + added)


def test_an_arm_that_turns_stiff_may_press_as_hard_as_before_until_it_lets_go():
    state = soft_state(3, is_running=True, allowance=np.ones(3), spring_torque=[-7, 0, 0])
    holding_torque(PARAMETERS, state, np.zeros(3), 0, USUAL)
    state.is_running = False
    pushes = [np.array([push, 0, 0]) for push in (9, -4, 9)]
    assert [holding_torque(PARAMETERS, state, push, 0, USUAL) for push in pushes] == [17, 14, 14]


@pytest.mark.parametrize("is_running", [True, False])
def test_missed_travel_adds_up_until_the_reading_changes(is_running):
    state = soft_state(2, is_running=is_running, wanted=[-3, 3], missed_travel=[0.1, 0.1])
    note_standstill(state, np.array([1, 2]), np.array([1, 2.001]), 0.01)
    np.testing.assert_allclose(state.missed_travel, [0.07 * is_running, 0])
