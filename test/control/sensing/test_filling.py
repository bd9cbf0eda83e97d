"""What is not measured, against the plant's own integration."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.sensing.filling import StateFiller
from cck_ros.core.tables import table
from cck_ros.simulation.plant import Plant
from support import steady_state

DT = 0.005
ARM = Arm(ArmSettings(gear_ratio=(10, -20), rotor_offset=(0.4, -8), rotor_friction=0.5))
TORQUE = np.array([3.0, -2.0])
POSE = np.array([0.3, 1.0])
VELOCITY = np.array([0.5, -0.25])
STEADY = steady_state(ARM, POSE, VELOCITY, TORQUE)


def without(entries, state):
    return np.where(np.isin(np.arange(8), entries), np.nan, state)


def make_filler(arm=ARM):
    return StateFiller(arm.actuators, DT, table(2, applied=TORQUE))


def test_what_is_measured_is_kept_in_a_new_array():
    state = np.arange(8.0)
    filled = make_filler()(0.0, state)
    assert filled is not state and filled.tolist() == state.tolist()


def test_velocities_are_differences_and_outlast_a_refill():
    filler = make_filler()
    assert not filler(1.0, without([2, 3, 6, 7], STEADY))[[2, 3, 6, 7]].any()
    later = steady_state(ARM, POSE + 0.004 * VELOCITY, VELOCITY, TORQUE)
    np.testing.assert_allclose(filler(1.004, without([2, 3, 6, 7], later)), later)
    filler.refill(without([2, 3, 6, 7], later))
    np.testing.assert_allclose(filler.state, later)


@pytest.mark.parametrize("missing", [[0, 1, 2, 3], [4, 5, 6, 7], [1, 3, 4, 6]], ids=str)
def test_a_refill_takes_the_arm_to_be_carried_steadily(missing):
    filler = make_filler()
    filler(0.0, 0 * STEADY)
    filler.refill(without(missing, STEADY))
    np.testing.assert_allclose(filler.state, STEADY)


def test_an_unseen_links_spring_follows_the_torque_in_a_fifth_of_a_second():
    filler = make_filler()
    for step in range(40):
        state = filler(step * DT, without([4, 5, 6, 7], STEADY))
    np.testing.assert_allclose(ARM.actuators.deflection(state) * 20 / TORQUE, 0.632, atol=0.01)


@pytest.mark.parametrize(("interval", "tolerance"), [(DT, 1e-4), (0.0045, 5e-3), (0.007, 5e-3)])
def test_an_unseen_rotor_moves_as_the_plants_does(interval, tolerance):
    filler = make_filler()
    start = steady_state(ARM, POSE, VELOCITY, 0.5 * TORQUE)
    filler(0.0, start)
    end = Plant(ARM).advance(start, TORQUE, interval)
    filled = filler(interval, without([0, 1, 2, 3], end))
    np.testing.assert_allclose(filled[:2], end[:2], atol=tolerance)
    np.testing.assert_allclose(filled[2:4], end[2:4], atol=200 * tolerance)


@pytest.mark.parametrize(("interval", "settled"), [(0.019, False), (0.021, True), (-1, True)])
def test_after_a_gap_an_unseen_rotor_has_settled(interval, settled):
    filler = make_filler()
    filler(0.0, steady_state(ARM, POSE))
    assert np.allclose(filler(interval, without([0, 1, 2, 3], STEADY)), STEADY) == settled


@pytest.mark.parametrize("missing", [[0, 1, 2, 3], [4, 5, 6, 7]], ids=str)
def test_both_sides_of_a_rigid_joint_are_the_same(missing):
    arm = Arm(ArmSettings(rigid=True))
    filler = make_filler(arm)
    state = steady_state(arm, POSE, VELOCITY)
    for time in (0.0, DT):
        assert filler(time, without(missing, state)).tolist() == state.tolist()


@pytest.mark.parametrize("rigid", [False, True])
def test_an_unseen_rotor_is_drawn_to_the_twist_that_moved_its_link(rigid):
    arm = Arm(ArmSettings(rigid=True)) if rigid else ARM
    filler = make_filler(arm)
    state = steady_state(arm, POSE, VELOCITY, TORQUE)
    filler(0.0, state)
    before = steady_state(arm, POSE - 0.01, VELOCITY, TORQUE - 4)
    filler.correct_rotors(before, without([1, 3], state), arm.actuators.gear_ratio * (TORQUE + 6))
    np.testing.assert_allclose(filler.state - state, 0.04 * (not rigid) * np.eye(8)[1], atol=1e-12)
