"""Each law of a joint's torque, against quadrature, an ODE solver or scipy's interpolation."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from cck_ros.realtime.joints.learnt import learnt_torque
from cck_ros.realtime.joints.power_friction import power_friction
from cck_ros.realtime.joints.presliding import presliding
from cck_ros.realtime.joints.ripple import ripple


@pytest.mark.parametrize("travel", [0.003, -0.003])
def test_presliding_solves_dahls_equation(travel):
    def slope(_, direction):
        return (1 - direction * np.sign(travel)) / 0.002

    expected = solve_ivp(slope, (0, travel), [0.4], rtol=1e-7).y[0, -1]
    assert presliding(0.4, travel, 0.002) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("speed", "error"), [(1.5, 0.0), (0.0, 0.9)], ids=["time", "frequency"])
def test_ripple_is_the_mean_over_a_window_of_time_and_over_its_frequencys_error(speed, error):
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    phases = (100 + error * nodes) * (1.7 + speed * 0.004 * nodes - 0.2)
    expected = np.average(3 * np.sin(phases) + 4 * np.cos(phases), weights=weights)
    assert ripple(np.array([100, 3, 4, 0.2, error]), 1.7, speed, 0.004) == pytest.approx(expected)


def test_the_power_law_ends_at_the_top_speed_in_both_directions():
    speeds = np.array([-9, -4, -1, 1, 4, 9])
    expected = 3 * np.array([0, 0, -0.5 + 0.25, 0.5 - 0.25, 0, 0])
    np.testing.assert_allclose(power_friction(3, 0.5, 4, speeds), expected, atol=1e-3)


def test_its_slope_at_rest_is_that_of_the_chord_to_20_mrad_s():
    chord = 3 * ((0.02 / 4) ** 0.5 - 0.02 / 4) / 0.02
    assert power_friction(3, 0.5, 4, 1e-6) / 1e-6 == pytest.approx(chord, rel=1e-3)


def test_a_learnt_table_is_interpolated_and_is_flat_beyond_its_ends():
    random = np.random.default_rng(0)
    table = random.integers(-2, 3, (6, 5)).astype(float)
    direction = np.resize([-1, 0, 0.5, 1], 100)
    speed, load = random.uniform([0, -0.3], 1.3, (100, 2)).T
    knots = np.linspace(0, 1, 3), np.linspace(0, 1, 5)
    points = np.c_[np.sqrt(speed), load].clip(0, 1)
    forwards = RegularGridInterpolator(knots, table[:3])(points)
    backwards = RegularGridInterpolator(knots, table[3:])(points)
    expected = (forwards + backwards) / 2 + direction * (forwards - backwards) / 2
    np.testing.assert_allclose(learnt_torque(table, direction, speed, load), expected, atol=1e-12)
