"""The wanted velocity against least squares, and the feed-forward against the arm's equation."""

import numpy as np
import pytest
from chains import soft_parameters, soft_state

from cck_ros.realtime.compliance.feedforward import feed_forward, task_weight, wanted_velocity
from cck_ros.realtime.dynamics import inverse_dynamics

JACOBIAN, GOAL_JACOBIAN = np.random.default_rng(0).normal(size=(2, 6, 6))
REFERENCE = np.array([0.3, -0.2, 0.5, 0.1, -0.4, 0.2])
TWIST = GOAL_JACOBIAN @ REFERENCE
SIX = soft_parameters(6)
TWO = soft_parameters(2)
ANGLE = np.array([0.4, -0.9])


def test_a_radian_weighs_as_a_quarter_of_the_arm_and_as_nothing_under_six_joints():
    assert [task_weight(SIX, row) for row in range(6)] == pytest.approx([1] * 3 + [0.4**2] * 3)
    assert [task_weight(soft_parameters(5), row) for row in range(6)] == [1, 1, 1, 0, 0, 0]


def wanted(**fields):
    weighed = JACOBIAN * np.c_[[1, 1, 1, 0.4, 0.4, 0.4]]
    normal = np.linalg.cholesky(weighed.T @ weighed)
    usual = {"jacobian": JACOBIAN, "normal": normal, "following": 1, "tool_share": 1}
    velocity = np.full(6, np.nan)
    wanted_velocity(SIX, soft_state(6, **usual | fields), velocity, GOAL_JACOBIAN, REFERENCE)
    return velocity


def test_a_tool_that_is_pushed_aside_still_gets_the_references_twist():
    np.testing.assert_allclose(JACOBIAN @ wanted(), TWIST)


@pytest.mark.parametrize(("strain", "kept"), [(0.2, 1), (0.5, 1), (0.8, 0.4), (1, 0), (3, 0)])
def test_motion_into_an_obstacle_fades_between_half_the_force_limit_and_all(strain, kept):
    into = np.sign(TWIST[0]) * np.array([7.0, 0, 0, 1, 2, 3])
    twist = JACOBIAN @ wanted(force=into, strain=strain)
    np.testing.assert_allclose(twist, TWIST * [kept, 1, 1, 1, 1, 1], atol=1e-9)
    np.testing.assert_allclose(JACOBIAN @ wanted(force=-into, strain=strain), TWIST)
    np.testing.assert_allclose(wanted(tool_share=0, strain=strain), kept * REFERENCE)


def test_a_force_too_small_to_have_a_direction_never_reverses_or_speeds_up_the_tool():
    for size in np.geomspace(1e-8, 1e-4, 20):
        force = np.sign(TWIST[0]) * size * np.eye(6)[0]
        assert 0 < (JACOBIAN @ wanted(force=force, strain=1))[0] / TWIST[0] < 1


def test_it_blends_between_the_tool_the_joints_and_hand_guiding():
    expected = 0.5 * (0.25 * np.linalg.solve(JACOBIAN, TWIST) + 0.75 * REFERENCE)
    np.testing.assert_allclose(wanted(following=0.5, tool_share=0.25), expected)


def fed(parameters, velocity, acceleration=(0, 0), **fields):
    state = soft_state(2, **fields)
    chain = parameters.tool.chain
    feed_forward(parameters, state, chain, ANGLE, np.array(velocity), np.array(acceleration))
    return state.feed_forward


@pytest.mark.parametrize(("following", "strain", "share"), [(1, 0, 1), (0, 0, 0), (1, 0.8, 0.4)])
def test_the_links_and_rotors_are_given_the_references_acceleration(following, strain, share):
    velocity, acceleration = np.array([[0.5, -1], [2, 3]])
    links = np.zeros(2)
    inverse_dynamics(TWO.tool.chain, links, ANGLE, velocity, share * acceleration, 1.0)
    found = fed(TWO, velocity, acceleration, following=following, strain=strain)
    np.testing.assert_allclose(found, links + TWO.rotor_inertia * share * acceleration)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("asked", "speed", "share"),
    [
        (0.5, 0.5, 1),
        (0.5, 0, 1),
        (0.001, 0, np.tanh(1)),
        (0, 0.5, 0.7),
        (0, 0.005, 0.35),
        (0, 1e-5, 0),
        (-0.5, 0.5, 0.4),
    ],
)
def test_all_of_friction_is_cancelled_as_asked_and_at_most_70_percent_otherwise(
    sign, asked, speed, share
):
    velocity, fields = [sign * speed] * 2, {"wanted": [sign * asked] * 2}
    added = fed(TWO.replace(friction=[2, 3]), velocity, **fields) - fed(TWO, velocity, **fields)
    np.testing.assert_allclose(added / [2, 3], sign * share, atol=3e-4)


@pytest.mark.parametrize(("following", "asked", "speed"), [(1, 0.2, 0.2), (0, 0, 0.7 * 0.5)])
def test_viscous_friction_is_fed_for_the_wanted_speed_or_in_part_for_a_guided_one(
    following, asked, speed
):
    fields = {"wanted": [asked] * 2, "following": following}
    added = fed(TWO.replace(viscous=[2, 3]), [0.5] * 2, **fields) - fed(TWO, [0.5] * 2, **fields)
    np.testing.assert_allclose(added / [2, 3], speed)
