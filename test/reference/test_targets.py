"""`set_target`: against Ruckig, on its own, and on the UR5 twin."""

import numpy as np
import pytest
from tape import STEP, Tape

from benchmarks.rigs.senders import Driven, noisy_targets, ramp
from benchmarks.rigs.twins import UR5
from cck_ros import CckError
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import approach
from support import exact_model, outside


def ruckigs(ruckig, state, goal, limits):
    """Ruckig's duration, and its angles when each joint goes as fast as it can."""
    problem = ruckig.InputParameter(len(goal))
    problem.current_position, problem.current_velocity, problem.current_acceleration = (
        state.tolist()
    )
    problem.target_position = goal.tolist()
    problem.max_velocity = limits.velocity.tolist()
    problem.max_acceleration = limits.acceleration.tolist()
    problem.max_jerk = limits.jerk.tolist()
    problem.synchronization = ruckig.Synchronization.No
    motion = ruckig.Trajectory(len(goal))
    assert ruckig.Ruckig(len(goal)).calculate(problem, motion) == ruckig.Result.Working
    times = np.linspace(0, motion.duration, 300)
    return motion.duration, np.array([motion.at_time(time)[0] for time in times])


def test_from_any_state_it_is_as_fast_as_ruckig_and_passes_the_target_no_more():
    ruckig = pytest.importorskip("ruckig")
    random = np.random.default_rng(0)
    for count in random.integers(1, 8, 150):
        speed = random.uniform(1, 3, count)
        push = speed * random.uniform(1, 5, count)
        jerk = push / random.uniform(0.05, 0.3, count)
        far = np.full(count, 100.0)
        limits = MotionLimits(("joint",) * count, -far, far, speed, push, jerk)
        share = random.choice([0, 0.01, 0.6]) * random.uniform(-1, 1, (2, count))
        state = np.vstack([np.zeros(count), share * [speed, push]])
        goal = random.normal(0, random.choice([1e-4, 0.01, 0.3, 3]), count)

        way = approach(0.0, state, goal, limits)
        duration, angles = ruckigs(ruckig, state, goal, limits)
        assert 0.9999 <= way.end / duration <= 1.021
        times, step = np.linspace(0, way.end, 1000, retstep=True)
        samples = way.sample(times)
        np.testing.assert_allclose(samples[0], state, atol=1e-9)
        np.testing.assert_allclose(samples[-1, 0], goal)
        rates = np.abs(np.diff(samples, axis=0)).max(axis=0) / step
        assert (rates <= 1.001 * np.array([speed, push, jerk])).all()
        beyond = (np.sign(goal) * (samples[:, 0] - goal)).max(axis=0)
        assert (beyond <= (np.sign(goal) * (angles - goal)).max(axis=0) + 1e-4).all()


@pytest.mark.parametrize("rate", [1, 30, 1000])
def test_a_repeated_target_is_reached_in_the_least_time_along_a_line(rate):
    tape = Tape()
    goal = np.array([1.0, -0.4])
    for _ in range(rate):
        assert not tape.follower.set_target(tape.now, goal)
        tape.run(1 / rate)
    push, rise = tape.limits.acceleration[0], 0.15
    assert tape.follower.end == pytest.approx(rise + np.sqrt(rise**2 + 4 / push), rel=0.01)
    np.testing.assert_allclose(tape.samples[:, 0, 1], -0.4 * tape.samples[:, 0, 0], atol=1e-3)
    tape.check()


@pytest.mark.parametrize("rate", [1, 3, 10, 30, 200])
@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_stream_that_is_cut_at_speed_ends_at_its_last_target_and_never_passes_it(rate, noise):
    tape = Tape()
    sent = noisy_targets(ramp(np.zeros(2), np.array([1.0, 0.5]), 0, 9), 2.01, rate, noise)
    tape.play(sent, as_targets=True)
    last = sent[-1].points[0, 0]
    np.testing.assert_allclose(tape.run(1.2)[-1, 0], last)
    assert (tape.samples[:, 0] <= last + noise + 1e-9).all()
    tape.check()


@pytest.mark.parametrize("rate", [10, 30])
def test_a_steady_stream_is_followed_at_a_steady_speed(rate):
    tape = Tape()
    sent = noisy_targets(ramp(np.zeros(2), np.array([1.0, 0.5]), 0, 9), 2, rate, 0)
    tape.play(sent, as_targets=True)
    np.testing.assert_allclose(tape.samples[1400:1900, 1], [[1.0, 0.5]] * 500, rtol=0.01)


@pytest.mark.parametrize("rate", [10, 30, 100])
def test_noisy_targets_that_stop_dead_are_not_passed(rate):
    for seed in range(8):
        tape = Tape()
        path = ramp(np.zeros(2), np.array([0.5, 0.3]), 0.5, 1.2)
        tape.play(noisy_targets(path, 1.8, rate, 0.003, seed), as_targets=True)
        assert (tape.samples[:, 0] < path(9.0) + 0.006).all()


def test_a_dive_that_turns_back_goes_no_deeper_than_its_targets():
    tape = Tape()
    depths = np.interp(np.arange(60), [0, 20, 22, 60], [0, -0.4, -0.2, 0])
    for depth in depths:
        tape.follower.set_target(tape.now, np.array([depth, 3 * depth]))
        tape.run(1 / 30)
    assert (tape.samples[:, 0].min(axis=0) >= [-0.4, -1.2]).all()


def test_noise_about_a_pose_leaves_the_reference_nearly_still():
    tape = Tape()
    tape.play(noisy_targets(ramp(np.zeros(2), np.zeros(2), 0, 1), 5, 30, 0.003), as_targets=True)
    angles = tape.samples[round(1 / STEP) :, 0]
    assert np.abs(angles).max() < 0.005
    assert np.abs(np.diff(angles, axis=0)).sum(axis=0).max() < 0.04  # The targets travel 0.4.


@pytest.mark.parametrize("bad", [[np.nan, 0], [0, np.inf], [0], [0, 0, 0], [[0, 0]], "ab", None])
def test_a_bad_target_is_refused_and_the_last_one_stands(bad):
    tape = Tape()
    tape.follower.set_target(0.0, [0.3, 0.2])
    tape.run(0.1)
    with pytest.raises(CckError, match="positions"):
        tape.follower.set_target(tape.now, bad)
    np.testing.assert_allclose(tape.run(1)[-1, 0], [0.3, 0.2])


def test_targets_beyond_a_limit_are_moved_onto_it_with_one_warning():
    tape = Tape((2.5, 0))
    sent = noisy_targets(ramp(np.array([2.5, 0]), np.array([1.0, 0]), 0, 9), 2, 30, 0)
    (warning,) = filter(None, tape.play(sent, as_targets=True))
    assert "joint1 is sent beyond its limit" in warning
    assert tape.samples[:, 0, 0].max() == pytest.approx(3.1, abs=1e-9)
    tape.check()


@pytest.mark.parametrize(("sent", "followed"), [(-np.inf, True), (9.5, True), (2.0, False)])
def test_a_target_waits_for_enabling_unless_it_is_stale(sent, followed):
    tape = Tape(engaged=False)
    tape.follower.set_target(sent, [0.3, 0.2])
    verdict = tape.follower.engage(10.0, np.zeros(2), np.zeros(2))
    assert ("8.0 s before" in verdict) != followed
    np.testing.assert_allclose(tape.follower.at(12.0)[0], np.array([0.3, 0.2]) * followed)


def test_the_ur5_follows_noisy_targets_that_stop_dead_promptly_and_quietly():
    twin = UR5.at(outside("urdf"))
    driven = Driven(exact_model(twin.true_settings, delay=0.004), twin)
    direction = np.array([1, -1, 1, -1, 1, 1])
    path = ramp(driven.start, 0.5 * direction, 1.0, 2.5)
    times, angles = driven.play(noisy_targets(path, 3.5, 30, 0.003), 3.5, as_targets=True)
    behind = direction * (path(times) - angles)
    assert behind[(times > 1.5) & (times < 2.5)].mean(axis=0).max() / 0.5 < 0.15
    assert behind[times > 2.5].min() > -0.006
    assert driven.chatter(0.2) < 1.5


def test_a_stream_is_followed_about_as_late_as_is_asked():
    tape = Tape()
    for _ in range(90):
        tape.follower.set_target(tape.now, np.full(2, 0.2 * tape.now), lag=0.25)
        tape.run(1 / 30)
    assert tape.now - tape.samples[-1, 0, 0] / 0.2 == pytest.approx(0.25, abs=0.05)
