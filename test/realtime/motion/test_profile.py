"""The S-curve of one joint, against closed forms and scipy's integrals of its jerk."""

import itertools

import numpy as np
import pytest
from realtime.motion.curves import ACCELERATION, JERK, LIMITS, SPEED, integrated

from cck_ros.realtime.motion.profile import (
    _cut_time,
    plan_joint,
    ramp_to,
    resting_angle,
    stopping_distance,
)

RISE = ACCELERATION / JERK
MOVING = [(0.3, 1.2, 5.0), (-0.2, 1.5, -7.0), (0.1, -0.1, 6.0), (0.4, -1.9, -2.0)]


def planned(state, goal, cruising=LIMITS):
    """The duration of a move, and samples of it."""
    phases = np.full((7, 2), np.nan)
    duration = plan_joint(phases, state, goal, LIMITS, cruising)
    assert duration == pytest.approx(phases[:, 0].sum())
    assert np.abs(phases[:, 1]).max() <= JERK
    samples = integrated(state, phases, 401)
    np.testing.assert_allclose(samples[:, -1], [goal, 0, 0], rtol=0, atol=2e-12)
    return duration, samples


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("distance", "duration"),
    [
        (0.0, 0.0),
        (1e-7, (32 * 1e-7 / JERK) ** (1 / 3)),
        (0.1, (32 * 0.1 / JERK) ** (1 / 3)),
        (0.8, RISE + np.sqrt(RISE**2 + 4 * 0.8 / ACCELERATION)),
        (1.5, 1.5 / SPEED + SPEED / ACCELERATION + RISE),
    ],
)
def test_from_rest_it_takes_the_textbook_time(sign, distance, duration):
    assert planned((0.3, 0.0, 0.0), 0.3 + sign * distance)[0] == pytest.approx(duration, rel=1e-5)


@pytest.mark.parametrize("state", MOVING)
def test_from_any_state_it_keeps_to_the_limits_and_the_rest_of_a_move_is_the_quickest(state):
    for goal in (-2.0, 0.0, 0.2, 0.9):
        duration, samples = planned(state, goal)
        assert (np.abs(samples[1:]).max(axis=1) <= np.add([SPEED, ACCELERATION], 1e-9)).all()
        assert planned(tuple(samples[:, 100]), goal)[0] == pytest.approx(0.75 * duration)


def test_it_reaches_any_goal_from_any_state_under_any_cruising_limits():
    random = np.random.default_rng(0)
    for _ in range(150):
        state = tuple(random.uniform(-1, 1, 3) * [1, SPEED, ACCELERATION] * random.choice([0, 1]))
        cruising = tuple(LIMITS * 10 ** random.uniform(-1, 0, 3))
        planned(state, resting_angle(state, LIMITS) + random.normal(0, 0.2), cruising)


def test_the_search_ends_where_rounding_keeps_it_from_its_precision():
    for distance in np.linspace(0.01, 0.5, 30):
        phases = np.zeros((7, 2))
        plan_joint(phases, (np.float64(1e5), 0.3, 0.0), 1e5 + distance, LIMITS, LIMITS)
        assert integrated((0.0, 0.3, 0.0), phases, 2)[0, -1] == pytest.approx(distance, abs=1e-9)


def test_the_search_ends_if_the_time_makes_no_difference():
    assert _cut_time((0.0, 1.0, 0.0), ((0.0, 0.0),) * 3, 0.01, LIMITS) == 0


def test_a_joint_that_brakes_too_hard_for_its_goal_eases_off():
    state = (0.0, 0.75, -4.0)
    for extra in np.geomspace(1e-4, 0.3, 8):
        planned(state, resting_angle(state, LIMITS) + extra, cruising=(0.5, ACCELERATION, 32.0))


def test_it_speeds_up_within_the_cruising_limits_and_brakes_within_its_own():
    _, (_, velocity, acceleration) = planned((0.0, 0.0, 0.0), 3.0, cruising=(1.8, 3.0, 20.0))
    peaks = [velocity.max(), acceleration.max(), acceleration.min()]
    assert peaks == pytest.approx([1.8, 3.0, -ACCELERATION])


@pytest.mark.parametrize("state", MOVING)
def test_a_goal_at_the_end_of_the_quickest_stop_needs_only_that_stop(state):
    stop = sum(duration for duration, _ in ramp_to(state, 0.0, LIMITS))
    assert planned(state, resting_angle(state, LIMITS))[0] == pytest.approx(stop, abs=1e-12)


def test_a_ramp_ends_at_its_velocity_even_from_beyond_the_acceleration_limit():
    for velocity, acceleration in itertools.product([-1.5, 0.1, 0.7], [-11.0, -3.0, 0.0, 6.0, 9.0]):
        state = (0.0, velocity, acceleration)
        coasting = velocity + acceleration * abs(acceleration) / (2 * JERK)
        for wanted in (-1.9, coasting - 0.01, coasting, coasting + 0.01, 3.0):
            end = integrated(state, ramp_to(state, wanted, LIMITS), 2)[1:, -1]
            np.testing.assert_allclose(end, [wanted, 0], atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_stopping_distance_bounds_the_stop_and_is_exact_unless_the_joint_reverses(sign):
    for velocity, acceleration, slack in [
        (1.8, 0.0, 0),
        (0.1, 6.0, 0),
        (0.5, -4.0, 0),
        (0.5, -6.0, 0),
        (0.05, -7.0, 0),
        (0.5, -6.4, 0.02),
        (0.5, -7.5, 0.2),
    ]:
        state = (0.3, sign * velocity, sign * acceleration)
        farthest = np.abs(integrated(state, ramp_to(state, 0.0, LIMITS))[0] - 0.3).max()
        assert farthest - 1e-9 <= stopping_distance(state, LIMITS) <= farthest * (1 + slack) + 1e-9
