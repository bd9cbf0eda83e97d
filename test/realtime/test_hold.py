"""The hold and the yield, on made-up states."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import chain_of
from cck_ros.arm.joints import joints_of
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.hold import Gains, Hold, HoldSettings, hold_or_yield, start_hold
from cck_ros.realtime.limit import Demand
from support import steady_state

DT = 0.005
SUPPORT = np.array([3.0, -4.0])
ROTORS = np.array([0.5, 0.2])
GEARED = {"gear_ratio": (10, -10), "pd_stiffness": 10, "pd_damping": 0.5}


class Servo:
    """Either law, engaged at one radian. Gains that are not stated are 100/s² and 10/s."""

    def __init__(self, yields, smoothing=1e-9, **settings):
        self.arm = arm = Arm(ArmSettings(**settings))
        self.joints = joints_of(arm, arm.actuators, DT)
        self.yields = yields
        self.gains = Gains(stiffness=100, damping=10, smoothing=smoothing)
        self.settings = HoldSettings(
            chain=chain_of(arm.linkage.bodies() if arm.settings.rigid else None),
            stated_stiffness=arm.settings.per_joint("pd_stiffness", 2),
            stated_damping=arm.settings.per_joint("pd_damping", 2),
            holding_limit=[2, 1],
        )
        self.hold = Hold.zeros(2)
        self.demand = Demand.zeros(2, velocity=[7, 7], acceleration=[7, 7])
        self.engage(1.0)

    def engage(self, angle):
        start_hold(self.joints, self.hold, self.demand, steady_state(self.arm, [angle, angle]))

    def feedback(self, angle, velocity=0.0):
        state = steady_state(self.arm, angle + np.zeros(2), velocity)
        constants = self.joints, self.settings, self.gains
        hold_or_yield(*constants, self.hold, self.demand, state, SUPPORT, ROTORS, self.yields)
        return self.demand.torque - SUPPORT


def test_the_yield_carries_the_weight_damps_and_slips():
    law = Servo(True, **GEARED)
    np.testing.assert_allclose(law.feedback(1.0, 0.1), [-0.5, 0.5])
    np.testing.assert_allclose(law.feedback(1.005), [-0.5, 0.5])
    np.testing.assert_allclose(law.feedback(1.5), [-2, 1])
    np.testing.assert_allclose(law.demand.position, [14.8, -14.9])
    np.testing.assert_allclose(law.feedback(1.495), [-1.5, 0.5])
    law.engage(2.0)
    np.testing.assert_allclose(law.feedback(2.0), 0)


def test_the_hold_slips_at_half_the_torque_limit_and_is_not_flung_back():
    law = Servo(False, **GEARED)
    np.testing.assert_allclose(law.feedback(1.05), [-5, 5], atol=0.01)
    np.testing.assert_allclose(law.feedback(2.0), [-10, 10], atol=0.03)
    np.testing.assert_allclose(law.feedback(1.9), 0, atol=0.03)
    demand = law.demand
    np.testing.assert_allclose([demand.angle, demand.target], [[1.9, 1.9], [1, 1]])
    assert demand.feed_forward.tolist() == SUPPORT.tolist()
    assert not demand.velocity.any() and not demand.acceleration.any()


def test_the_hold_integrates_its_sag_away_up_to_the_torque_limit():
    law = Servo(False, **GEARED)
    for _ in range(100):
        torque = law.feedback(1.01)
    np.testing.assert_allclose(torque, [-1.15, 1.15])
    law.hold.sag[:] = -20, 20
    np.testing.assert_allclose(law.feedback(1.01), [-21, 21])
    law.engage(1.01)
    np.testing.assert_allclose(law.feedback(1.01), 0)


@pytest.mark.parametrize("yields", [False, True])
def test_gains_go_with_the_inertia_and_pass_through_a_filter(yields):
    law = Servo(yields, smoothing=0.03, rigid=True)
    error, velocity = np.array([1e-4, -2e-4]), np.array([0.01, 0.02])
    inertia = law.arm.linkage.inertia(1 + error) + np.diag(ROTORS)
    pd = -inertia @ (100 * error + 10 * velocity)
    for steps in (1, 2):
        expected = pd * (1 - np.exp(-steps * DT / 0.03))
        np.testing.assert_allclose(law.feedback(1 + error, velocity), expected, atol=2e-4)
    law.engage(1.0)
    assert not law.feedback(1.0).any()


def test_a_stated_gain_couples_its_joint_to_no_other():
    law = Servo(True, rigid=True, pd_stiffness=(0.5, 0), pd_damping=(1, 0))
    inertia = law.arm.linkage.inertia(np.full(2, 1.001))[1, 1] + ROTORS[1]
    np.testing.assert_allclose(law.feedback(1.001), [-0.0005, -0.1 * inertia])


@pytest.mark.parametrize(("yields", "slack"), [(False, [0.1, 0.1]), (True, [0.02, 0.01])])
def test_drives_with_a_pd_of_their_own_get_only_the_anchor(yields, slack):
    law = Servo(yields, rigid=True, drive_stiffness=100, drive_damping=1)
    assert not law.feedback(2.0, 1.0).any()
    np.testing.assert_allclose(2 - law.demand.position, slack)


def test_the_anchor_of_such_a_drive_is_dragged_either_way():
    law = Servo(False, rigid=True, drive_stiffness=100, drive_damping=1)
    law.joints.drive_damping[:] = 0
    for angle, anchor in ((1.05, 1), (0.5, 0.6)):
        law.feedback(angle)
        np.testing.assert_allclose(law.demand.position, anchor)


def test_the_yield_pulls_no_harder_than_the_world_pushes():
    law = Servo(True, **GEARED)
    law.hold.pushed[:] = 0.25, 5
    np.testing.assert_allclose(law.feedback(1.5), [-0.25, 1])
