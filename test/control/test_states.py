"""From JointState messages to samples, which are then put in the model's coordinates."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.control.clocks import Timeline
from cck_ros.control.parameters.sensors import encoders_of, nothing_sensed
from cck_ros.control.states import PoseReader, StateAssembler
from cck_ros.realtime.sense import convert

EPOCH, JOINTS = 1_800_000_000 * 10**9, ["joint1", "joint2"]


def truth(time):
    """A motion that is linear in time, so that interpolation is exact."""
    angle, velocity = np.array([0.5 + 2 * time, -1 - 3 * time]), np.array([2.0, -3.0])
    return np.concatenate([10 * angle, 10 * velocity, angle, velocity])


class Feed:
    def __init__(self, **settings):
        self.timeline, self.frames = Timeline(simulated=False), []
        self.driver = Driver(DriverSettings(**settings), tuple(JOINTS), Arm().actuators)
        self.assembler = StateAssembler(self.driver, 0.005, self.timeline)
        self.encoders = encoders_of(self.driver, Arm())
        self.sensed = nothing_sensed(2)

    def send(self, time, topic, names, positions, velocities, stamp=None, clock=0):
        count = round(time * 1e9)
        self.timeline.read(EPOCH + count + clock, count)
        stamp = EPOCH + count + clock if stamp is None else stamp
        if frame := self.assembler.receive(topic, names, list(positions), list(velocities), stamp):
            time, self.sample = frame
            parts = [[np.nan] * 2 if part is None else part for part in self.sample]
            interval = time - self.frames[-1][0] if self.frames else 0.0
            convert(self.encoders, self.sensed, np.concatenate(parts[2:] + parts[:2]), interval)
            self.frames.append((time, self.sensed.sample.copy()))

    def both(self, time, change=lambda angles: angles, **stamping):
        for topic, side in zip(
            ("motor_states", "joint_states"), truth(time).reshape(2, 2, 2), strict=True
        ):
            self.send(time, topic, JOINTS, change(side[0]), side[1], **stamping)

    def check(self, count, tolerance=1e-7):
        assert len(self.frames) == pytest.approx(count, abs=2)
        for time, state in self.frames[1:]:
            np.testing.assert_allclose(state, truth(time), atol=tolerance)


@pytest.mark.parametrize("rate", [200, 250, 333, 500, 1000])
def test_every_sample_is_passed_on_at_any_rate(rate):
    feed, random = Feed(), np.random.default_rng(0)
    for step in range(2 * rate):
        feed.both((step + (step > 0) * random.uniform(-0.2, 0.2)) / rate)
    assert len(feed.frames) == 2 * rate
    feed.check(len(feed.frames))


def test_shuffled_extra_and_split_joints_out_of_phase():
    feed, random = (
        Feed(motor_topic="joint_states", motor_names=("m1", "m2")),
        np.random.default_rng(0),
    )
    for step in range(200):
        for offset, group in (
            (0, {"m1": 0, "joint2": 5}),
            (0.0013, {"m2": 1, "joint1": 4, "x": 0}),
        ):
            names, time = list(random.permutation(list(group))), 0.005 * step + offset
            slots = np.array([group[name] for name in names])
            feed.send(time, "joint_states", names, truth(time)[slots], truth(time)[slots + 2])
    feed.check(400)


def test_wrapped_angles():
    feed = Feed(motor_wraps=True)
    for step in range(600):
        feed.both(0.005 * step, lambda angles: (angles + np.pi) % (2 * np.pi) - np.pi)
    feed.check(600)


def test_a_fast_rotor_is_not_unwrapped():
    feed = Feed(sensors="motor")
    for step in range(9):
        feed.send(0.005 * step, "motor_states", JOINTS, [4.0 * step - 10, 0], [800, 0])
    assert [state[0] for _, state in feed.frames] == [4.0 * step - 10 for step in range(9)]


def test_signs_offsets_and_sides():
    feed = Feed(
        **{"joint_sign": (-1, 1), "joint_offset": (0.5, 0), "motor_side": ("link", "rotor")},
        **{"motor_sign": (1, -1), "motor_offset": (0.1, 2), "command_side": ("link", "rotor")},
        torque_scale=(1, -0.5),
    )
    feed.send(0, "motor_states", JOINTS, [0.3, 5], [1, 1])
    feed.send(0, "joint_states", JOINTS, [0.7, 1], [1, 1])
    np.testing.assert_allclose(feed.frames[0][1], [2, -3, 10, -1, -0.2, 1, -1, 1])
    assert feed.driver.torque_scale.tolist() == [10, -0.5]
    np.testing.assert_allclose(PoseReader(feed.driver, Arm(), 0.005).angles(feed.sample), [-0.2, 1])


def test_what_is_not_measured_is_nan_and_a_bad_angle_is_no_sample():
    feed = Feed(sensors="link")
    for step, (angles, velocities) in enumerate(
        [([1, 2], []), ([1, 2], [np.nan, 3]), ([1, np.nan], [0, 0]), ([], []), ([1], [0])]
    ):
        feed.send(0.005 * step, "joint_states", JOINTS, angles, velocities)
    states = [state[4:] for _, state in feed.frames]
    np.testing.assert_array_equal(states, [[1, 2, np.nan, np.nan], [1, 2, np.nan, np.nan]])
    assert feed.assembler.silent(0.007) == ["joint2 on joint_states"]


@pytest.mark.parametrize("offset", [None, 0.05, -0.05, 3600, -3600])
def test_zero_stamps_and_another_hosts_clock(offset):
    feed = Feed()
    for step in range(100):
        stamp = 0 if offset is None else EPOCH + round((0.005 * step + offset) * 1e9)
        feed.both(0.005 * step, stamp=stamp)
    feed.check(100)


@pytest.mark.parametrize("jump", [0.03, -0.03, 100, -100])
@pytest.mark.parametrize("whose", ["ours", "theirs", "both"])
def test_a_step_of_a_clock_leaves_time_continuous(jump, whose):
    feed = Feed()
    for step in range(100):
        shift = round(jump * 1e9) * (step >= 50)
        stamp = EPOCH + step * 5_000_000 + shift * (whose != "ours")
        feed.both(0.005 * step, stamp=stamp, clock=shift * (whose != "theirs"))
    feed.check(100)


def test_a_backlog_is_skipped_but_a_lasting_latency_is_not():
    feed = Feed(sensors="link")
    arrivals = [0, 5, 25.0, 25.1, 25.2, 25.3, 30, 45, 50, 55]
    for step, arrival in enumerate(arrivals):
        feed.send(arrival / 1e3, "joint_states", JOINTS, [0, 0], [], EPOCH + step * 5_000_000)
    assert [round(time / 0.005) for time, _ in feed.frames] == [0, 1, 4, 5, 6, 8, 9]


def test_a_repeated_stamp_is_no_new_state():
    feed = Feed()
    for step in range(50):
        feed.both(0.005 * step, stamp=EPOCH)
    assert len(feed.frames) == 1


def test_simulated_time_survives_steps():
    timeline = Timeline(simulated=True)
    times = [timeline.read(round(each * 1e9), 0) for each in (5, 5.01, 5.005, 1, 1.01, 900, 900.01)]
    np.testing.assert_allclose(times, [0, 0.01, 0.01, 0.02, 0.03, 0.04, 0.05])


def test_names_on_one_topic_must_differ():
    with pytest.raises(CckError, match=r"motor_names.*must differ"):
        Feed(motor_topic="joint_states")


@pytest.mark.parametrize("clock_period", [5, 100, 10**9])
def test_simulated_time_follows_the_stamps_between_ticks_of_a_slow_clock(clock_period):
    timeline, times = Timeline(True), []
    for stamp in range(1000, 2000, 5):
        timeline.read(stamp // clock_period * clock_period * 10**6, 0)
        times.append(timeline.of_remote("joint_states", stamp * 10**6))
    np.testing.assert_allclose(np.diff(times), 0.005)
