"""The damping's design, against the poles of the linear arm that it damps."""

import numpy as np
import pytest
from chains import soft_parameters, soft_state

from cck_ros.realtime.compliance.damping import (
    add_speed_brakes,
    damp,
    design_damping,
    smoothing_time,
)

INERTIA = np.array([[3.0, 0.8], [0.8, 0.6]])
STIFFNESS = np.array([[200.0, -20], [-20, 30]])
PARAMETERS = soft_parameters(2)


def designed(stiffness, **changes):
    """The damping, and its greatest rate."""
    state = soft_state(2, inertia=np.linalg.cholesky(INERTIA), stiffness=stiffness)
    damping = np.zeros((2, 2))
    return damping, design_damping(PARAMETERS.replace(**changes), state, damping)


def rates(inertia, damping):
    return np.sort(np.linalg.eigvals(np.linalg.solve(inertia, damping)).real)


def test_every_pole_has_a_damping_ratio_of_0_7():
    damping, quickest = designed(STIFFNESS)
    accelerations = -np.linalg.solve(INERTIA, np.c_[STIFFNESS, damping])
    poles = np.linalg.eigvals(np.r_[np.eye(2, 4, 2), accelerations])
    np.testing.assert_allclose(-poles.real / abs(poles), 0.7)
    assert quickest == pytest.approx(rates(INERTIA, damping).max())


def test_a_mode_gets_no_more_damping_than_the_delay_allows():
    slow, fast = 1.4 * np.sqrt(rates(INERTIA, 9 * STIFFNESS))
    damping, quickest = designed(9 * STIFFNESS)
    assert slow < 35 < fast and quickest == 35
    np.testing.assert_allclose(rates(INERTIA, damping), [slow, 35])


@pytest.mark.parametrize("scale", [0, -1e-15, 1e-4], ids=["none", "rounding", "weak"])
def test_a_joint_with_little_friction_is_damped_to_a_rate_of_2_per_second(scale):
    """At 0.1 rad/s, the 30% of friction that is not cancelled counts towards that."""
    damping, quickest = designed(scale * STIFFNESS, friction=[0.5, 0.1])
    resistance = np.diag(damping) * 0.1 + 0.3 * np.array([0.5, 0.1])
    np.testing.assert_allclose(resistance / 0.1 / np.diag(INERTIA), 2)
    assert quickest == 2


def test_a_joint_with_enough_friction_gets_none():
    assert not designed(0 * STIFFNESS, friction=[9, 9])[0].any()


@pytest.mark.parametrize("rotors", [(0.5, 0.3), (2, 3), (0.01, 0.02)], ids=str)
def test_behind_elastic_gears_the_rotors_alone_must_bear_the_damping(rotors):
    unlimited = rates(np.diag(rotors), designed(STIFFNESS)[0])
    damping, quickest = designed(STIFFNESS, gear_bound=[1, 1], rotor_inertia=rotors)
    np.testing.assert_allclose(rates(np.diag(rotors), damping), np.minimum(unlimited, 35))
    assert quickest == pytest.approx(min(unlimited.max(), 35))


@pytest.mark.parametrize(("step", "seconds"), [(0, 0), (1e-4, 0.005), (1e-2, 0.02)])
def test_a_coarse_encoder_is_smoothed_for_up_to_20_ms(step, seconds):
    assert smoothing_time(PARAMETERS, step, 2.0) == pytest.approx(seconds)


def test_smoothing_never_lags_the_loop_more_than_the_delay_lags_the_greatest_damping():
    assert 20 * (0.01 + smoothing_time(PARAMETERS, 1.0, 20.0)) == pytest.approx(35 * 0.01)
    assert smoothing_time(PARAMETERS, 1.0, 40.0) == 0


def damped(wanted, velocity):
    torque = np.full(2, np.nan)
    damp(torque, 10 * INERTIA, np.array(wanted), np.array(velocity))
    return torque


@pytest.mark.parametrize(("share", "excess"), [(0, 0), (0.4, 0), (1, 0), (1.5, 0.5), (-1, -1)])
def test_the_damper_never_pushes_an_arm_that_lags_and_resists_any_other_speed(share, excess):
    wanted = np.array([0.2, -0.5])
    expected = -excess * 10 * INERTIA @ wanted
    np.testing.assert_allclose(damped(wanted, share * wanted), expected, atol=1e-9)


def test_about_a_reference_at_rest_it_is_a_plain_damper():
    np.testing.assert_allclose(damped([0, 0], [0.2, -0.5]), -10 * INERTIA @ [0.2, -0.5])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("speed", "wanted", "gently", "hard"),
    [(0.2, 0, 0, 0), (1, 0, 0.7, 0), (1, 0.9, 0.1, 0), (2.5, 0, 2.2, 0.5), (3, 2.8, 0.2, 0.2)],
)
def test_brakes_act_beyond_the_reference_from_0_3_rad_s_and_hard_from_half_the_limit(
    sign, speed, wanted, gently, hard
):
    lower = np.linalg.cholesky(INERTIA)
    state = soft_state(2, inertia=lower, bound=25 * lower, wanted=[sign * wanted] * 2)
    torque = np.ones(2)
    add_speed_brakes(PARAMETERS, state, torque, np.full(2, sign * speed))
    with_others_free = 1 / np.diag(np.linalg.inv(INERTIA))
    braking = 2 * np.diag(INERTIA) * gently + 35 / 2 * with_others_free * hard
    np.testing.assert_allclose(torque, 1 - sign * braking, atol=1e-7)
