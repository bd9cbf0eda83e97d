"""Whatever is sent, in whatever order, the reference is smooth and within the limits."""

import contextlib

import numpy as np
import pytest
from tape import Tape, quintic_plan

from benchmarks.rigs.senders import noisy_targets, policy_chunks, ramp, servo_windows
from cck_ros import CckError


def here(tape):
    return tape.follower.at(tape.now)[0]


def anywhere(random):
    return random.uniform(-1.6, 1.6, 2)


def delay(random):
    return random.choice([0, 0, -0.3, 0.01, 0.3, 3])


def drifting(tape, random):
    return ramp(
        here(tape), random.uniform(-1.5, 1.5, 2), random.uniform(0, 0.3), random.uniform(0.3, 1)
    )


def goal(tape, random):
    tape.send([random.choice([0, 0.1, 0.5, 2, 20])], [anywhere(random)], delay(random))


def plan(tape, random):
    near = here(tape) + random.normal(0, random.choice([0, 0.01, 0.5]), 2)
    times = random.choice([0, 0.05, 1]) + np.array([0, 3.5])
    tape.send(times, [near, anywhere(random)], delay(random))


def rough_plan(tape, random):
    times, points = quintic_plan(here(tape), anywhere(random), 3.5, random.choice([20, 250]))
    points = points.round(random.choice([3, 4]))
    points[:, random.integers(1, 3)] *= random.choice([0, -1])
    tape.follower.follow_points(tape.now, tape.now + times, points[:, : random.choice([1, 3])])


def stream(tape, random):
    near, drift = here(tape), random.normal(0, 0.03, 2)
    for index in range(random.integers(2, 20)):
        tape.send([0], [near + index * drift])
        tape.run(random.uniform(0.005, 0.05))


def targets(tape, random):
    path = ramp(random.choice([here(tape), anywhere(random)]), random.normal(0, 1, 2), 0, 1)
    sent = noisy_targets(path, 0.6, random.choice([1, 10, 30]), random.choice([0, 0.003, 0.05]))
    tape.play(sent, as_targets=True)


def windows(tape, random):
    jitter, latency = random.choice([0, 0.002]), random.choice([0.05, 0.1, 0.4])
    tape.play(servo_windows(drifting(tape, random), 0, random.uniform(0.1, 0.4), jitter, latency))


def chunks(tape, random):
    start, swing = here(tape), random.normal(0, 0.2, 2)
    bias = random.choice([0.005, 0.05])
    tape.play(policy_chunks(lambda times: start + np.outer(np.sin(2 * times), swing), 0.5, bias))


def velocities(tape, random):
    point = np.array([[[np.nan, np.nan], random.normal(0, 1.2, 2)]])
    for _ in range(random.integers(1, 15)):
        tape.follower.follow_points(tape.now, np.array([tape.now + 0.05]), point)
        tape.run(0.05)


def one_joint(tape, random):
    point = np.array([[[anywhere(random)[0], np.nan]]])
    tape.follower.follow_points(tape.now, np.array([tape.now + 2]), point)


def scale(tape, random):
    tape.follower.set_speed_scale(tape.now, random.choice([0, 0.3, 0.9, 1, 1]))


def stop(tape, random):
    tape.follower.stop(tape.now)


def enable(tape, random):
    angle, velocity, _ = tape.follower.at(tape.now)
    tape.follower.release(tape.now)
    if np.abs(velocity).max() < 0.05:  # A slow arm takes the speed scale at once.
        tape.follower.set_speed_scale(tape.now, 1)
    tape.follower.engage(tape.now, angle, velocity)


KINDS = [goal, plan, rough_plan, stream, targets, windows, chunks, velocities, one_joint]
KINDS += [scale, scale, stop, enable]


@pytest.mark.parametrize("seed", range(12))
def test_random_commands_stay_smooth_and_within_the_limits(seed):
    random = np.random.default_rng(seed)
    tape = Tape(lower_limit=(-1.5,), upper_limit=(1.5,), velocity_limit=(2.0,))
    for _ in range(50):
        with contextlib.suppress(CckError):
            KINDS[random.integers(len(KINDS))](tape, random)
        tape.run(random.choice([0.005, 0.1, 0.5, 1.5]))
    assert np.ptp(tape.samples[:, 0], axis=0).min() > 0.3
    tape.check()
