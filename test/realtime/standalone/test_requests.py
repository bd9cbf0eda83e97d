"""A request's way to a draft, and its checks, at either side of each stated limit."""

import numpy as np
import pytest
from realtime.motion.curves import ACCELERATION, check_is_continuous, sampled
from realtime.standalone.drafts import path_through, planner_of, used_path
from scipy.interpolate import BPoly

from cck_ros.realtime.standalone.data import (
    ACCEPTED,
    BAD_TIMES,
    BEYOND_LIMITS,
    NOT_FINITE,
    TOO_FAST,
    Request,
)
from cck_ros.realtime.standalone.requests import (
    check_draft,
    check_points,
    check_target,
    draft_points,
    put_point,
    turn_draft,
)
from cck_ros.realtime.turns import Encoders, Turns

FIELDS = ("positions", "velocities", "accelerations")
POINTS = np.random.default_rng(0).uniform(-0.5, 0.5, (3, 3, 2))
PLAIN = Encoders.zeros(4, scale=np.ones(4)), Turns.zeros(4)


def request_of(times, points=None):
    """Points of shape (K, d, 2), in a record whose unused entries are NaN."""
    points = np.zeros((len(times), 3, 2)) if points is None else points
    room = np.full((5, 3, 2), np.nan)
    room[: len(times), : points.shape[1]] = points
    return Request(
        count=len(times),
        has_accelerations=points.shape[1] == 3,
        times=np.append(times, np.full(5 - len(times), np.nan)),
        **dict(zip(FIELDS, room.swapaxes(0, 1), strict=True)),
    )


@pytest.mark.parametrize("field", FIELDS)
def test_every_value_must_be_a_number_of_at_most_a_million(field):
    for value, answer in [(-1e6, ACCEPTED), (-1.01e6, NOT_FINITE), (np.nan, NOT_FINITE)]:
        for point in range(2):
            request = request_of([1.0, 2.0])
            getattr(request, field)[point, 1] = value
            assert check_points(request, 0.0) == answer
            is_target = (field, point) == ("positions", 0)
            assert check_target(request) == (answer if is_target else ACCEPTED)


def test_accelerations_that_are_not_given_are_not_checked():
    assert check_points(request_of([1.0, 2.0], POINTS[:2, :2]), 0.0) == ACCEPTED


@pytest.mark.parametrize(
    ("times", "now", "answer"),
    [
        ([1, np.inf], 0, NOT_FINITE),
        ([0, 1e-10], 0, ACCEPTED),
        ([0, 0.9e-10], 0, BAD_TIMES),
        ([1, 3, 2], 0, BAD_TIMES),
        ([1, 2, 3, 4, 5], 5 + 0.9e-6, ACCEPTED),
        ([1, 2, 3], 3 + 1.1e-6, BAD_TIMES),
        ([1], 1.25, ACCEPTED),
        ([1], 1.26, BAD_TIMES),
        ([3610, 3620], 10, ACCEPTED),
        ([3611, 3620], 10, BAD_TIMES),
        ([1e9, 2e9], -np.inf, ACCEPTED),
    ],
)
def test_times_must_rise_and_be_neither_past_nor_over_an_hour_ahead(times, now, answer):
    assert check_points(request_of(times), now) == answer


@pytest.mark.parametrize(
    ("first", "turns"), [(0.25, 0), (0.75, 0), (-0.25, 0), (0.8, 3), (-0.3, 3)]
)
def test_a_point_is_scaled_and_gains_the_encoders_turns_if_the_first_is_beyond_a_limit(
    first, turns
):
    """The second link reads ``0.25 - θ / 2``, and θ is limited to ±1."""
    encoders = Encoders(
        scale=[9, 9, 1, -2], offset=[9, 9, 0, 0.25], lowest=[9, 9, -1, -1], highest=[9, 9, 1, 1]
    )
    request = request_of([1.0, 2.0, 3.0], POINTS)
    request.positions[:3, 1] = first, 7.0, 0.25
    state = np.zeros((3, 2))
    put_point(encoders, Turns(turns=[9, 9, 9, 3]), request, 1, state)
    np.testing.assert_allclose(state[:, 0], POINTS[1, :, 0])
    reading = [7.0 + 2 * np.pi * turns - 0.25, *POINTS[1, 1:, 1]]
    np.testing.assert_allclose(state[:, 1], -2 * np.array(reading))


@pytest.mark.parametrize("orders", [2, 3])
@pytest.mark.parametrize(("speed", "brakes"), [(1e-3, False), (1.1e-3, True), (0.4, True)])
def test_the_draft_passes_through_the_points_and_brakes_after_them(orders, speed, brakes):
    times = [1.0, 1.7, 2.1]
    points = POINTS[:, :orders].copy()
    points[-1, 1] = -speed, 0.0
    planner = planner_of(used_path(2, pieces=3))
    draft_points(planner, *PLAIN, request_of(times, points))
    draft = planner.draft
    assert draft.starts[: draft.pieces][:4].tolist() == [1.0, *times]
    assert draft.pieces == 4 + brakes
    during = np.linspace(0.5, 2.1, 20)
    truth = BPoly.from_derivatives(times, points)(np.maximum(during, 1.0))
    np.testing.assert_allclose(sampled(draft, during)[0], truth)
    np.testing.assert_allclose(sampled(draft, 2.1)[1:], [[-speed * brakes, 0], [0, 0]])
    check_is_continuous(draft, 2.1)


@pytest.mark.parametrize("gap", [3.0, -3.0])
def test_a_continuous_joint_is_put_on_the_turn_that_is_nearest_to_the_arm_at_that_time(gap):
    points = [[[0.0, 0.0], [0.0, 0.0]], [[8.0, 8.0], [0.0, 0.0]]]
    planner = planner_of(path_through([0.0, 2.0], points))
    planner.endless[1] = 1
    turn_draft(planner, np.full(2, 4.0 + 4 * np.pi + gap), 1.0)
    angles = sampled(planner.draft, [-1.0, 1.0, 3.0])[0]
    np.testing.assert_allclose(angles, np.add.outer([0, 4, 8], [0, 4 * np.pi]))


def answer_to(times, angles, present, speed_limit=3.0):
    """To a cubic of the second joint from rest to rest, at time 1."""
    points = np.zeros((2, 2, 2))
    points[:, 0, 1] = angles
    planner = planner_of(path_through(times, points))
    planner.speed_limit[:] = speed_limit
    return check_draft(planner, np.array([0.0, present]), 1.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("present", "farthest", "answer"),
    [
        (9.0, 10.001, ACCEPTED),
        (9.0, 10.0011, BEYOND_LIMITS),
        (10.5, 10.5009, ACCEPTED),
        (10.5, 10.5011, BEYOND_LIMITS),
    ],
)
def test_a_draft_may_be_only_as_far_beyond_a_limit_as_the_arm_is(sign, present, farthest, answer):
    assert answer_to([3.0, 7.0], [sign * farthest, sign * 9], sign * present) == answer


@pytest.mark.parametrize(("share", "answer"), [(0.99, ACCEPTED), (1.01, TOO_FAST)])
def test_a_draft_must_keep_to_the_speed_limit_and_five_times_the_acceleration_limit(share, answer):
    """A cubic over d in a time T peaks at ``3 d / 2 T`` and ``6 d / T²``."""
    assert answer_to([1.0, 3.0], [1, 1 + share * 3 * 2 / 1.5], 1.0) == answer
    assert answer_to([1.0, 1.1], [1, 1 + share * 5 * ACCELERATION * 0.1**2 / 6], 1.0) == answer
    assert answer_to([1.3, 3.0], [1, 1], 1 + share * 3 * 0.3) == answer


def test_a_first_point_that_is_due_at_once_asks_for_no_speed():
    assert answer_to([1.25, 3.0], [1, 1], 5.0, speed_limit=0.1) == ACCEPTED
