"""Each joint's limits in a move, against closed forms and the properties that they are for."""

import numpy as np
import pytest
from realtime.motion.curves import ACCELERATION, JERK, LIMITS, SPEED, bounds_of, integrated
from scipy.optimize import brentq

from cck_ros.realtime.motion.pacing import (
    _cruising_limits,
    _full_limits,
    _share_to_stop,
    _stopping_room,
    plan_joints,
)

either_way = pytest.mark.parametrize("sign", [1, -1])
STREAM = (0.3, 0.05)
"""A smoothing time, and the period of the targets."""


def stopping_time(speed, acceleration=ACCELERATION, jerk=JERK):
    """Of the quickest stop from a steady speed. Its mean speed is half of that."""
    if speed * jerk > acceleration**2:
        return speed / acceleration + acceleration / jerk
    return 2 * np.sqrt(speed / jerk)


def stopping_way(speed, *limits):
    return speed * stopping_time(speed, *limits) / 2


def planned(states, goal, pace=(0.0, 0.0), **limits):
    """The phases of joints whose ``states`` are rows, and samples of shape (N, 3, 400)."""
    phases = np.zeros((len(goal), 7, 2))
    plan_joints(bounds_of(len(goal), **limits), phases, np.transpose(states), np.array(goal), pace)
    samples = np.array(list(map(integrated, states, phases)))
    np.testing.assert_allclose(samples[:, 0, -1], goal, atol=1e-9)
    return phases, samples


@either_way
@pytest.mark.parametrize(
    ("velocity", "acceleration", "jerk"),
    [
        (1.0, 6.0, JERK),
        (1.9, -6.0, JERK),
        (1.9, 6.0, 6.0**2 / (2 * (1.01 * SPEED - 1.9))),
        (2.0199, 6.0, 100 * JERK),
        (2.02, 6.0, JERK),
        (2.1, 6.0, JERK),
    ],
)
def test_the_jerk_is_raised_to_keep_the_speed_near_its_limit(sign, velocity, acceleration, jerk):
    limits = _full_limits(bounds_of(), 0, (0.0, sign * velocity, sign * acceleration))
    assert limits == pytest.approx((SPEED, ACCELERATION, jerk))


@either_way
def test_before_a_joint_limit_the_jerk_is_raised_first_and_then_the_acceleration(sign):
    def limits_with(room):
        return _full_limits(bounds_of(), 0, (sign * (10.001 - room), sign * 1.8, 0.0))

    for factor, raised in [(0.99, 1), (1.01, 1.5), (2, 1.5**2), (1400, 1.5**18)]:
        room = stopping_way(1.8, ACCELERATION, factor * JERK)
        assert limits_with(room) == pytest.approx((SPEED, ACCELERATION, raised * JERK))
    room = stopping_way(1.8, ACCELERATION, 1600 * JERK)
    assert limits_with(room)[1] == pytest.approx(1.1 * ACCELERATION)
    assert limits_with(0.001)[1] == pytest.approx(1.1**40 * ACCELERATION)


@either_way
@pytest.mark.parametrize(
    ("state", "goal", "slack", "room"),
    [
        ((3.0, 0.0, 0.0), 3.5, 0.01, 0.5),
        ((3.0, 1.2, 0.0), 3.5, 0.01, 0.5),
        ((3.0, 1.2, 0.0), 3.1, 0.01, stopping_way(1.2) + 0.01),
        ((3.0, 1.2, 0.0), 2.0, 0.01, stopping_way(1.2) + 0.01),
        ((3.0, 1.2, 0.0), 2.0, 0.0, 0.0),
        ((9.7, 1.2, 0.0), 2.0, 0.5, 0.3),
        ((-3.0, 0.05, -7.0), -2.5, 0.0, 0.0),  # It is about to reverse, away from the goal.
        ((-3.0, -0.05, 7.0), -2.5, 0.0, 0.0),  # It is about to reverse, towards the goal.
    ],
)
def test_a_joint_must_stop_before_its_goal_or_else_soon(sign, state, goal, slack, room):
    state = tuple(sign * np.array(state))
    assert _stopping_room(bounds_of(), 0, state, sign * goal, LIMITS, slack) == pytest.approx(room)


def test_the_share_is_the_least_that_stops_a_joint_in_time():
    gentle = np.array([0.3, 0.7, 5.0])

    def excess(share, distance):
        return stopping_way(1.2, *((1 - share) * gentle + share * np.array(LIMITS))[1:]) - distance

    for distance in (0.22, 0.3, 0.5, 0.8, 1.0):
        least = brentq(excess, 0, 1, (distance,))
        assert least <= _share_to_stop((0.0, 1.2, 0.0), distance, gentle, LIMITS) <= least + 0.001
    assert _share_to_stop((0.0, 1.2, 0.0), 0.1, gentle, LIMITS) == 1
    assert 0 < _share_to_stop((0.0, 0.0, 0.0), 0.0, gentle, LIMITS) <= 1e-4


@either_way
@pytest.mark.parametrize("speed", [0.02, 0.6, 1.9])
def test_a_stream_is_followed_at_the_speed_that_needs_no_braking_until_the_next_target(sign, speed):
    distance = 1.1 * STREAM[1] * speed + stopping_way(speed, 5.0)
    limits = (SPEED, 5.0, JERK)
    cruising = _cruising_limits((3.0, 0.0, 0.0), 3 + sign * distance, limits, SPEED, STREAM)
    assert cruising[:2] == pytest.approx((speed, 5.0), rel=0.01)


@either_way
@pytest.mark.parametrize(
    ("velocity", "acceleration", "jerk"),
    [
        (1.4, 0.0, 4 * 0.1 / 0.18**2),
        (1.6, -0.5, 4 * 0.1 / 0.18**2 + 2 * 0.5 / 0.18),
        (1.5, 0.0, 1e-4 * 400),
        (0.0, 0.0, 4 * 1.5 / 0.18**2),
        (1.5, -25.0, 400),
        (1.5, -20.0, 20**2 / 1.5),
        (1.5, 10.0, 10**2 / (SPEED - 1.5)),
        (SPEED, 0.0, 400),
        (2.1, 0.1, 400),
    ],
)
def test_its_jerk_is_gentle_unless_the_joint_would_reverse_or_pass_its_speed_limit(
    sign, velocity, acceleration, jerk
):
    """The goal is far, so the speed goes to 1.5 rad/s, in 0.6 of the smoothing time."""
    state = (3.0, sign * velocity, sign * acceleration)
    cruising = _cruising_limits(state, 3 + sign * 5.0, (1.5, 30.0, 400.0), SPEED, STREAM)
    assert cruising == pytest.approx((1.5, 30.0, jerk))


@pytest.mark.parametrize(
    ("velocity", "goal", "period"),
    [(0.0, 3.01, 0.0), (1.2, 3.1, 0.05), (-1.2, 3.5, 0.05), (0, 3, 1)],
)
def test_there_is_no_cruise_without_a_stream_or_when_the_joint_must_brake(velocity, goal, period):
    assert _cruising_limits((3.0, velocity, 0.0), goal, LIMITS, SPEED, (0.3, period)) == LIMITS


@pytest.mark.parametrize("distance", [0.1, 0.8, 3.0])
def test_from_rest_the_joints_move_along_a_line_as_fast_as_the_slowest_can(distance):
    start = np.array([0.5, -1.0, 2.0])
    travel = distance * np.array([0.3, -1.0, 0.0])
    phases, samples = planned(np.outer(start, [1, 0, 0]), start + travel)
    alone, (leader,) = planned([(0, 0, 0)], [distance])
    assert np.abs(alone[0, 0, 1]) == pytest.approx(JERK)
    np.testing.assert_allclose(phases[:2, :, 0], alone[[0, 0], :, 0], atol=1e-3)
    line = start[:, None] + np.outer(travel, leader[0] / distance)
    np.testing.assert_allclose(samples[:, 0], line, atol=1e-3 * distance)


def test_joints_that_are_at_their_goals_stay_there():
    phases, _ = planned([(1, 0, 0), (2, 0, 0)], [1.0, 2.0])
    assert not phases[:, :, 0].any() and np.isfinite(phases).all()


def test_a_joint_that_would_be_late_takes_at_most_twice_the_share_that_it_needs():
    """The leader has a flying start. Limits scaled by s give ``d / s V`` plus a stop's time."""
    deadline = 1.02 * (3 / SPEED + stopping_time(SPEED) / 2)
    for distance in np.geomspace(0.02, 2.2, 20):
        _, samples = planned([(0, SPEED, 0), (0, 0, 0)], [3.0, distance])
        speed, acceleration = np.abs(samples[1, 1:]).max(axis=1) / LIMITS[:2]
        assert acceleration == pytest.approx(speed)
        gentle = distance / 3
        needed = distance / (deadline - stopping_time(SPEED)) / SPEED
        share, least = (np.array([speed, needed]) - gentle) / (1 - gentle)
        assert least <= share <= 2 * least + 0.01


def test_in_a_stream_a_joint_that_speeds_up_does_not_pass_its_speed_limit():
    _, samples = planned([(0, 1.98, 1.0)], [3.0], STREAM)
    assert samples[0, 1].max() == pytest.approx(SPEED, abs=1e-9)


def test_a_small_move_takes_the_smoothing_time():
    phases, _ = planned([(1, 0, 0), (2, 0, 0)], [1.01, 1.995], (0.3, 0.0))
    assert phases[:, :, 0].sum(axis=1) == pytest.approx([0.3, 0.3], rel=1e-3)


def test_a_joint_with_little_way_to_go_takes_more_of_its_limits_so_as_not_to_pass_its_goal():
    _, samples = planned([(0, 0, 0), (1, 0.5, 0)], [3.0, 1.1])
    assert samples[1, 0].max() <= 1.1 + 1e-9
    assert np.abs(samples[1, 2]).max() < 0.5 * ACCELERATION


@pytest.mark.parametrize(("smoothing", "slack"), [(0.0, 0.0), (0.3, 5e-4)])
@pytest.mark.parametrize("goal", [(-1e-4, 1.0), (0.0, 0.0)])
def test_a_joint_that_must_reverse_does_so_at_once_or_in_a_stream_half_a_milliradian_later(
    goal, smoothing, slack
):
    phases, _ = planned([(0, 0.05, 0), (0, 0, 0)], goal, (smoothing, 0.0))
    jerk = np.abs(phases[0, :, 1]).max()
    assert stopping_way(0.05, ACCELERATION, jerk) == pytest.approx(
        stopping_way(0.05) + slack, abs=1e-4
    )


def test_in_a_stream_a_joint_cruises_but_arrives_within_twice_the_smoothing_time():
    """The longer the period, the slower the cruise, until the deadline rules it out."""
    durations = [
        planned([(0, 0, 0)], [0.01], (0.3, period))[0][0, :, 0].sum()
        for period in np.linspace(0.02, 0.6, 12)
    ]
    assert 0.3 < durations[0] < 0.5
    assert 0.55 < max(durations) <= 1.02 * 0.6
