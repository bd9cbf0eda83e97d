"""The compliant law's springs, against their matrix forms."""

import numpy as np
import pytest
from chains import impedance, soft_parameters, soft_state, transform
from scipy.linalg import block_diag, eigh, null_space
from scipy.spatial.transform import Rotation

from cck_ros.realtime.compliance import springs

JACOBIAN = np.random.default_rng(0).normal(size=(6, 7))
INERTIA = np.diag(np.arange(1.0, 8)) + 0.5
AXES = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
GAP = np.array([0.01, -0.02, 0.03, 0.1, 0.2, -0.1])
ERROR = np.array([0.1, -0.2, 0.05, 0.3, -0.1, 0.2, -0.05])
PARAMETERS = soft_parameters(7)
LEVER = 0.4
"""A quarter of the arm's length, m."""


def state_of(request=None, rate=1e3, **fields):
    """A redundant arm, whose springs may have a natural frequency of up to ``rate``."""
    usual = {
        "present": impedance(7, **(request or {})),
        "jacobian": JACOBIAN,
        "normal": np.linalg.cholesky(JACOBIAN.T @ JACOBIAN + 0.016**2 * np.eye(7)),
        "inertia": np.linalg.cholesky(INERTIA),
        "bound": rate * np.linalg.cholesky(INERTIA),
        "goal": transform(AXES),
    }
    return soft_state(7, **usual | fields)


def top_frequency(stiffness):
    return np.sqrt(eigh(stiffness, INERTIA, eigvals_only=True).max())


@pytest.mark.parametrize("rate", [1e3, 5.0], ids=["allowed", "too stiff"])
def test_springs_in_three_frames_add_up_and_are_softened_alike_to_fit_the_bound(rate):
    base, tool = np.array([[300, 0, 100, 5, 0.5, 9], [50, 200, 80, 0, 7, 3]])
    joints = np.arange(7.0)
    request = {"base_stiffness": base, "tool_stiffness": tool, "joint_stiffness": joints}
    state = state_of(request, rate, gap=GAP, force=np.ones(6), stiffness=np.ones((7, 7)))
    springs.set_springs(state)
    turn = block_diag(AXES, AXES)
    at_tool = np.diag(base) + turn @ np.diag(tool) @ turn.T
    at_joints = JACOBIAN.T @ at_tool @ JACOBIAN + np.diag(joints)
    share = min((rate / top_frequency(at_joints)) ** 2, 1)
    assert (share < 1) == (rate == 5) and state.softening == pytest.approx(share)
    np.testing.assert_allclose(state.force, share * at_tool @ GAP)
    np.testing.assert_allclose(state.stiffness, share * at_joints)


def test_a_single_spring_is_not_softened_for_the_modes_that_it_leaves_free():
    state = state_of({"base_stiffness": [300, 0, 0, 0, 0, 0]})
    springs.set_springs(state)
    assert state.softening == 1


def test_a_direction_that_no_joint_moves_has_a_finite_bound():
    assert 1e9 < springs.stiffest_along(state_of(), np.zeros(7)) < np.inf


class Press:
    """The force or the moment of a wrench: 0.5 in a slanted direction. Angles are in levers."""

    def __init__(self, first, rate=1e3):
        self.first = first
        self.unit = 1 / LEVER if first else 1.0
        self.direction = np.roll([2 / 7, -3 / 7, 6 / 7, 0, 0, 0], first)
        self.state = state_of({"wrench": 0.5 * self.direction + np.roll(self.direction, 3)}, rate)

    def step(self, speed=0.0, past=0.0):
        """The share of the wrench that acts, at a speed in m/s and a distance past the goal."""
        velocity = np.linalg.pinv(JACOBIAN) @ self.direction * speed * self.unit
        self.state.gap[:] = -past * self.unit * self.direction
        self.state.force[:] = self.state.stiffness[:] = 0
        springs.add_wrench(PARAMETERS, self.state, velocity, self.first)
        size = self.state.force @ self.direction
        np.testing.assert_allclose(self.state.force, size * self.direction, atol=1e-12)
        return size / 0.5


@pytest.mark.parametrize("first", [0, 3], ids=["force", "moment"])
class TestWrench:
    def test_on_a_blocked_tool_it_builds_up_as_20_mm_are_covered_at_50_mm_s(self, first):
        press = Press(first)
        shares = [press.step() for _ in range(3)]
        np.testing.assert_allclose(shares, 0.05 * 0.005 * np.arange(1, 4) / 0.02)
        row = press.direction @ JACOBIAN
        stiffness = 0.5 / (0.02 * press.unit)
        np.testing.assert_allclose(press.state.stiffness, stiffness * np.outer(row, row))

    def test_it_is_steady_at_50_mm_s_and_never_pulls_back(self, first):
        press = Press(first)
        press.state.pressing[first // 3] = 0.2
        assert press.step(speed=0.05) == pytest.approx(0.4)
        assert press.step(speed=9) == 0

    @pytest.mark.parametrize(("past", "share"), [(-1, 1), (0.05, 1), (0.065, 0.25), (0.08, 0)])
    def test_it_fades_from_50_to_70_mm_past_the_reference(self, first, past, share):
        press = Press(first)
        press.state.pressing[:] = 0.5
        assert press.step(past=past) == pytest.approx(share)

    def test_its_spring_has_at_most_half_of_the_greatest_frequency(self, first):
        press = Press(first, rate=0.5)
        press.step()
        assert top_frequency(press.state.stiffness) == pytest.approx(0.25)

    def test_once_it_is_withdrawn_it_builds_up_anew(self, first):
        state = state_of(pressing=[3, 3])
        springs.add_wrench(PARAMETERS, state, np.zeros(7), first)
        assert state.pressing.tolist() == ([3, 0] if first else [0, 3]) and not state.force.any()


@pytest.mark.parametrize(("force", "moment"), [(30, 10), (80, 10), (30, 35)])
def test_the_force_and_the_moment_keep_their_directions_and_their_own_limits(force, moment):
    state = state_of(force=np.append(force * AXES[0], moment * AXES[1]), spring_torque=np.ones(7))
    springs.exert_force(PARAMETERS, state)
    wrench = np.append(min(force, 50) * AXES[0], min(moment, 50 * LEVER) * AXES[1])
    np.testing.assert_allclose(state.spring_torque, 1 + JACOBIAN.T @ wrench)
    assert state.strain == pytest.approx(force / 50)


def test_the_allowance_is_the_limit_on_each_joints_lever_or_the_limit_on_the_moment():
    state = state_of()
    state.jacobian[:3, -1] = 0
    springs.exert_force(PARAMETERS, state)
    levers = [*np.linalg.norm(JACOBIAN[:3, :-1], axis=0), LEVER]
    np.testing.assert_allclose(state.allowance, 50 * np.array(levers))


@pytest.mark.parametrize(("used", "share"), [(0, 1), (0.7, 0.5), (1.2, 0)])
def test_joint_springs_get_what_the_tools_springs_leave_of_the_force_limit(used, share):
    """Unlimited, they would exert 3 of the 5 N."""
    torque = JACOBIAN.T @ np.append(3 * AXES[0], [1, 2, 3])
    stiffness = np.arange(10.0, 80, 10)
    state = state_of({"joint_stiffness": stiffness, "max_force": 5}, softening=0.5, strain=used)
    springs.add_joint_springs(state, torque / (0.5 * stiffness))
    np.testing.assert_allclose(state.spring_torque, share * torque, rtol=1e-2)
    assert state.strain == pytest.approx(used + 0.6, rel=1e-2)


def test_no_joint_springs_add_nothing_even_at_the_limit():
    state = state_of(strain=1.0)
    springs.add_joint_springs(state, ERROR)
    assert not state.spring_torque.any()


def test_the_posture_spring_acts_in_the_null_space_at_5_rad_s():
    state = state_of(tool_share=0.5)
    springs.add_posture_spring(PARAMETERS, state, ERROR)
    free = null_space(JACOBIAN)
    stiffness = 0.5 * 5**2 * np.diag(INERTIA).mean() * free @ free.T
    np.testing.assert_allclose(state.stiffness, stiffness, atol=1e-3)
    np.testing.assert_allclose(state.spring_torque, stiffness @ ERROR, atol=1e-3)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("limit", "angle", "reference", "depth", "damped"),
    [
        (3, 2.84, 0, 0, 0),
        (3, 2.855, 0, 0.005, 1 / 16),
        (3, 2.95, 0, 0.1, 1),
        (3, 2.95, 2.92, 0.03, 1),
        (3, 4, 3, 1, 1),
        (0.2, 0.15, 0, 0.05, 1),
        (np.inf, 99, 0, 0, 0),
    ],
)
def test_a_spring_of_half_the_bound_begins_0_15_rad_before_a_limit(
    side, limit, angle, reference, depth, damped
):
    parameters = PARAMETERS.replace(lower=np.full(7, -limit), upper=np.full(7, limit))
    state = state_of(rate=25, spring_torque=np.ones(7), stiffness=np.eye(7))
    each = np.full(7, side)
    springs.add_limit_springs(parameters, state, angle * each, reference * each)
    stiffness = 0.5 * 25**2 / np.diag(np.linalg.inv(INERTIA))
    np.testing.assert_allclose(state.spring_torque, 1 - side * stiffness * depth)
    np.testing.assert_allclose(state.stiffness, np.diag(1 + damped * stiffness))
