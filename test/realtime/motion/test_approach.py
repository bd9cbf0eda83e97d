"""The planners' paths, read by scipy: continuous, within the limits, and ending where they must."""

import numpy as np
import pytest
from realtime.motion.curves import (
    ACCELERATION,
    JERK,
    SPEED,
    bounds_of,
    check_is_continuous,
    sampled,
)

from cck_ros.realtime.motion import approach
from cck_ros.realtime.motion.approach import (
    plan_approach,
    plan_gentle_stop,
    plan_stop,
    plan_target,
)
from cck_ros.realtime.motion.data import Move, room_for_moves
from cck_ros.realtime.motion.target_filter import TargetFilter

MOVING = np.array([[0.3, -0.5], [1.2, -0.4], [2.0, 3.0]])
RESTING = MOVING * [[1], [0], [0]]


def planned(planner, state, *targets, moves=1, **move):
    """A path from ``state`` at 5 s, written over an old one, and when it ends."""
    path = room_for_moves(2, moves)
    path.pieces = 2
    path.starts[:] = path.coefficients[:] = np.nan
    planner(bounds_of(2), *targets, Move(time=5.0, state=state, **move), path)
    np.testing.assert_allclose(sampled(path, 4.0), state * [[1], [0], [0]])
    np.testing.assert_allclose(sampled(path, 5.0), state, atol=1e-12)
    check_is_continuous(path, 5.0)
    return path, path.starts[path.pieces - 1]


def noisy_stream(last_time):
    """A filter after targets at 20 Hz that shake by 2 mrad about the resting pose."""
    targets = TargetFilter.empty(2)
    for step in range(-4, 1):
        pose = RESTING[0] + 0.002 * (-1) ** step
        move = Move(time=last_time + 0.05 * step, state=RESTING, target=pose, smoothing=0.2)
        assert plan_target(bounds_of(2), targets, move, room_for_moves(2, 2)) == 1
    return targets, move


@pytest.mark.parametrize("target", [(3.0, -4.0), (0.2, -0.5)])
def test_a_move_ends_at_its_target_and_keeps_to_the_limits(target):
    path, end = planned(plan_approach, MOVING, target=target)
    times, step = np.linspace(5, end, 500, retstep=True)
    samples = sampled(path, times)
    np.testing.assert_allclose(samples[0, -1], target)
    rates = np.abs(np.diff(samples, axis=1)).max(axis=(1, 2)) / step
    assert (rates <= 1.0001 * np.array([SPEED, ACCELERATION, JERK])).all()


def test_joints_in_step_share_their_pieces():
    path, end = planned(plan_approach, RESTING, target=RESTING[0] + [3, -3])
    assert end - 5 == pytest.approx(3 / SPEED + SPEED / ACCELERATION + ACCELERATION / JERK)
    assert path.pieces == 1 + 7 + 1


def test_a_small_move_takes_the_smoothing_time():
    _, end = planned(plan_approach, RESTING, target=RESTING[0] + 0.01, smoothing=0.4)
    assert end == pytest.approx(5.4, abs=1e-3)


@pytest.mark.parametrize(("planner", "moves"), [(plan_gentle_stop, 0), (plan_stop, 1)])
def test_a_gentle_stop_is_one_piece_that_ends_with_no_acceleration(planner, moves):
    path, end = planned(planner, MOVING, moves=moves)
    assert path.pieces == 3
    np.testing.assert_allclose(sampled(path, end - 1e-9)[1:], 0, atol=1e-6)
    assert np.abs(6 * path.coefficients[3, 1]).max() == pytest.approx(JERK)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stop_that_would_pass_a_limit_is_the_quickest_move_onto_it(sign):
    state = sign * np.array([[9.69, 0.5], [1.2, -0.4], [2.0, -1.0]])
    gentle = sampled(planned(plan_gentle_stop, state)[0], 9.0)[0]
    assert abs(gentle[0]) > 10.001
    path, end = planned(plan_stop, state)
    rest = [sign * 10, gentle[1]]
    np.testing.assert_allclose(sampled(path, end)[0], rest)
    times = np.linspace(5, end, 20)
    quickest, _ = planned(plan_approach, state, target=rest)
    np.testing.assert_allclose(sampled(path, times), sampled(quickest, times), atol=1e-9)


def test_a_repeated_target_changes_nothing():
    targets, move = noisy_stream(5.0)
    path = room_for_moves(2, 2)
    assert plan_target(bounds_of(2), targets, move, path) == 0 == path.pieces


@pytest.mark.parametrize(("gap", "is_smoothed"), [(None, False), (1.51, False), (1.5, True)])
def test_only_a_target_that_soon_follows_another_is_smoothed(gap, is_smoothed):
    targets, _ = noisy_stream(5 - (gap or 0.1))
    if gap is None:
        targets.count = 0
    pose = RESTING[0] + 0.001
    _, end = planned(plan_target, RESTING, targets, moves=2, target=pose, smoothing=0.2)
    assert end - 5 == pytest.approx(0.2 if is_smoothed else np.cbrt(32e-3 / JERK), rel=0.01)


@pytest.mark.parametrize(("distance", "smoothing"), [(0.005, 0.15), (0.3, 0.24)])
def test_it_goes_to_the_filtered_target_and_if_no_other_comes_on_to_the_last(distance, smoothing):
    targets, _ = noisy_stream(4.95)
    pose = RESTING[0] + distance
    path, end = planned(plan_target, RESTING, targets, moves=2, target=pose, smoothing=smoothing)
    assert (targets.filtered < pose - 0.002).all()
    np.testing.assert_allclose(sampled(path, end)[0], pose)
    rests = [piece for piece in range(path.pieces) if not path.coefficients[1:, piece].any()]
    arrival, departure = path.starts[rests[1] :][:2]
    assert departure == (5.25 if distance < 0.1 else arrival)
    np.testing.assert_allclose(sampled(path, departure)[0], targets.filtered)
    assert end - departure == pytest.approx(smoothing, rel=0.01)


def test_there_is_room_for_two_moves_with_all_their_phases():
    targets, path = TargetFilter.empty(1), room_for_moves(1, 2)
    bounds = bounds_of(velocity=0.002, acceleration=0.01, jerk=1.0)
    for step, target in enumerate([0.1, 0.104, 0.1, 0.104]):
        move = Move(time=0.05 * step, state=np.zeros((3, 1)), target=[target], smoothing=0.01)
        plan_target(bounds, targets, move, path)
    assert path.pieces == 1 + 2 * (7 + 1)


def test_the_usual_smoothing_follows_a_slow_stream_about_a_tenth_of_a_second_late():
    targets, path = TargetFilter.empty(1), room_for_moves(1, 2)
    state = np.zeros((3, 1))
    for time in np.arange(25) / 30:
        move = Move(time=time, state=state, target=[0.1 * time], smoothing=approach.SMOOTHING)
        plan_target(bounds_of(), targets, move, path)
        state = sampled(path, time + 1 / 30)
    assert state[1, 0] == pytest.approx(0.1, rel=0.05)
    assert 25 / 30 - state[0, 0] / 0.1 == pytest.approx(0.12, abs=0.03)
