"""States from their serialised bytes, and commands to theirs, without rclpy's Python objects.

Building those objects takes longer than a control step. A driver's messages differ only in their
numbers, so the place of each field is found once and kept. The bytes are little-endian CDR: a
header of four bytes, then each field aligned to its own size. A string or an array begins with its
length, and an empty array is not aligned any further.
"""

import struct
from collections.abc import Sequence
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from cck_ros.core.arrays import Array

Reading = tuple[tuple[str, ...], Sequence[float], Sequence[float], int]
"""A JointState's names, positions, velocities, and stamp in ns."""
LITTLE_ENDIAN = b"\x00\x01"
HEADER_SIZE = 4
BILLION = 1_000_000_000
MAX_LAYOUTS = 16
"""So many layouts are kept for a topic, which several publishers may share."""
_STAMP = struct.Struct("<iI")
_LENGTH = struct.Struct("<I")


class _Walk:
    """Goes through a message field by field, and writes the `struct` formats that do the same.

    `shape` picks out all that makes the layout: lengths and strings. `numbers` picks out the rest.
    Neither reads the padding, which may hold anything.
    """

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = HEADER_SIZE + _STAMP.size
        self.shape = "<2s2x8x"
        self.numbers = "<4xiI"

    def _advance(self, size: int, shape: str = "", numbers: str = "") -> None:
        if self.offset + size > len(self._data):
            raise ValueError("the message ends too soon")
        self.offset += size
        self.shape += shape or f"{size}x"
        self.numbers += numbers or f"{size}x"

    def _align(self, size: int) -> None:
        self._advance((HEADER_SIZE - self.offset) % size)

    def length(self) -> int:
        """Pass the length of a string or an array, and return it."""
        self._align(4)
        self._advance(4, shape="I")
        return _LENGTH.unpack_from(self._data, self.offset - 4)[0]

    def string(self) -> str:
        """Pass a string, and return it."""
        size = self.length()
        self._advance(size, shape=f"{size}s")
        return self._data[self.offset - size : self.offset].partition(b"\0")[0].decode()

    def doubles(self) -> int:
        """Pass an array of numbers, and return its length."""
        count = self.length()
        if count:
            self._align(8)
            self._advance(8 * count, numbers=f"{count}d")
        return count


class _Layout:
    """Where the fields lie in one JointState, and so in all that have its names and lengths."""

    def __init__(self, data: bytes) -> None:
        walk = _Walk(data)
        walk.string()  # The frame.
        self._names = tuple(walk.string() for _ in range(walk.length()))
        self._positions = slice(2, 2 + walk.doubles())
        self._velocities = slice(self._positions.stop, self._positions.stop + walk.doubles())
        walk.doubles()  # The efforts.
        self.size = walk.offset
        self._read_shape = struct.Struct(walk.shape).unpack_from
        self._read_numbers = struct.Struct(walk.numbers).unpack_from
        self._shape = self._read_shape(data)

    def read(self, data: bytes) -> Reading | None:
        """Return a message's fields, or None if it has another layout."""
        if len(data) < self.size or self._read_shape(data) != self._shape:
            return None
        numbers = self._read_numbers(data)
        stamp = numbers[0] * BILLION + numbers[1]
        return self._names, numbers[self._positions], numbers[self._velocities], stamp


def _read_by_rclpy(data: bytes) -> Reading | None:
    try:
        message: Any = deserialize_message(data, JointState)
    except Exception:  # rclpy has no common class for these errors.
        return None
    stamp = message.header.stamp.sec * BILLION + message.header.stamp.nanosec
    return tuple(message.name), tuple(message.position), tuple(message.velocity), stamp


class StateReader:
    """Reads the serialised JointState messages of one topic."""

    def __init__(self) -> None:
        self._layouts: list[_Layout] = []

    def read(self, data: bytes) -> Reading | None:
        """Return a message's fields, or None if it is malformed."""
        for layout in self._layouts:
            if reading := layout.read(data):
                return reading
        if len(data) > HEADER_SIZE and not data.startswith(LITTLE_ENDIAN):
            return _read_by_rclpy(data)
        try:
            layout = _Layout(data)
        except ValueError:
            return None
        self._layouts = [layout, *self._layouts[: MAX_LAYOUTS - 1]]
        return layout.read(data)


class ValueWriter:
    """Serialises messages that differ only in their stamp and in the array that ends them.

    All else is copied from rclpy's own serialisation of an example. If that is not the CDR that
    is described above, rclpy is given a message to serialise each time.
    """

    def __init__(self, example: Any, field: str) -> None:
        self._example = example
        self._field = field
        self._stamped = hasattr(example, "header")
        data = serialize_message(example)
        values_start = data.find(getattr(example, field).tobytes())
        self._known = data.startswith(LITTLE_ENDIAN) and values_start > 0
        self._header = data[:HEADER_SIZE]
        self._middle = data[HEADER_SIZE + self._stamped * _STAMP.size : values_start]

    def write(self, values: Array, stamp: int) -> Any:
        """Return what to publish for an array of the example's length, and a stamp in ns."""
        if not self._known:
            return self._fill_example(values, stamp)
        stamped = _STAMP.pack(*divmod(stamp, BILLION)) if self._stamped else b""
        return self._header + stamped + self._middle + values.tobytes()

    def _fill_example(self, values: Array, stamp: int) -> Any:
        setattr(self._example, self._field, values.tolist())
        if self._stamped:
            time = self._example.header.stamp
            time.sec, time.nanosec = divmod(stamp, BILLION)
        return self._example
