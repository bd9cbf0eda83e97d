"""The reading of a JointTrajectory's bytes, against rclpy's own."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import JointTrajectory

from cck_ros import CckError
from cck_ros.nodes.motion.messages import read_bytes, read_message, trajectory_message


def random_message(random, points=None):
    count, given = random.integers(1, 8), random.integers(1, 4)
    points = points or random.choice([1, 2, 3, 40])
    names = ["é" * random.integers(0, 9) + str(joint) for joint in range(count)]
    times = np.cumsum(random.uniform(0.01, 3, points))
    samples = random.normal(size=(points, given, count))
    message = trajectory_message(names, int(random.integers(2**60)), times, samples)
    message.header.frame_id = "f" * random.integers(0, 9)
    if random.integers(2):
        for point in message.points:
            point.effort = [1.0] * count
    return message, times, samples


def test_bytes_and_objects_read_alike():
    random = np.random.default_rng(0)
    for _ in range(200):
        message, times, samples = random_message(random)
        data = serialize_message(message)
        ours, theirs = read_bytes(data), read_message(deserialize_message(data, JointTrajectory))
        assert ours[:2] == theirs[:2]
        np.testing.assert_array_equal(ours.times, theirs.times)
        np.testing.assert_allclose(ours.times, times, atol=1e-9)
        for mine, other in zip(ours.fields, theirs.fields, strict=True):
            np.testing.assert_array_equal(mine, other)
        np.testing.assert_array_equal(ours.fields[0], samples[:, 0])


def test_points_of_uneven_sizes_are_refused():
    random = np.random.default_rng(1)
    for _ in range(100):
        message = random_message(random, points=4)[0]
        point = message.points[random.integers(4)]
        field = getattr(point, random.choice(["positions", "velocities", "accelerations"]))
        field.pop() if field and random.integers(2) else field.append(0.0)
        with pytest.raises(CckError, match="differ in their sizes"):
            read_bytes(serialize_message(message))
        with pytest.raises(CckError, match="differ in their sizes"):
            read_message(message)


def test_a_message_that_is_cut_short_is_refused():
    message = random_message(np.random.default_rng(2), points=3)[0]
    data = serialize_message(message)
    last_field = message.points[-1].time_from_start.nanosec.to_bytes(4, "little")
    for length in range(2, data.rindex(last_field) + 4):  # rclpy may leave spare bytes after it.
        with pytest.raises(CckError):
            read_bytes(data[:length])
