"""The gentle stop, against scipy's Hermite spline of its velocity."""

import numpy as np
import pytest
from realtime.motion.curves import ACCELERATION, JERK, SPEED, bounds_of
from scipy.interpolate import CubicHermiteSpline

from cck_ros.realtime.motion.braking import (
    allowed_range,
    gentle_duration,
    keeps_to_limits,
    stop_terms,
    stop_travel,
)


def velocity_of(velocity, acceleration, duration):
    return CubicHermiteSpline([0, duration], [velocity, 0], [acceleration, 0])


def beside_a_resting_joint(*state):
    return np.column_stack([np.zeros(3), state])


def test_the_terms_and_the_travel_are_those_of_the_cubic_velocity():
    angle = velocity_of(1.3, -2.1, 0.7).antiderivative()
    assert stop_terms(1.3, -2.1, 0.7) == pytest.approx(angle.c[1::-1, 0])
    assert stop_travel(1.3, -2.1, 0.7) == pytest.approx(angle(0.7))


def test_at_rest_a_stop_takes_a_millisecond():
    assert gentle_duration(bounds_of(), np.zeros((3, 1))) == 1e-3


@pytest.mark.parametrize(("velocity", "acceleration"), [(0.7, 0), (0.7, 3), (-0.4, -5)])
def test_a_slow_stop_just_reaches_the_jerk_limit(velocity, acceleration):
    duration = gentle_duration(bounds_of(2), beside_a_resting_joint(0.1, velocity, acceleration))
    jerk = velocity_of(velocity, acceleration, duration)([0, duration], 2)
    assert np.abs(jerk).max() == pytest.approx(JERK)


@pytest.mark.parametrize(("acceleration", "share"), [(0, 1), (-6, 0.75), (-21, 0.5)])
def test_a_fast_stop_keeps_to_the_acceleration_limit(acceleration, share):
    """A third of the acceleration is set aside from the limit, but no more than half the limit."""
    duration = gentle_duration(bounds_of(jerk=1e6), np.array([[0], [-1.9], [acceleration]]))
    assert velocity_of(-1.9, 0, duration)(duration / 2, 1) == pytest.approx(share * ACCELERATION)
    deceleration = velocity_of(-1.9, acceleration, duration)(np.linspace(0, duration), 1)
    assert deceleration.max() <= max(ACCELERATION, -acceleration)


@pytest.mark.parametrize(
    ("angle", "allowed"),
    [
        (0.0, (-2.001, 3.001)),
        (3.0019, (-2.001, 3.0029)),
        (3.0021, (-2.001, np.inf)),
        (-2.0019, (-2.0029, 3.001)),
        (-2.0021, (-np.inf, 3.001)),
    ],
)
def test_a_stop_may_pass_a_limit_by_a_milliradian_and_one_that_is_well_passed_is_dropped(
    angle, allowed
):
    assert allowed_range(bounds_of(lower=-2, upper=3), 0, angle) == pytest.approx(allowed)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("acceleration", [2.5, -9.0])
def test_a_stop_is_refused_if_its_farthest_point_is_beyond_a_limit(sign, acceleration):
    farthest = velocity_of(1.2, acceleration, 0.7).antiderivative()(np.linspace(0, 0.7, 999)).max()
    for margin in (2e-4, -2e-4):
        angle = 10.001 - farthest - margin
        state = sign * beside_a_resting_joint(angle, 1.2, acceleration)
        assert keeps_to_limits(bounds_of(2), state, 0.7) == (margin > 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stop_may_pass_the_speed_limit_by_two_percent_or_start_beyond_it(sign):
    state = sign * np.array([[0], [SPEED], [7.0]])
    peak = velocity_of(SPEED, 7.0, 0.7)(np.linspace(0, 0.7, 999)).max()
    for limit, keeps in [(peak / 1.018, True), (peak / 1.022, False), (SPEED, False), (1.99, True)]:
        assert keeps_to_limits(bounds_of(velocity=limit), state, 0.7) == keeps
