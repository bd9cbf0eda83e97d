"""What is not measured, against the plant's own integration."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.joints import joints_of
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.sensors import nothing_sensed, sensors_of
from cck_ros.realtime import sense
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


class Filler:
    """Completes samples that come at stated times."""

    def __init__(self, arm=ARM):
        self.joints = joints_of(arm, arm.actuators, DT)
        sensors = sensors_of(Driver(DriverSettings(), arm.joints, arm.actuators), arm, DT)
        self.sensed = nothing_sensed(2)
        self.state = self.sensed.state
        self.trust = np.zeros(4)
        self.arguments = self.joints, sensors, self.sensed, self.trust, TORQUE
        self.time = np.inf

    def __call__(self, time, sample):
        self.sensed.sample[:] = sample
        sense.complete(*self.arguments, max(time - self.time, 0.0))
        self.time = time
        return self.state.copy()

    def refill(self, sample):
        self.sensed.measured[:] = sample
        sense.complete_anew(*self.arguments)


def test_what_is_measured_is_kept():
    filler = Filler()
    for time in (0.0, DT):
        assert filler(time, np.arange(8.0) + time).tolist() == (np.arange(8) + time).tolist()


def test_velocities_are_differences_and_outlast_a_refill():
    filler = Filler()
    assert not filler(1.0, without([2, 3, 6, 7], STEADY))[[2, 3, 6, 7]].any()
    later = steady_state(ARM, POSE + 0.004 * VELOCITY, VELOCITY, TORQUE)
    np.testing.assert_allclose(filler(1.004, without([2, 3, 6, 7], later)), later)
    filler.refill(without([2, 3, 6, 7], later))
    np.testing.assert_allclose(filler.state, later)


@pytest.mark.parametrize("missing", [[0, 1, 2, 3], [4, 5, 6, 7], [1, 3, 4, 6]], ids=str)
def test_a_refill_takes_the_arm_to_be_carried_steadily(missing):
    filler = Filler()
    filler(0.0, 0 * STEADY)
    filler.refill(without(missing, STEADY))
    np.testing.assert_allclose(filler.state, STEADY)


def test_an_unseen_links_spring_follows_the_torque_in_a_fifth_of_a_second():
    filler = Filler()
    for step in range(40):
        state = filler(step * DT, without([4, 5, 6, 7], STEADY))
    np.testing.assert_allclose(ARM.actuators.deflection(state) * 20 / TORQUE, 0.632, atol=0.01)


@pytest.mark.parametrize(("interval", "tolerance"), [(DT, 1e-4), (0.0045, 5e-3), (0.007, 5e-3)])
def test_an_unseen_rotor_moves_as_the_plants_does(interval, tolerance):
    filler = Filler()
    start = steady_state(ARM, POSE, VELOCITY, 0.5 * TORQUE)
    filler(0.0, start)
    end = Plant(ARM).advance(start, TORQUE, interval)
    filled = filler(interval, without([0, 1, 2, 3], end))
    np.testing.assert_allclose(filled[:2], end[:2], atol=tolerance)
    np.testing.assert_allclose(filled[2:4], end[2:4], atol=200 * tolerance)


@pytest.mark.parametrize(("interval", "settled"), [(0.019, False), (0.021, True), (-1, True)])
def test_after_a_gap_an_unseen_rotor_has_settled(interval, settled):
    filler = Filler()
    filler(0.0, steady_state(ARM, POSE))
    assert np.allclose(filler(interval, without([0, 1, 2, 3], STEADY)), STEADY) == settled


@pytest.mark.parametrize("missing", [[0, 1, 2, 3], [4, 5, 6, 7]], ids=str)
def test_both_sides_of_a_rigid_joint_are_the_same(missing):
    arm = Arm(ArmSettings(rigid=True))
    filler = Filler(arm)
    state = steady_state(arm, POSE, VELOCITY)
    for time in (0.0, DT):
        assert filler(time, without(missing, state)).tolist() == state.tolist()


@pytest.mark.parametrize("rigid", [False, True])
def test_an_unseen_rotor_is_drawn_to_the_twist_that_moved_its_link(rigid):
    arm = Arm(ArmSettings(rigid=True)) if rigid else ARM
    filler = Filler(arm)
    state = steady_state(arm, POSE, VELOCITY, TORQUE)
    filler(0.0, state)
    before = steady_state(arm, POSE - 0.01, VELOCITY, TORQUE - 4)
    filler.sensed.before[:] = before
    filler.sensed.believed[:] = without([1, 3], state)
    sense.correct_rotors(filler.joints, filler.sensed, arm.actuators.gear_ratio * (TORQUE + 6))
    np.testing.assert_allclose(filler.state - state, 0.04 * (not rigid) * np.eye(8)[1], atol=1e-12)


def test_an_encoder_that_stands_still_keeps_its_angle_but_not_its_velocity():
    filler = Filler()
    filler(0.0, STEADY)
    filler.trust[3] = sense.ANGLE_ONLY
    expected = np.append(STEADY[:7], 0)
    np.testing.assert_allclose(filler(DT, STEADY), expected)
    filler.state[7] = 9
    filler.refill(STEADY)
    np.testing.assert_allclose(filler.state, expected)


def test_a_joint_whose_encoders_are_lost_stays_where_it_was_last_seen():
    filler = Filler()
    filler(0.0, STEADY)
    filler.trust[[1, 3]] = sense.LOST
    expected = np.where(np.arange(8) % 2, STEADY * np.tile([0, 1, 0, 0], 2), STEADY + 1)
    np.testing.assert_allclose(filler(DT, STEADY + 1), expected)
    assert [sense.is_blind(filler.sensed, filler.trust, joint) for joint in (0, 1)] == [0, 1]


@pytest.mark.parametrize("index", range(8))
@pytest.mark.parametrize("bad", [np.nan, -1e9])
def test_a_bad_reading_counts_only_in_a_quarter_that_is_given(index, bad):
    readings = np.where(np.arange(8) == index, bad, 9e8)
    bit = 1 << index // 2
    assert sense.first_bad_reading(readings, bit) == index
    assert sense.first_bad_reading(readings, 15 - bit) == -1


def test_the_links_motion_comes_from_whichever_side_is_measured():
    motion = np.zeros((2, 2))
    sense.put_link_motion(Filler().joints, *motion, without([5, 7], np.arange(8.0)))
    np.testing.assert_allclose(motion, [[4, 1 / -20], [6, 3 / -20]])
    sense.put_link_motion(Filler().joints, *motion, without([6, 7], np.arange(8.0)))
    assert motion[0].tolist() == [4, 5]


@pytest.mark.parametrize("lost", [1, 3])
def test_a_joint_is_blind_only_if_the_encoder_that_it_lost_was_its_last(lost):
    filler = Filler()
    filler.trust[lost] = sense.LOST
    filler.sensed.load[:] = TORQUE
    wrong = STEADY + np.eye(8)[sense.slot_of(lost, 2)]
    np.testing.assert_allclose(filler(0.0, wrong), STEADY)
    assert not sense.is_blind(filler.sensed, filler.trust, 1)
    filler(DT, without([5, 7] if lost == 1 else [1, 3], wrong))
    assert sense.is_blind(filler.sensed, filler.trust, 1)
    assert filler.sensed.believed[sense.slot_of(lost, 2) + 2] == 0


def test_an_unseen_rotor_that_creeps_has_only_part_of_its_friction():
    filler = Filler()
    start = steady_state(ARM, POSE, 0.005, TORQUE)
    filler(0.0, start)
    end = steady_state(ARM, POSE + 0.005 * DT, 0.005, TORQUE)
    gained = filler(DT, without([0, 1, 2, 3], end))[2:4] - start[2:4]
    friction = 0.5 * np.tanh(0.5) * np.array([1, -1]) + ARM.actuators.damping * start[2:4]
    np.testing.assert_allclose(gained, -friction * DT / ARM.actuators.inertia, rtol=0.03)


def test_a_rigid_joints_link_reading_stands_for_both_sides():
    arm = Arm(ArmSettings(rigid=True))
    filler = Filler(arm)
    assert filler(0.0, np.arange(8.0)).tolist() == [4, 5, 6, 7] * 2
    filler.sensed.believed[:2] = np.nan
    sense.correct_rotors(filler.joints, filler.sensed, TORQUE)
    filler.sensed.before[:2] = 9
    sense.correct_rotors(filler.joints, filler.sensed, TORQUE)
    assert filler.state.tolist() == [4, 5, 6, 7] * 2


def test_a_refill_takes_a_still_encoders_velocity_to_be_zero():
    filler = Filler()
    filler(0.0, 0 * STEADY)
    filler(DT, STEADY)
    filler.trust[3] = sense.ANGLE_ONLY
    filler.refill(STEADY)
    assert filler.state[7] == 0
