"""A few periods of the compliant law on two links, against the closed form of its springs."""

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

ARM = Arm(ArmSettings(gravity=(0, -9.81, 0), gear_ratio=(10, -8), torque_limit=60))
MODEL = exact_model(ARM.settings)
AWAY = ARM.home + np.array([0.01, -0.03])
GAP = ARM.linkage.tip(ARM.home) - ARM.linkage.tip(AWAY)
JACOBIAN = (ARM.linkage.tip(AWAY + 1e-7 * np.eye(2)) - ARM.linkage.tip(AWAY)).T / 1e-7
STIFFNESS = np.array([300.0, 100, 0, 0, 0, 0])


class Soft:
    """A compliant arm whose reference rests at home, and whose states are made up."""

    def __init__(self, *request, **options):
        self.controller = Controller(MODEL, ARM, detect_faults=False)
        self.controller.set_compliance(*request, **options)
        self.time = 0.0
        self.first = self.push(ARM.home, load=1.0)

    def push(self, angle, velocity=0.0, load=0.0):
        """The torque beyond gravity, N·m at the link."""
        self.time += 0.005
        holding = ARM.holding_torque(angle)
        state = steady_state(ARM, angle, velocity, holding + load)
        torque = step_on_state(self.controller, self.time, state)
        assert self.controller.mode == "active"
        return (torque - holding) * ARM.actuators.gear_ratio

    def settled(self):
        self.controller.period.state.compliance.age = 1.0
        return self


def test_it_takes_over_without_a_bump_and_lets_go_of_the_old_torque_in_300_ms():
    soft = Soft(STIFFNESS)
    np.testing.assert_allclose(soft.first, [10, -8])
    soft.controller.period.state.compliance.age = 0.145
    np.testing.assert_allclose(soft.push(ARM.home), [5, -4])
    np.testing.assert_allclose(soft.settled().push(ARM.home), 0, atol=1e-9)


def test_springs_in_the_bases_axes():
    expected = JACOBIAN.T @ (STIFFNESS[:3] * GAP)
    np.testing.assert_allclose(Soft(STIFFNESS).settled().push(AWAY), expected, rtol=1e-4)


def test_springs_in_the_tools_axes():
    along = np.array([np.cos(AWAY.sum()), np.sin(AWAY.sum()), 0])
    expected = JACOBIAN.T @ along * 300 * (along @ GAP)
    found = Soft([300, 0, 0, 0, 0, 0], frame="tool").settled().push(AWAY)
    np.testing.assert_allclose(found, expected, atol=0.15)


def test_springs_at_the_joints():
    found = Soft([50, 20], frame="joints").settled().push(AWAY)
    np.testing.assert_allclose(found, [50, 20] * (ARM.home - AWAY), rtol=1e-6)


def test_the_force_keeps_to_its_limit():
    force = np.linalg.solve(JACOBIAN[:2].T, Soft(STIFFNESS, max_force=2).settled().push(AWAY))
    assert np.linalg.norm(STIFFNESS[:3] * GAP) > 3 and 1.5 < np.linalg.norm(force) < 2.001


@pytest.mark.parametrize("velocity", [(0.05, 0), (0, -0.05), (0.05, -0.1)], ids=str)
def test_damping_takes_power_out_and_goes_with_the_root_of_the_stiffness(velocity):
    def power(scale):
        soft = Soft(scale * STIFFNESS).settled()
        torques = [soft.push(ARM.home, np.array(velocity)) for _ in range(12)]
        return (torques[-1] - Soft(0 * STIFFNESS).settled().push(ARM.home)) @ velocity

    assert power(1) < 0 and power(1) / power(0.25) == pytest.approx(2, abs=0.5)
