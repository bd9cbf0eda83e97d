"""Between JointTrajectory messages and arrays.

rclpy takes a tenth of a second to make the Python objects of 10,000 points, and the control loop
cannot wait so long. So the topic is read from its serialised bytes, in which all points have one
layout and can be viewed as an array.
"""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.nodes.shared.messages import as_stamp, doubles, nanoseconds
from cck_ros.reference.request import Request
from cck_ros.reference.trajectory import FIELDS, check_count

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEADER_SIZE = 4
_MAX_NAMES = 1000
_RAGGED = "its points differ in their sizes. Give every point the same fields, for every joint."


def point_message(values: Array, time: float = 0.0) -> Any:
    """A JointTrajectoryPoint from angles and their derivatives, of shape (d, N)."""
    point = JointTrajectoryPoint(time_from_start=as_stamp(round(time * 1e9), Duration))
    for name, row in zip(FIELDS, values, strict=False):
        setattr(point, name, doubles(row))
    return point


def trajectory_message(joints: Sequence[str], stamp: int, times: Array, samples: Array) -> Any:
    """A JointTrajectory of samples of shape (K, d, N), at ``times`` in s after a stamp in ns."""
    message = JointTrajectory(joint_names=list(joints))
    message.header.stamp = as_stamp(stamp)
    message.points.extend(map(point_message, samples, times.tolist()))
    return message


def read_message(message: Any) -> Request:
    """The contents of a JointTrajectory. Raises `CckError` if it has no points or uneven ones."""
    points = message.points
    check_count(len(points))
    times = np.array([nanoseconds(point.time_from_start) for point in points]) * 1e-9
    positions, velocities, accelerations = (
        _rows([getattr(point, name) for point in points]) for name in FIELDS
    )
    names = tuple(message.joint_names)
    stamp = nanoseconds(message.header.stamp)
    return Request(stamp, names, times, (positions, velocities, accelerations))


def _rows(rows: list[Any]) -> Array:
    """One field of every point, as a matrix. Each row is an ``array.array`` of doubles."""
    if len(set(map(len, rows))) > 1:
        raise CckError(_RAGGED)
    return np.frombuffer(b"".join(rows)).reshape(len(rows), len(rows[0]))


def read_bytes(data: bytes) -> Request:
    """The same as `read_message`, from a serialised JointTrajectory."""
    try:
        if data.startswith(_LITTLE_ENDIAN_CDR):
            return _read_cdr(_Cursor(data))
        return read_message(deserialize_message(data, JointTrajectory))
    except (struct.error, ValueError, RuntimeError):
        raise CckError("it is not a well-formed JointTrajectory.") from None


class _Cursor:
    """Goes through little-endian CDR, in which each number is aligned to its own size."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.offset = _HEADER_SIZE

    def skip(self, count: int, size: int) -> int:
        """Pass ``count`` numbers of ``size`` bytes, and return where they begin."""
        if count:
            self.offset += (_HEADER_SIZE - self.offset) % size
        begin = self.offset
        self.offset += count * size
        return begin

    def integer(self, code: str = "<I") -> int:
        """Read a number of four bytes."""
        return struct.unpack_from(code, self.data, self.skip(1, 4))[0]

    def string(self) -> str:
        """Read a string."""
        begin = self.skip(self.integer(), 1)
        return self.data[begin : self.offset].partition(b"\0")[0].decode(errors="replace")

    def points(self, count: int) -> tuple[Array, list[Array]]:
        """Read the times and fields of ``count`` points that all have the layout of the next."""
        begin = self.skip(1, 4)
        self.offset = begin
        places = []
        for _ in (*FIELDS, "effort"):
            length_place = self.offset
            length = self.integer()
            places.append((length_place, length, self.skip(length, 8)))
        time_place = self.skip(2, 4)
        stride = self.offset - begin
        self.offset = begin + count * stride
        if self.offset > len(self.data):
            raise CckError(_RAGGED)

        def column(place: int, kind: str, width: int) -> Any:
            strides = (stride, np.dtype(kind).itemsize)
            return np.ndarray((count, width), kind, self.data, place, strides)

        if any((column(place, "<u4", 1) != length).any() for place, length, _ in places):
            raise CckError(_RAGGED)
        seconds = column(time_place, "<i4", 1)[:, 0].astype(np.int64)
        times = (seconds * 10**9 + column(time_place + 4, "<u4", 1)[:, 0]) * 1e-9
        return times, [column(place, "<f8", length) for _, length, place in places[:3]]


def _read_cdr(cursor: _Cursor) -> Request:
    stamp = cursor.integer("<i") * 10**9 + cursor.integer()
    cursor.string()  # The frame.
    name_count = cursor.integer()
    if name_count > _MAX_NAMES:
        raise CckError(f"it names {name_count} joints.")
    names = tuple(cursor.string() for _ in range(name_count))
    count = cursor.integer()
    check_count(count)
    # The first point's padding depends on the names before it. The others' is all alike.
    parts = [cursor.points(size) for size in (1, count - 1) if size]
    if len({tuple(field.shape[1] for field in fields) for _, fields in parts}) > 1:
        raise CckError(_RAGGED)
    positions, velocities, accelerations = (
        np.concatenate([fields[index] for _, fields in parts]) for index in range(3)
    )
    times = np.concatenate([times for times, _ in parts])
    return Request(stamp, names, times, (positions, velocities, accelerations))
