"""The followed reference, judged by dense samples and their finite differences."""

import contextlib

import numpy as np
import pytest
from tape import STEP, Tape

from cck_ros import CckError
from cck_ros.realtime.motion.data import MAX_VALUE
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.reference.trajectory import Trajectory


@pytest.mark.parametrize("given", [2, 3])
def test_a_trajectory_from_the_arms_pose_is_followed_exactly(given):
    tape = Tape()
    times = np.array([0.0, 1.0, 2.0])
    points = np.zeros((3, given, 2))
    points[1:, 0] = [[0.5, -0.2], [1.0, 0.3]]
    points[1, 1] = 0.5, 0.1
    assert not tape.follower.follow_points(0.0, times, points)
    expected = Trajectory(times, points).sample(STEP * np.arange(3000))
    np.testing.assert_allclose(tape.run(3)[2:], expected[2:], atol=1e-9)


def test_overlapping_windows_are_followed_exactly(arm):
    laps = Laps(solve_lap(arm, CircleSettings()), arm.home)
    tape = Tape(arm.home)
    for _ in range(20):
        times = 0.025 * (tape.now // 0.025 + np.arange(-1, 41))
        tape.follower.follow_points(tape.now, times, laps.sample(times))
        tape.run(0.253)
    expected = laps.sample(STEP * np.arange(tape.steps))
    np.testing.assert_allclose(tape.samples[:, 0], expected[:, 0], atol=1e-9)


def test_a_single_point_is_reached_on_time_and_at_rest():
    tape = Tape()
    tape.follower.follow_points(0.0, np.array([2.0]), np.ones((1, 1, 2)))
    samples = tape.run(3)
    np.testing.assert_allclose(samples[1000, 0], 0.5)
    np.testing.assert_allclose(samples[2000:, 0], 1.0)
    tape.check()


def test_a_stamp_ahead_lets_the_present_motion_go_on_until_then():
    tape, undisturbed = Tape(), Tape()
    for each in (tape, undisturbed):
        each.send([2], [[1, 1]])
        each.run(1)
    tape.send([0, 2], [[1, 1], [0.5, 0.5]], delay=5)
    np.testing.assert_allclose(tape.run(5), undisturbed.run(5), atol=1e-12)
    np.testing.assert_allclose(tape.run(2.1)[-1, 0], 0.5)
    tape.check()


@pytest.mark.parametrize("goal", [1.0, 0.0])
def test_a_goal_far_ahead_in_mid_move_goes_beyond_neither(goal):
    tape = Tape()
    tape.send([2], [[1, 1]])
    tape.run(1)
    tape.send([20], [[goal, goal]])
    angles = tape.run(20.01)[:, 0]
    assert angles.min() > -2e-3 and angles.max() < 1.002
    np.testing.assert_allclose(angles[-1], goal)
    tape.check()


def test_a_late_start_in_motion_is_awaited_and_not_skipped():
    tape = Tape()
    times = np.arange(10, 20, 0.05)
    wave = np.stack([0.3 + 0.3 * np.sin(times), 0.3 * np.cos(times)], 1)[:, :, None].repeat(2, 2)
    tape.follower.follow_points(0.0, times, wave)
    angles = tape.run(15)[:, 0]
    assert angles.min() > -2e-3
    np.testing.assert_allclose(angles[12000::50], wave[40:100, 0], atol=1e-9)
    tape.check()


@pytest.mark.parametrize("lead", [0.0, 0.002, 0.02, 0.2])
@pytest.mark.parametrize("gap", [1e-4, 0.01, 0.1])
def test_a_plan_that_starts_a_little_off_is_joined_gently_and_soon(lead, gap):
    tape = Tape()
    tape.send([lead, lead + 2], [[gap, -gap], [1, 1]])
    samples = tape.run(2.5)
    assert np.abs(np.diff(samples[:, 2], axis=0)).max() / STEP < 1.2 * tape.limits.jerk.max()
    np.testing.assert_allclose(samples[round((1 + lead) / STEP), 0], [(1 + gap) / 2, (1 - gap) / 2])
    tape.check()


@pytest.mark.parametrize("enabled", [0.5, 19.5])
def test_a_goal_sent_before_enabling_is_not_hurried(enabled):
    tape = Tape(engaged=False)
    tape.send([20], [[1, 1]])
    tape.steps = round(enabled / STEP)
    tape.follower.engage(tape.now, np.zeros(2), np.zeros(2))
    samples = tape.run(22)
    assert samples[:, 1].max() < (0.1 if enabled < 1 else 1.1)
    np.testing.assert_allclose(samples[-1, 0], 1)


def test_a_distant_reference_is_approached_at_the_set_speed_though_it_is_streamed():
    tape = Tape(approach_speed=0.5)
    for _ in range(40):
        tape.send([-0.1, 1], [[2, 2]] * 2)
        tape.run(0.25)
    assert 0.45 < tape.samples[:, 1].max() < 0.505
    np.testing.assert_allclose(tape.samples[-1, 0], 2)
    tape.check()


@pytest.mark.parametrize(
    ("after", "angle", "message"),
    [
        (-0.5, 0.5, "ended 0.500 s ago"),
        (1.7e9, 0.5, "use_sim_time"),
        (0.26, -3.0, "rad/s"),
        (5, 3.2, "joint1 to 3.2 rad, beyond its upper_limit of 3.1"),
        (5, -3.2, "lower_limit"),
    ],
)
def test_refused_points_leave_the_old_ones(after, angle, message):
    tape = Tape()
    tape.send([2], [[1, 1]])
    tape.run(0.5)
    with pytest.raises(CckError, match=message):
        tape.send([after], [[angle, 0]])
    np.testing.assert_allclose(tape.run(1)[500, 0], 0.5)


def test_a_curve_that_passes_a_limit_between_its_points_is_refused():
    points = np.array([[[3.0, 0], [2, 0]], [[3.0, 0], [-2, 0]], [[2.0, 0], [0, 0]]])
    with pytest.raises(CckError, match="upper_limit"):
        Tape().follower.follow_points(0.0, np.array([3.0, 4.0, 5.0]), points)


def test_an_arm_just_past_a_limit_may_be_led_back():
    tape = Tape((3.105, 0))
    tape.send([0, 1], [[3.105, 0], [3, 0]])
    np.testing.assert_allclose(tape.run(1.1)[-1, 0], [3, 0])


def test_a_finished_trajectory_is_not_resumed():
    tape = Tape()
    tape.send([2], [[1, 1]])
    tape.follower.release()
    tape.follower.engage(5.0, np.full(2, -1.0), np.zeros(2))
    np.testing.assert_allclose(tape.follower.at(50.0)[0], -1)


def test_a_stop_is_short_smooth_and_final():
    tape = Tape()
    tape.send([2], [[2, -1]])
    tape.run(1)
    tape.follower.stop(tape.now)
    samples = tape.run(2)
    assert not samples[500:, 1:].any() and 1.1 < samples[-1, 0, 0] < 1.5
    np.testing.assert_allclose(samples[:, 0, 0], -2 * samples[:, 0, 1])
    tape.check()


def test_a_trajectory_that_ends_in_motion_takes_the_same_stop():
    tape, stopped = Tape(), Tape()
    points = np.array([[[0.5, 0], [1, 0], [0, 0]], [[2.5, 0], [1, 0], [0, 0]]])
    tape.follower.follow_points(0.0, np.array([1.0]), points[:1])
    stopped.follower.follow_points(0.0, np.array([1.0, 3.0]), points)
    stopped.follower.stop(1.0)
    np.testing.assert_allclose(tape.run(2), stopped.run(2), atol=1e-9)
    tape.check()


def test_a_stop_brakes_harder_rather_than_pass_a_joint_limit():
    tape = Tape(engaged=False)
    tape.follower.engage(0.0, np.array([3.0, 0.0]), np.array([2.0, 0.0]))
    tape.follower.stop(0.0)
    tape.run(1)
    tape.check(acceleration=45)


@pytest.mark.parametrize("after", [0.0, 1.0])
def test_a_continuous_joint_takes_the_nearest_turn(after):
    tape = Tape((2 * np.pi + 0.1, 3.0), lower_limit=(-1000, -3.1), upper_limit=(1000, 3.1))
    tape.send([after], [[0.2, -0.5]])
    np.testing.assert_allclose(tape.run(9)[-1, 0], [2 * np.pi + 0.2, -0.5])


def eight(times):
    phase = np.multiply.outer(times, [1.25, 2.5])
    return np.stack([[0.6, 0.4] * np.sin(phase), [0.75, 1.0] * np.cos(phase)], axis=-2)


@pytest.mark.parametrize(("rate", "given"), [(10, 1), (10, 2), (50, 1), (50, 2), (200, 1)])
def test_a_jittery_stream_is_followed_closely_and_ends_at_its_last_point(rate, given):
    tape, random = Tape(), np.random.default_rng(rate)
    for index in range(round(2.6 * rate)):
        tape.run(index / rate + random.uniform(0, 0.004) - tape.now)
        point = eight(np.array([index / rate]))[:, :given]
        tape.follower.follow_points(tape.now, np.array([tape.now]), point)
    error = tape.samples[:, 0] - eight(STEP * np.arange(tape.steps))[:, 0]
    assert np.abs(error[1500:]).max() < (0.03 if rate == 10 else 0.01)
    np.testing.assert_allclose(tape.run(2)[-1, 0], point[0, 0])
    tape.check()


def test_a_stream_that_jumps_and_runs_into_a_limit_is_slowed_and_warned():
    tape = Tape((1, 0))
    for index in range(250):
        warning = tape.send([0.02], [[2 + 0.008 * index, 0]])
        tape.run(0.02)
    assert "joint1 is sent beyond its limit" in warning
    assert tape.samples[:, 1].max() < 1.6
    np.testing.assert_allclose(tape.samples[-1, 0], [3.1, 0], atol=1e-6)
    tape.check()


@pytest.mark.parametrize(("rate", "step"), [(10, 0.02), (10, 0.3), (50, 0.1), (200, 0.02)])
def test_a_step_in_a_steady_stream_is_not_taken_for_speed(rate, step):
    tape = Tape()
    for index in range(round(1.6 * rate)):
        point = np.array([[[step * (index > 0.3 * rate), 1e-6 * index]]])
        tape.follower.follow_points(tape.now, np.array([tape.now]), point)
        tape.run(1 / rate)
    assert tape.samples[:, 0, 0].max() < step + 0.01
    assert tape.samples[-1, 0, 0] == pytest.approx(step)
    tape.check()


def test_a_stream_on_a_clock_of_unix_time_ends_smoothly():
    tape, epoch = Tape(), 1.8e9
    tape.follower.engage(epoch, np.zeros(2), np.zeros(2))
    for time in np.arange(0, 2, 0.1):
        tape.follower.follow_points(epoch + time, np.array([epoch + time]), eight(time)[None])
    tape.parts.append(tape.follower.sample(epoch + time + STEP * np.arange(2000)))
    tape.check()


@pytest.mark.parametrize("after", [[0.0], [1.0], [0.0, 0.01], [1.0, 2.0]])
@pytest.mark.parametrize("field", range(3))
def test_absurd_values_are_refused_or_harmless(after, field):
    tape = Tape()
    points = np.zeros((len(after), 3, 2))
    points[:, field] = MAX_VALUE
    for _ in range(4):
        with contextlib.suppress(CckError):
            tape.follower.follow_points(tape.now, tape.now + np.array(after), points)
        tape.run(0.02)
    tape.run(2)
    tape.check()
