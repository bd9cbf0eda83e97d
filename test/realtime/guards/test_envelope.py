"""Each bound on a state, from just inside and just outside."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.joints import joints_of
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.guards import envelope
from cck_ros.realtime.guards.envelope import check_envelope, check_tracking
from cck_ros.realtime.guards.findings import (
    DEFLECTION,
    NOTHING,
    OUT_OF_RANGE,
    TOO_FAST,
    TRACKING_ERROR,
)
from support import joints_with, steady_state

ARM = Arm(ArmSettings(gear_ratio=(10, -50), rotor_offset=(0.7, -9), torque_limit=(20, 4)))
TRUSTED = np.array([[-1, 0.5, -3, -2], [2, 1.5, 3, 2]])


def check(state, load=None):
    return check_envelope(
        joints_of(ARM, ARM.actuators, 0.005), TRUSTED, state, load or envelope.RUNNING_LOAD
    )


def state_at(joint, angle=1.0, velocity=0.0, torque=0.0):
    chosen = np.arange(2) == joint
    return steady_state(ARM, np.where(chosen, angle, 1.0), chosen * velocity, chosen * torque)


@pytest.mark.parametrize(
    ("joint", "name", "inside", "outside", "kind", "value"),
    [
        (0, "angle", -0.99, -1.01, OUT_OF_RANGE, -1.01),
        (1, "angle", 0.5, 0.49, OUT_OF_RANGE, 0.49),
        (1, "angle", 1.5, 1.51, OUT_OF_RANGE, 1.51),
        (0, "velocity", 3, 3.01, TOO_FAST, 3.01),
        (1, "velocity", -1.99, -2.01, TOO_FAST, -2.01),
        (0, "torque", 59, 61, DEFLECTION, 3.05),
        (1, "torque", -11.9, -12.1, DEFLECTION, -0.605),
    ],
)
def test_bounds_while_running(joint, name, inside, outside, kind, value):
    assert check(state_at(joint, **{name: inside})) == NOTHING
    assert check(state_at(joint, **{name: outside})) == pytest.approx((kind, joint, value))


def test_a_velocity_that_is_no_number_is_too_fast():
    assert check(np.append(state_at(1)[:7], np.nan))[:2] == (TOO_FAST, 1)


def test_a_spring_may_be_held_to_one_torque_limit():
    assert check(state_at(1, torque=-3.9), 1.0) == NOTHING
    assert check(state_at(1, torque=-4.1), 1.0)[:2] == (DEFLECTION, 1)


@pytest.mark.parametrize(
    ("angle", "joint"),
    [((1.25, 0.75), None), ((0.7, 1), 0), ((1.3, 0.6), 1), ((1.4, 1.3), 0), ((1, np.nan), 1)],
)
def test_a_tracking_error_names_the_worst_joint(angle, joint):
    expected = NOTHING if joint is None else (TRACKING_ERROR, joint, abs(angle[joint] - 1))
    np.testing.assert_equal(check_tracking(np.array(angle), np.ones(2), 0.25), expected)


def test_an_angle_that_is_no_number_is_not_displaced_by_a_good_one():
    assert check_tracking(np.array([np.nan, 1.25]), np.ones(2), 0.25)[:2] == (TRACKING_ERROR, 0)


def test_a_rigid_joint_has_no_spring_to_overload():
    assert check_envelope(joints_with(rigid=True), TRUSTED, state_at(1), 1.0) == NOTHING
