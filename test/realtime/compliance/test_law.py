"""Whole periods of the compliant law on skew arms, against kinematics by finite differences."""

import numpy as np
import pytest
from chains import impedance, soft_parameters, soft_state, tool_jacobian, tool_pose, twist_between
from scipy.linalg import null_space, sqrtm

from cck_ros.realtime.compliance.law import comply, survey
from cck_ros.realtime.dynamics import inertia_matrix, inverse_dynamics

POSE = np.array([0.3, -1.1, 0.8, 1.4, -0.6, 0.9, -0.2])
NUDGE = np.array([0.02, -0.01, 0.03, 0.01, -0.02, 0.02, 0.03])
SPRINGS = np.array([100.0, 60, 80, 4, 5, 3])


class Soft:
    """An arm that stays in whatever motion it is put, with a reference that rests at `POSE`."""

    def __init__(self, count, request=None, **changes):
        self.parameters = soft_parameters(count, **changes)
        self.tool = self.parameters.tool
        self.state = soft_state(count)
        self.request = impedance(count, **(request or {}))
        self.motion = np.array([POSE[:count], np.zeros(count)])
        self.reference = np.zeros((2, 3, count))
        self.reference[:, 0] = POSE[:count]
        self.torque = np.arange(1.0, count + 1)

    def step(self):
        """The law's own torque, without the offset of its transfer."""
        arguments = self.tool.chain, self.torque, self.motion, self.reference
        comply(self.parameters, self.state, self.request, *arguments)
        return self.state.feed_forward + self.state.spring_torque + self.state.damping_torque

    def inertia(self):
        links = np.zeros((len(self.torque),) * 2)
        inertia_matrix(self.tool.chain, links, self.motion[0])
        return links + np.diag(self.parameters.rotor_inertia)

    def bias(self):
        torque = np.zeros(len(self.torque))
        inverse_dynamics(self.tool.chain, torque, *self.motion, 0 * torque, 1.0)
        return torque


def surveyed(soft):
    for stale in (soft.state.normal, soft.state.bound):
        stale[:] = 9
    survey(soft.parameters, soft.state, soft.tool.chain, soft.motion[0])
    return soft.state


def test_the_survey_of_six_joints():
    soft = Soft(6)
    soft.state.goal[:] = tool_pose(soft.tool, POSE[:6] + NUDGE[:6])
    state = surveyed(soft)
    jacobian = tool_jacobian(soft.tool, POSE[:6])
    weighed = jacobian * np.c_[[1, 1, 1, 0.4, 0.4, 0.4]]
    np.testing.assert_allclose(state.jacobian, jacobian, atol=1e-8)
    np.testing.assert_allclose(state.gap, twist_between(tool_pose(soft.tool, POSE), state.goal))
    normal = weighed.T @ weighed + 0.016**2 * np.eye(6)
    np.testing.assert_allclose(state.normal @ state.normal.T, normal, atol=1e-8)
    np.testing.assert_allclose(state.inertia @ state.inertia.T, soft.inertia())
    np.testing.assert_allclose(state.bound @ state.bound.T, 25**2 * soft.inertia())


def test_elastic_gears_bound_each_joints_stiffness():
    bound = surveyed(Soft(2, gear_bound=[400, 90])).bound
    np.testing.assert_allclose(bound @ bound.T, np.diag([400, 90]))


def test_with_under_six_joints_a_moment_acts_only_where_it_does_not_move_the_tool():
    soft = Soft(5)
    jacobian = tool_jacobian(soft.tool, POSE[:5])
    free = null_space(jacobian[:3])
    expected = np.r_[jacobian[:3], jacobian[3:] @ free @ free.T]
    np.testing.assert_allclose(surveyed(soft).jacobian, expected, atol=0.01)


@pytest.mark.parametrize("count", [6, 7])
def test_at_rest_the_torque_is_gravity_and_all_the_springs(count):
    joints = np.arange(1.0, count + 1)
    wrench = np.array([0.0, 0, 4, 0.5, 0, 0])
    soft = Soft(count, {"base_stiffness": SPRINGS, "joint_stiffness": joints, "wrench": wrench})
    angle, error = soft.motion[0], -NUDGE[:count]
    angle -= error
    soft.reference[1, 0] = 9  # Only the reference at the state's own time may count.
    soft.step()
    soft.state.pressing[:] = 9
    jacobian = tool_jacobian(soft.tool, angle)
    gap = twist_between(tool_pose(soft.tool, angle), tool_pose(soft.tool, POSE))
    free = null_space(jacobian)
    posture = 5**2 * np.diag(soft.inertia()).mean() * free @ free.T @ error
    springs = jacobian.T @ (SPRINGS * gap + wrench) + joints * error + posture
    np.testing.assert_allclose(soft.step(), soft.bias() + springs, atol=0.02 if free.size else 1e-6)


def test_a_guided_joint_is_pushed_back_from_its_limit():
    soft = Soft(2, upper=[0.5, 3])
    soft.motion[0, 0] = 0.45
    stiffness = 0.5 * 25**2 / np.linalg.inv(soft.inertia())[0, 0]
    np.testing.assert_allclose(soft.step() - soft.bias(), [-stiffness * 0.1, 0], atol=1e-9)


def test_on_a_moving_reference_the_torque_is_that_which_the_coming_period_takes():
    soft = Soft(3, {"base_stiffness": SPRINGS}, viscous=[1, 2, 3])
    soft.motion[1] = soft.reference[0, 1] = 0.2, -0.1, 0.25
    velocity, acceleration = soft.reference[1, 1:] = np.array([[0.1, -0.05, 0.125], [2, 3, -1]])
    expected = soft.inertia() @ acceleration + soft.bias() + [1, 2, 3] * velocity
    np.testing.assert_allclose(soft.step(), expected, atol=1e-7)
    np.testing.assert_allclose(soft.state.velocity, soft.motion[1])


@pytest.mark.parametrize(("step", "share"), [(0, 1), (3e-4, 0.25)], ids=["fine", "coarse"])
def test_the_damping_is_modal_with_a_brake_and_is_filtered_from_zero(step, share):
    """A coarse encoder's filter takes 15 ms, which is three periods."""
    stiffness = np.array([20.0, 10])
    soft = Soft(2, {"joint_stiffness": stiffness})
    soft.state.encoder_step = step
    soft.state.damping_torque[:] = 9
    soft.motion[1] = 0.5, -0.1
    root = sqrtm(soft.inertia())
    inverse = np.linalg.inv(root)
    damping = 2 * 0.7 * root @ sqrtm(inverse @ np.diag(stiffness) @ inverse) @ root
    torque = -damping @ soft.motion[1] - [2 * soft.inertia()[0, 0] * (0.5 - 0.3), 0]
    for periods in (1, 2):
        np.testing.assert_allclose(soft.step() - soft.bias(), (1 - (1 - share) ** periods) * torque)


@pytest.mark.parametrize(
    ("name", "size", "at_tool"),
    [
        ("base_stiffness", 6, 1),
        ("tool_stiffness", 6, 1),
        ("joint_stiffness", 2, 0),
        ("wrench", 6, 0),
    ],
)
def test_a_new_request_comes_into_force_with_a_time_constant_of_100_ms(name, size, at_tool):
    soft = Soft(2)
    state = soft.state
    soft.step()
    assert (state.following, state.tool_share, state.present.max_force) == (0, 0, 50)
    soft.request = impedance(2, max_force=70, **{name: np.full(size, 0.3)})
    soft.step()
    soft.step()
    share = 1 - np.exp(-0.01 / 0.1)
    np.testing.assert_allclose(getattr(state.present, name), 0.3 * share)
    assert state.present.max_force == pytest.approx(50 + 20 * share)
    assert (state.following, state.tool_share) == pytest.approx((share, share * at_tool))


def test_a_transfer_keeps_the_torque_and_its_offset_fades_in_a_smooth_step_of_300_ms():
    soft = Soft(2)
    offset = soft.torque.copy() - soft.step()
    np.testing.assert_allclose(soft.torque, [1, 2])
    for age, share in [(0.075, 27 / 32), (0.15, 0.5), (0.3, 0), (9, 0)]:
        soft.state.age = age - 0.005
        own = soft.step()
        np.testing.assert_allclose(soft.torque, own + share * offset)


def test_a_restart_is_a_new_transfer_in_which_the_wrench_builds_up_anew():
    soft = Soft(2, {"wrench": [0.5, 0, 0, 0, 0, 0]})
    soft.step()
    first = soft.state.pressing.copy()
    assert 0 < first[0] < 0.01
    soft.state.age = soft.state.pressing[0] = 0.5
    soft.request.restarts = 1
    soft.motion[1] = 1e-6
    soft.torque[:] = 5, 6
    soft.step()
    np.testing.assert_allclose(soft.torque, [5, 6])
    np.testing.assert_allclose(soft.state.pressing, first, rtol=1e-3)
    soft.step()
    assert soft.state.age == 0.005


def test_the_torque_is_the_sum_of_its_parts():
    soft = Soft(2, {"joint_stiffness": [20, 10]})
    soft.motion += 0.1
    soft.step()
    soft.state.age = 1
    own = soft.step()
    np.testing.assert_allclose(soft.torque, own)
