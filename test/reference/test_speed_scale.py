"""Slowing down, pausing and resuming on the path."""

import numpy as np
import pytest
from tape import STEP, Tape, quintic_plan

from benchmarks.rigs.senders import Driven
from cck_ros import CckError
from cck_ros.reference.trajectory import Trajectory


def arc(start, seconds=2.0, rate=50):
    """Times and points of a path on which the second joint goes as the square of the first."""
    times, line = quintic_plan([0], [1], seconds, rate)
    x, speed, push = line[:, :, 0].T
    square = np.transpose([x**2, 2 * x * speed, 2 * speed**2 + 2 * x * push])
    points = np.stack([line[:, :, 0], -0.8 * square], axis=2)
    points[:, 0] += start
    return times, points


def off_the_arc(angles):
    return np.abs(angles[:, 1] + 0.8 * angles[:, 0] ** 2).max()


def test_the_arm_pauses_in_mid_move_and_resumes_on_its_path(model):
    driven = Driven(model).run(0.05)
    times, points = arc(driven.start)
    driven.controller.follow(driven.time + times, *points.swapaxes(0, 1))
    driven.run(0.9).controller.set_speed_scale(0)
    paused = driven.run(0.6).angle
    assert 0.4 < paused[0] - driven.start[0] < 0.6
    np.testing.assert_allclose(driven.run(0.5).angle, paused, atol=1e-4)
    driven.controller.set_speed_scale(1)
    np.testing.assert_allclose(driven.run(1.5).angle, points[-1, 0], atol=1e-3)
    assert off_the_arc(np.array(driven.angles) - driven.start) < 0.002
    assert driven.controller.mode == "active"


@pytest.mark.parametrize("epoch", [0, 1.8e9])
@pytest.mark.parametrize("period", [0.01, 0.3])
def test_a_scale_that_keeps_changing_never_leaves_the_path(epoch, period):
    tape, random = Tape(), np.random.default_rng(0)
    follower = tape.follower
    follower.engage(epoch, np.zeros(2), np.zeros(2))
    times, points = arc(0, 1.0, 8)
    follower.follow_points(epoch, epoch + times, points)
    for now in np.arange(0, 1.8, period):
        follower.set_speed_scale(epoch + now, random.choice([0, 0.2, 0.7, 1]))
        tape.parts.append(follower.sample(epoch + now + np.arange(round(period / STEP)) * STEP))
    assert off_the_arc(tape.samples[:, 0]) < 1e-4
    assert tape.samples[:, 1, 0].min() > -1e-3 and tape.samples[-1, 0, 0] > 0.3
    tape.check()


@pytest.mark.parametrize("engaged", [True, False])
def test_at_half_the_scale_a_trajectory_takes_twice_as_long(engaged):
    tape = Tape(engaged=engaged)
    now = 0.0 if engaged else -np.inf
    tape.follower.set_speed_scale(now, 0.5)
    tape.follower.follow_points(now, *arc(0))
    if not engaged:
        tape.follower.engage(0.0, np.zeros(2), np.zeros(2))
    wanted = Trajectory(*arc(0)).sample(STEP * np.arange(4100) / 2) * [[1], [0.5], [0.25]]
    np.testing.assert_allclose(tape.run(4.1), wanted, atol=1e-6)
    assert tape.follower.end == pytest.approx(4)


def test_nothing_that_is_sent_moves_a_paused_arm_and_the_last_is_resumed():
    tape = Tape()
    tape.follower.set_speed_scale(0.0, 0)
    for index in range(20):
        tape.send([0], [[0.01 * index, 0]])
        tape.run(0.02)
    tape.follower.set_target(tape.now, [0.5, 0.5])
    tape.run(1)
    tape.send([1], [[-0.2, 0.1]])
    tape.run(3)
    assert not tape.samples.any() and tape.follower.end == np.inf
    tape.follower.set_speed_scale(tape.now, 1)
    np.testing.assert_allclose(tape.run(1.01)[-1, 0], [-0.2, 0.1])
    tape.check()


def test_a_stop_is_not_slowed_and_is_not_resumed():
    tape = Tape()
    tape.follower.set_speed_scale(0.0, 0.2)
    tape.follower.follow_points(0.0, *arc(0))
    tape.run(5)
    tape.follower.stop(tape.now)
    rest = tape.run(0.2)[-1]
    tape.follower.set_speed_scale(tape.now, 1)
    assert not rest[1:].any() and (tape.run(2) == rest).all()
    tape.check()


@pytest.mark.parametrize("scale", [-0.1, 1.01, np.nan, np.inf, "half", None, [0.5]])
def test_a_scale_outside_0_to_1_is_refused(scale):
    tape = Tape()
    tape.follower.set_speed_scale(0.0, 0.5)
    with pytest.raises(CckError, match=r"speed_scale: .* from 0 to 1"):
        tape.follower.set_speed_scale(0.0, scale)
    assert tape.follower.speed_scale == 0.5
