"""A bag's messages as columns, all on the clock of its stamps.

Columns are named as PlotJuggler names them: ``/topic/joint/position`` and ``/topic/data[0]``.
"""

from array import array
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.logs.formats.bag_storage import BagReader, storage_files
from cck_ros.logs.signals import Signal, check_rows, listed, without_nans

TYPES = (
    "sensor_msgs/msg/JointState",
    "std_msgs/msg/Float64MultiArray",
    "std_msgs/msg/Float32MultiArray",
    "std_msgs/msg/Float64",
)
SAME_CLOCK_LAG = 0.05
"""The greatest age at recording, in s, of stamps that are on the recorder's own clock."""
SAME_CLOCK_DRIFT = 0.002
"""The most that the age of such stamps drifts over the bag, in s."""
OTHER_CLOCK = 1.0
"""Stamps further than this, in s, from those recorded with them are on another clock."""
_STORAGE_NAMES = {
    ".bag": "ROS 1 bag",
    ".db3": "ROS 2 bag in sqlite3",
    ".mcap": "ROS 2 bag in MCAP",
}


class _Table:
    """The messages of one topic that share a list of columns."""

    def __init__(self, columns: list[str]) -> None:
        self.columns = columns
        self._heads = array("q")
        self._values = array("d")

    def add(self, number: int, recorded: int, stamp: int, parts: list[Array]) -> None:
        self._heads.extend((number, recorded, stamp))
        for part in parts:
            self._values.frombytes(part.astype(float, copy=False).tobytes())

    @property
    def heads(self) -> Array:
        """Three rows: each message's number, and its time of recording and its stamp in ns."""
        return np.frombuffer(self._heads, np.int64).reshape(-1, 3).T

    def column(self, name: str) -> Array:
        values = np.frombuffer(self._values).reshape(-1, len(self.columns))
        return values[:, self.columns.index(name)]


class _StampClock:
    """Turns a time of recording into a time on the clock of one table's stamps.

    A simulator's clock runs at its own, changing rate. So a message with no stamp is placed between
    the stamps of the messages that were recorded just before and after it.
    """

    def __init__(self, table: _Table) -> None:
        _, recorded, stamps = table.heads
        if stamps.any():
            recorded, stamps = recorded[stamps > 0], stamps[stamps > 0]
        else:
            stamps = recorded
        # Origins are whole ns, since floats are too coarse for times since 1970.
        self._first_recorded = recorded[0]
        self._first_stamp = stamps[0]
        self._recorded = 1e-9 * (recorded - self._first_recorded)
        self._lag = self._recorded - 1e-9 * (stamps - self._first_stamp)

        first_lag = 1e-9 * (self._first_recorded - self._first_stamp)
        blocks = np.array_split(self._lag, min(10, len(self._lag)))
        ages = first_lag + np.array([np.median(block) for block in blocks])
        if np.abs(ages).max() < SAME_CLOCK_LAG and np.ptp(ages) < SAME_CLOCK_DRIFT:
            self._lag[:] = -first_lag  # The time of recording is already on the stamps' clock.

    def times(self, table: _Table) -> Array:
        """The time of each of a table's messages, in s from the first stamp."""
        _, recorded, stamps = table.heads
        elapsed = 1e-9 * (recorded - self._first_recorded)
        placed = elapsed - np.interp(elapsed, self._recorded, self._lag)
        stamped = 1e-9 * (stamps - self._first_stamp)
        has_stamp = stamps > 0
        if not has_stamp.any() or np.median(np.abs(stamped - placed)[has_stamp]) > OTHER_CLOCK:
            return placed
        return np.where(has_stamp, stamped, placed)


class BagLog:
    """A `Source` for a bag."""

    row_word = "message"
    stamp = "time"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.aliases: dict[str, str] = {}
        self.notes: list[str] = []
        self._tables: dict[tuple[Any, ...], _Table] = {}
        self._joints: set[str] = set()
        reader = BagReader(TYPES)
        counts: Counter[str] = Counter()
        for file in storage_files(path):
            for topic, recorded, message in reader.messages(file):
                counts[topic] += 1
                add = self._add_joint_state if hasattr(message, "name") else self._add_numbers
                add(topic, counts[topic], recorded, message)
            check_rows(path, max(counts.values(), default=0))
        self._topics = sorted(reader.topics)
        self.description = f"{_STORAGE_NAMES[reader.storage]}, with {listed(self._topics)}"
        self.units = {name: "" for table in self._tables.values() for name in table.columns}
        self.units["time"] = "s"

    def _add_joint_state(self, topic: str, number: int, recorded: int, message: Any) -> None:
        names = message.name
        fields = [
            field
            for field in ("position", "velocity", "effort")
            if len(getattr(message, field)) == len(names)
        ]
        key = (topic, *names, *fields)
        if key not in self._tables:
            columns = [f"{topic}/{name}/{field}" for field in fields for name in names]
            self._tables[key] = _Table(columns)
            self._joints.update(names)
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        self._tables[key].add(number, recorded, stamp, [getattr(message, each) for each in fields])

    def _add_numbers(self, topic: str, number: int, recorded: int, message: Any) -> None:
        values = np.asarray(message.data)
        key = (topic, values.shape)
        if key not in self._tables:
            suffixes = [f"[{index}]" for index in range(values.size)] if values.ndim else [""]
            self._tables[key] = _Table([f"{topic}/data{suffix}" for suffix in suffixes])
        self._tables[key].add(number, recorded, 0, [values])

    def found(self) -> str:
        return f"topics {listed(self._topics)}; joints {listed(sorted(self._joints))}"

    def read(self, names: list[str], time: str, lenient: bool = False) -> dict[str, Signal]:
        tables = [table for table in self._tables.values() if set(names) & set(table.columns)]
        if not tables:
            return {}
        # Names come with angles first, so the first name's stamps are those of the driver.
        stamped = [table for table in tables if table.heads[2].any()]
        leading = [table for table in stamped if names[0] in table.columns] or stamped or tables
        clock = _StampClock(max(leading, key=lambda table: table.heads.shape[1]))
        whole = {table: (clock.times(table), table.heads[0]) for table in tables}
        signals = {}
        for name in names:
            parts = [
                (times, table.column(name), numbers)
                for table, (times, numbers) in whole.items()
                if name in table.columns
            ]
            signal = Signal(*map(np.concatenate, zip(*parts, strict=True)))
            signals[name] = without_nans(self, name, signal[np.argsort(signal.rows)])
        return signals
