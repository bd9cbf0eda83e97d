"""The lean route for messages, against rclpy's own."""

import random
import struct

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cck_ros.nodes.shared import cdr
from cck_ros.nodes.shared.messages import as_stamp, effort_writer, nanoseconds


def random_names(chance, count):
    return ["".join(chance.choices("ab_é/", k=chance.randrange(6))) for _ in range(count)]


def random_numbers(chance, count):
    return [chance.choice([chance.gauss(0, 9), np.nan, -np.inf, -0.0]) for _ in range(count)]


def random_state(chance):
    """Few enough layouts that they recur, and that different ones have the same size."""
    layout = random.Random(chance.randrange(40))
    count = layout.randrange(5)
    message = JointState(name=random_names(layout, count))
    message.header.frame_id = random_names(layout, 1)[0]
    message.header.stamp = as_stamp(chance.randrange(-(2**60), 2**60))
    if chance.random() < 0.2:
        chance.shuffle(message.name)
    for field in ("position", "velocity", "effort"):
        setattr(message, field, random_numbers(chance, chance.choice([count] * 4 + [0, 1])))
    return message


def fields(data):
    message = deserialize_message(data, JointState)
    stamp = nanoseconds(message.header.stamp)
    return tuple(message.name), tuple(message.position), tuple(message.velocity), stamp


def test_states_read_as_rclpy_reads_them():
    chance, reader = random.Random(0), cdr.StateReader()
    for _ in range(3000):
        data = serialize_message(random_state(chance)) + bytes(chance.randrange(4))
        assert repr(reader.read(data)) == repr(fields(data))


def test_a_state_that_is_cut_or_overstates_a_length_is_dropped():
    chance, reader = random.Random(1), cdr.StateReader()
    for _ in range(30):
        data = serialize_message(random_state(chance))
        whole = repr(reader.read(data))
        for size in range(len(data)):  # rclpy may leave spare bytes at the end.
            cut = reader.read(data[:size])
            assert cut is None or repr(cut) == whole == repr(fields(data[:size]))
    data = serialize_message(JointState(name=["abc"], position=[1.0]))
    for offset in (12, 20, 24, 32):  # The lengths of the frame, the names, a name and the angles.
        assert reader.read(data[:offset] + b"\xff\xff\xff\x7f" + data[offset + 4 :]) is None
    assert reader.read(data.replace(b"abc", b"\xff\xfe\xfd")) is None


def test_a_big_endian_state_is_left_to_rclpy():
    body = struct.pack(">iII4sII4sId2I", 3, 4, 1, b"", 1, 2, b"a", 1, 0.5, 0, 0)
    reader = cdr.StateReader()
    assert reader.read(b"\0\0\0\0" + body) == (("a",), (0.5,), (), 3_000_000_004)
    assert reader.read(b"\0\0\0\0" + body[:-9]) is None


@pytest.mark.parametrize("known", [True, False])
def test_commands_are_what_rclpy_would_send(known, monkeypatch):
    if not known:
        monkeypatch.setattr(cdr, "LITTLE_ENDIAN", b"other")
    chance = random.Random(2)
    for _ in range(200):
        names = random_names(chance, chance.randrange(1, 9))
        values, stamp = random_numbers(chance, len(names)), chance.randrange(2**60)
        named = JointState(name=names, effort=values)
        named.header.stamp = as_stamp(stamp)
        array_writer = cdr.ValueWriter(Float64MultiArray(data=[1.0] * len(names)), "data")
        for writer, expected in [
            (effort_writer(names), named),
            (array_writer, Float64MultiArray(data=values)),
        ]:
            sent = writer.write(np.array(values), stamp)
            assert isinstance(sent, bytes) == known
            received = deserialize_message(sent, type(expected)) if known else sent
            assert repr(received) == repr(expected)
