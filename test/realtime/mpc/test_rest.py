"""A joint that sticks near its resting target keeps its torque."""

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.mpc.rest import Rest, keep_resting_torques
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, joints_with, steady_state

JOINTS = joints_with(rotor_friction=(0, 0.5), rigid=True)
ELASTIC = joints_with(rotor_friction=(0, 0.5), gear_ratio=-10)
TOLERANCE = 1e-3


class Resting:
    """The law winds its torque up by 1 N·m a period. Only the second joint has friction."""

    def __init__(self, error=0.0, step=0.0, joints=JOINTS):
        self.joints = joints
        self.rest = Rest.zeros(2)
        self.samples = np.tile([0.5, 1.5, 0, 0, 0, 0], (4, 1))
        self.state = np.array([0, 0, 0, 0, 0.5, 1.5 - error, 0, 0])
        self.steps = np.full(2, step)
        self.periods = 0

    def run(self, periods):
        """Returns the last torque of the second joint, which is the period that it dates from."""
        for _ in range(periods):
            self.periods += 1
            torque = np.full(2, float(self.periods))
            arguments = self.state, self.samples, self.steps, TOLERANCE
            keep_resting_torques(self.joints, self.rest, torque, *arguments)
            assert torque[0] == self.periods
        return torque[1]


@pytest.mark.parametrize(
    ("error", "step", "since"),
    [(0, 0, 20), (5.01e-4, 0, 201), (-5.01e-4, 2e-4, 121), (1.01e-3, 0, 450)],
)
def test_what_is_near_enough_grows_to_the_tolerance_in_two_seconds(error, step, since):
    assert Resting(error, step).run(450) == pytest.approx(since, abs=1)


@pytest.mark.parametrize(
    ("travel", "step", "moves"),
    [(2.9e-5, 0, False), (-3.1e-5, 0, True), (1.7e-4, 1e-4, False), (1.9e-4, 1e-4, True)],
)
@pytest.mark.parametrize("joints", [JOINTS, ELASTIC], ids=["rigid", "geared"])
def test_a_joint_that_moves_is_not_stuck(travel, step, moves, joints):
    resting = Resting(step=step, joints=joints)
    resting.run(10)
    resting.state[1] += joints.ratio[1] * travel
    assert resting.run(40) == pytest.approx(31 if moves else 20, abs=1)


def test_a_kept_joint_may_creep_until_it_is_no_longer_near():
    resting = Resting()
    kept = resting.run(500)
    resting.state[[1, 5]] += 9e-4
    assert resting.run(1) == kept
    resting.state[5] += 2e-4
    assert resting.run(1) == 502


def test_a_joint_that_never_sticks_near_its_target_gets_its_mean_torque_as_it_passes():
    resting = Resting(error=2e-3)
    resting.run(450)
    resting.state[[1, 5]] += 2e-3
    # The mean of a ramp is 150.5 after 1.5 s, and then tends to lag the ramp by 299.
    mean = 450 - 299 + (150.5 - 1) * np.exp(-0.5)
    assert resting.run(5) == pytest.approx(mean, abs=0.5)


def test_an_elastic_link_may_swing_past_the_tolerance_for_as_long_as_its_motor_stands():
    resting = Resting(joints=ELASTIC)
    kept = resting.run(500)
    for period in range(200):
        resting.state[5] = 1.5 + 2e-3 * np.sin(2 * np.pi * 3 * 0.005 * period)
        assert resting.run(1) == kept
    resting.state[1] += 1e-3
    assert resting.run(1) == 701


def test_an_elastic_links_error_is_its_mean_at_first_and_then_a_low_pass_of_400_ms():
    resting = Resting(error=-0.2, joints=ELASTIC)
    resting.samples[1:-1, 1] += 0.01  # It is the error from the present reference.
    resting.run(20)
    resting.state[5] = 1.5
    resting.run(60)
    assert resting.rest.error[1] == pytest.approx(0.2 * 20 / 80)
    resting.run(80)
    assert resting.rest.error[1] == pytest.approx(0.05 / np.e, rel=0.01)


@pytest.mark.parametrize("place", [(-1, 0), (0, 0), (0, 3)], ids=["ahead", "now", "a velocity"])
def test_a_reference_that_moves_ends_the_rest(place):
    resting = Resting(error=1.01e-4)
    assert resting.run(60) == 41
    resting.samples[place] -= 1e-8
    assert resting.run(1) == 61 and not resting.rest.words[Rest.header_size :][2:6].any()
    resting.samples[place] += 1e-8
    assert resting.run(60) == 102


@pytest.mark.parametrize("rigid", [False, True])
@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_a_controller_then_stops_winding_its_torque_up(rigid, tolerance):
    arm = Arm(ArmSettings(rigid=rigid, rotor_friction=0.5))
    controller = Controller(exact_model(arm.settings), arm, rest_tolerance=tolerance)
    torques = [
        step_on_state(controller, 0.005 * period, steady_state(arm, arm.home + 1e-4 * (period > 0)))
        for period in range(40)
    ]
    assert controller.mode == "active"
    assert (np.ptp(torques[-10:], axis=0) == 0).all() == (tolerance > 0)
