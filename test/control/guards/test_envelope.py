"""Each bound on a state, from just inside and just outside."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.guards.envelope import EnvelopeGuard, is_inside
from cck_ros.control.guards.finding import Response
from support import steady_state

ARM = Arm(ArmSettings(gear_ratio=(10, -50), rotor_offset=(0.7, -9), torque_limit=(20, 4)))
TRUSTED = np.array([[-1, 0.5, -3, -2], [2, 1.5, 3, 2]])


@pytest.fixture
def guard():
    return EnvelopeGuard(ARM, ARM.actuators, TRUSTED)


def state_at(joint, angle=1.0, velocity=0.0, torque=0.0):
    chosen = np.arange(2) == joint
    return steady_state(ARM, np.where(chosen, angle, 1.0), chosen * velocity, chosen * torque)


@pytest.mark.parametrize(
    ("joint", "name", "inside", "outside", "words", "response"),
    [
        (0, "angle", -0.99, -1.01, "joint1 is at -1.01 rad", Response.HOLD),
        (1, "angle", 0.51, 0.49, "joint2 is at 0.49 rad", Response.HOLD),
        (1, "angle", 1.49, 1.51, "range, 0.50 to 1.50", Response.HOLD),
        (0, "velocity", 2.99, 3.01, "joint1 is too fast", Response.HOLD),
        (1, "velocity", -1.99, -2.01, "joint2 is too fast", Response.HOLD),
        (1, "velocity", 0, np.nan, "joint2 is too fast", Response.HOLD),
        (0, "torque", 59, 61, "deflection at joint1: 3.050 rad, or 61.0 N·m", Response.REST),
        (1, "torque", -11.9, -12.1, "deflection at joint2", Response.REST),
    ],
)
def test_bounds_while_running(guard, joint, name, inside, outside, words, response):
    good = state_at(joint, **{name: inside})
    assert guard.check(good, good, 0.005) is None and is_inside(guard._joints, good)
    bad = np.where(np.arange(8) == 6, good, state_at(joint, **{name: outside}))
    bad[6] = outside if (joint, name) == (0, "velocity") else 0
    finding = guard.check(good, bad, 0.005)
    assert words in finding.reason and finding.response is response


def test_to_start_a_spring_may_carry_only_one_torque_limit(guard):
    assert guard.objection_to_starting(state_at(1, torque=-3.9)) == ""
    objection = guard.objection_to_starting(state_at(1, torque=-4.1))
    assert "deflection at joint2" in objection and "or 4.1 N·m" in objection
    assert "too fast" in guard.objection_to_starting(state_at(1, velocity=2.1))


@pytest.mark.parametrize("angle", [0.5, 1.5])
def test_an_arm_that_rests_exactly_on_a_bound_may_start(guard, angle):
    assert guard.objection_to_starting(state_at(1, angle)) == ""
