"""Windows, chunks and plans with the flaws that clients give them, through `Controller`."""

import numpy as np
import pytest
from tape import STEP, Tape, quintic_plan

from benchmarks.rigs.senders import Driven, Sent, policy_chunks, ramp, servo_windows
from benchmarks.rigs.twins import PANDA
from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.reference.follower import Follower
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.trajectory import Trajectory
from support import exact_model, outside

FLAWS = {
    "rounded": lambda points: points.round(4),
    "rounded, no accelerations": lambda points: points[:, :2].round(4),
    "rounded, only angles": lambda points: points[:, :1].round(4),
    "coarsely rounded": lambda points: points.round(3),
    "zero velocities": lambda points: points[:, :2] * [[1], [0]],
    "zero accelerations": lambda points: points * [[1], [1], [0]],
    "wrong accelerations": lambda points: points * [[1], [1], [-3]],
}


@pytest.mark.parametrize(
    ("speed", "jitter", "latency", "is_cut"),
    [
        (0.2, 0, 0.1, False),
        (0.2, 0, 0.1, True),
        (0.5, 0.001, 0.1, False),
        (0.5, 0.001, 0.1, True),
        (0.5, 0.003, 0.05, True),
        (0.5, 0.001, 0.4, False),
    ],
)
def test_servos_windows_are_followed_gently_and_never_passed(model, speed, jitter, latency, is_cut):
    driven = Driven(model).run(0.05)
    path = ramp(driven.start, np.full(2, speed), 0.5, 1.5)
    begin, end = (0.5 - latency, 1.5 - latency) if is_cut else (0.05, 1.7)
    sent = servo_windows(path, begin, end, jitter, latency)
    times, angles = driven.play(sent, 2.2)
    assert driven.peak_torque < 4
    behind = (path(times) - angles)[(times > 1) & (times < 1.3)] / speed
    assert np.abs(behind).max() < max(0.02, 0.13 - latency)
    last = sent[-1].points[-1, 0]
    assert (angles < last + 0.003).all()
    np.testing.assert_allclose(angles[-1], last, atol=1e-3)


def swing(times, derivatives=1):
    shape = [1 - np.cos(2 * times), 2 * np.sin(2 * times), 4 * np.cos(2 * times)]
    return np.multiply.outer(np.transpose(shape[:derivatives]), [0.2, -0.15])


@pytest.mark.parametrize(("offset", "error"), [(0, 1e-6), (0.002, 0.003)])
def test_short_clean_windows_are_followed_on_time_even_if_they_disagree(offset, error):
    tape, random = Tape(), np.random.default_rng(0)
    for _ in range(150):
        times = tape.now + np.linspace(0, 0.2, 11)
        points = swing(times, 3)
        points[:, 0] += random.normal(0, offset, 2)
        tape.follower.follow_points(tape.now, times, points)
        tape.run(0.02)
    wanted = swing(STEP * np.arange(tape.steps), 3)
    assert np.abs(tape.samples - wanted)[2000:, 0].max() < error
    assert np.abs(tape.samples - wanted)[500:, 2].max() < 0.5


@pytest.mark.parametrize(("bias", "noise", "step"), [(0.005, 0.001, 0.05), (0.01, 0.003, 0.1)])
def test_chunks_that_disagree_are_blended(model, bias, noise, step):
    driven = Driven(model).run(0.005)

    def path(times):
        return driven.start + swing(times)[:, 0]

    times, angles = driven.play(policy_chunks(path, 2.5, bias, noise, step), 2.5)
    assert np.abs(angles - path(times)).max() < 2 * bias
    assert np.abs(driven.torques[100:]).max() < 1.5  # The path itself takes 0.6.
    assert driven.chatter(0.5) < 0.5


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_rough_plan_takes_little_more_torque_than_a_clean_one(model, flaw, caplog):
    driven = Driven(model).run(0.05)
    times, points = quintic_plan(driven.start, driven.start + np.array([0.5, -0.4]), 2, 250)
    run = driven.play([Sent(0.05, times + 0.05, FLAWS[flaw](points))], 2.3)
    assert driven.peak_torque < 0.8  # A clean one takes 0.5.
    assert np.abs(run[1] - Trajectory(times + 0.05, points).sample(run[0])[:, 0]).max() < 5e-4
    assert ("smoothed to within" in caplog.text) == (flaw != "rounded, only angles")


@pytest.mark.parametrize("rate", [5, 20, 1000])
@pytest.mark.parametrize("flaw", ["zero velocities", "coarsely rounded", "rounded, only angles"])
def test_rough_plans_at_other_rates_keep_near_and_end_at_their_last_point(rate, flaw):
    tape = Tape()
    times, points = quintic_plan([0, 0], [0.8, -0.6], 3, rate)
    tape.follower.follow_points(0.0, times, FLAWS[flaw](points))
    samples = tape.run(3.4)
    wanted = Trajectory(times, points).sample(STEP * np.arange(3400))
    assert np.abs(samples - wanted)[:, 0].max() < 1.5e-3
    assert np.abs(samples[:, 2]).max() < 1.0
    np.testing.assert_allclose(samples[-1], wanted[-1], atol=1e-12)


@pytest.mark.parametrize("given", [2, 3])
@pytest.mark.parametrize("rate", [5, 30, 250, 1000])
@pytest.mark.parametrize("seconds", [0.8, 5])
def test_a_clean_plan_is_not_changed(rate, given, seconds):
    tape = Tape()
    times, points = quintic_plan([0, 0], [0.8, -0.6], seconds, rate)
    assert not tape.follower.follow_points(0.0, times, points[:, :given])
    wanted = Trajectory(times, points[:, :given]).sample(STEP * np.arange(300, 5100))
    np.testing.assert_allclose(tape.run(5.1)[300:], wanted, atol=1e-6)


@pytest.mark.parametrize("rate", [50, 250])
def test_the_corners_of_a_dense_plan_are_rounded_and_its_end_is_not_passed(rate):
    tape = Tape()
    times = np.linspace(0, 2, 2 * rate + 1)
    path = np.outer(np.interp(times, [0, 0.5, 1, 1.5, 2], [0, 0, 0.25, 0.25, 0.5]), [1, -1])
    assert "smoothed to within" in tape.follower.follow_points(0.0, times, path[:, None])
    samples = tape.run(2.5)
    assert np.abs(samples[: 1800 : 1000 // rate, 0] - path[: round(1.8 * rate)]).max() < 0.01
    assert samples[:, 0, 0].max() == pytest.approx(0.5, abs=1e-9)
    tape.check(acceleration=7)


def test_a_long_plan_that_is_rough_only_in_part_is_smoothed():
    times, points = quintic_plan([0, 0], [2, -2], 40, 250)
    points[7000:7200] = points[7000:7200].round(4)
    assert "smoothed" in Tape().follower.follow_points(0.0, times, points)


def test_a_jump_in_a_dense_plan_is_refused_with_its_place():
    times, points = quintic_plan([0, 0], [0.8, -0.6], 3, 250)
    points[times > 2, 0, 1] += 0.1
    with pytest.raises(CckError, match=r"joint2 jumps 2\.00\d s after"):
        Tape().follower.follow_points(0.0, times, points)


@pytest.mark.parametrize(("seconds", "named"), [(0.25, True), (0.5, False)])
@pytest.mark.parametrize("rate", [4, 200])
def test_a_plan_is_named_if_and_only_if_it_saturates(model, seconds, named, rate, caplog):
    driven = Driven(model).run(0.05)
    times, points = quintic_plan(driven.start, driven.start + np.array([0.6, 0]), seconds, rate)
    driven.controller.follow(times + driven.time, *points.swapaxes(0, 1))
    assert (driven.run(0.3).peak_torque > 19.9) == named
    assert ("at joint1" in caplog.text and "torque_limit of 20" in caplog.text) == named


def trapezoid(times, push=15.0, speed=1.5, duration=0.6):
    rise = speed / push
    spans = [np.clip(times - begin, 0, None) for begin in (0, rise, duration - rise, duration)]
    terms = np.array([[span**2 / 2, span, span > 0] for span in spans])
    return push * np.tensordot([1, -1, -1, 1], terms, axes=1).T


@pytest.mark.parametrize("lead", [-0.005, 0, 0.005, 0.5])
@pytest.mark.parametrize(("given", "rate"), [(1, 200), (2, 100), (3, 100), (3, 1000)])
@pytest.mark.parametrize("arm", ["panda", "default"])
def test_a_trapezoid_from_the_arms_pose_is_followed_on_time(arm, lead, given, rate):
    arm = PANDA.at(outside("urdf")).arm if arm == "panda" else Arm()
    limits = MotionLimits.of(arm)
    follower = Follower(1.0, 1.5 * limits.velocity, limits)
    follower.engage(0.0, arm.home + 1e-4, np.zeros(arm.count))
    direction = np.eye(arm.count)[0]
    times = np.linspace(0, 0.6, round(0.6 * rate) + 1)
    points = np.multiply.outer(trapezoid(times + 1e-12), direction)
    points[:, 0] += arm.home
    warning = follower.follow_points(1.0, 1 + lead + times, points[:, :given])
    assert "late" not in warning
    wanted = arm.home + np.outer(trapezoid(np.arange(0, 0.8, STEP))[:, 0], direction)
    samples = follower.sample(1 + lead + np.arange(0, 0.8, STEP))
    assert np.abs(samples[:, 0] - wanted).max() < (0.005 if given > 1 else 0.008)
    assert np.abs(samples[:, 2]).max() < 24


def test_the_panda_follows_a_trapezoid_that_starts_now_at_its_measured_pose(caplog):
    twin = PANDA.at(outside("urdf"))
    driven = Driven(exact_model(twin.true_settings, delay=0.004), twin).run(0.2)
    begin, pose, direction = driven.time, driven.angle, np.eye(7)[0]
    times = np.linspace(0, 0.6, 151)
    points = np.multiply.outer(trapezoid(times + 1e-12), direction)
    points[:, 0] += pose
    times, angles = driven.play([Sent(begin, begin + times, points)], 1.0)
    wanted = pose + np.outer(trapezoid(times - begin)[:, 0], direction)
    assert np.abs(angles - wanted).max() < 0.005
    assert driven.controller.mode == "active" and "trajectory" not in caplog.text
