"""ROS 2 bags, sqlite3 or mcap, through the rosbags library.

Columns are named as PlotJuggler names them: ``/topic/joint/position`` and ``/topic/data[0]``.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.core.errors import CckError, import_extra
from cck_ros.logs.signals import Signal, check_rows, listed

JOINT_STATE, ARRAY = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
CLOCK_GAP = 0.05
"""Stamps further than this, in s, from the time of recording are taken to be another clock's."""


def is_bag(path: Path) -> bool:
    """Whether a path is a bag's folder or one of its files."""
    return path.is_dir() or path.suffix in (".db3", ".mcap") or path.name == "metadata.yaml"


class BagLog:
    """A `Source` for a bag. A message's time is its stamp, or without one when it was recorded."""

    row_word = "message"

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not self.path.exists() or (path.is_dir() and not (path / "metadata.yaml").exists()):
            raise CckError(f"{path}: no bag is there. Give its folder, or its .db3 or .mcap file.")
        # For each topic, the messages that share a list of columns: their numbers, times, values.
        self._groups: dict[tuple[Any, ...], tuple[array[int], array[float]]] = defaultdict(
            lambda: (array("q"), array("d"))
        )
        self._topics: list[str] = []
        counts: dict[str, int] = defaultdict(int)
        for topic, recorded, message in self._messages():
            counts[topic] += 1
            self._add(topic, counts[topic], recorded, message)
        self._columns = {key: self._names(key) for key in self._groups}
        self.units = {name: "" for names in self._columns.values() for name in names}
        self.units["time"] = "s"

    def _messages(self) -> Iterator[tuple[str, int, Any]]:
        reading = import_extra("rosbags.highlevel", "rosbags", "Reading a bag")
        types = import_extra("rosbags.typesys", "rosbags", "Reading a bag")
        store = types.get_typestore(types.Stores.ROS2_HUMBLE)  # Old bags carry no definitions.
        try:
            with reading.AnyReader([self.path], default_typestore=store) as reader:
                self._topics = sorted(reader.topics)
                wanted = [
                    each for each in reader.connections if each.msgtype in (JOINT_STATE, ARRAY)
                ]
                check_rows(self.path, max((each.msgcount for each in wanted), default=0))
                for connection, recorded, raw in reader.messages(wanted) if wanted else ():
                    yield connection.topic, recorded, reader.deserialize(raw, connection.msgtype)
        except CckError:
            raise
        except Exception as error:  # Its storage plugins each fail in their own way.
            raise CckError(
                f"{self.path}: cannot read the bag: {error}. Try `ros2 bag reindex`."
            ) from None

    def _add(self, topic: str, number: int, recorded: int, message: Any) -> None:
        if hasattr(message, "data"):
            key, stamp, parts = (topic, len(message.data)), 0, [message.data]
        else:
            given = [
                field
                for field in ("position", "velocity", "effort")
                if len(getattr(message, field)) == len(message.name)
            ]
            key = topic, (tuple(message.name), tuple(given))  # type: ignore[assignment]
            stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
            parts = [getattr(message, field) for field in given]
        times, values = self._groups[key]
        times.extend((number, recorded, stamp))
        for part in parts:
            values.frombytes(part.astype(float, copy=False).tobytes())

    @staticmethod
    def _names(key: tuple[Any, ...]) -> list[str]:
        topic, shape = key
        if isinstance(shape, int):
            return [f"{topic}/data[{index}]" for index in range(shape)]
        return [f"{topic}/{name}/{field}" for field in shape[1] for name in shape[0]]

    def found(self) -> str:
        joints = {
            name for _, shape in self._groups if isinstance(shape, tuple) for name in shape[0]
        }
        return f"topics {listed(self._topics)}; joints {listed(sorted(joints))}"

    def read(self, names: list[str], time: str) -> dict[str, Signal]:
        pieces = defaultdict(list)
        for key, (times, values) in self._groups.items():
            heads = np.frombuffer(times, np.int64).reshape(-1, 3)
            for index, name in enumerate(self._columns[key]):
                if name in names:
                    pieces[name].append(
                        (heads, np.frombuffer(values).reshape(len(heads), -1)[:, index])
                    )
        every = [heads[:1000] for parts in pieces.values() for heads, _ in parts]
        _, recorded, stamps = np.vstack(every).T
        lag = int(np.median((recorded - stamps)[stamps > 0])) if stamps.any() else 0
        lag = lag if abs(lag) * 1e-9 > CLOCK_GAP else 0
        origin = int(recorded.min()) - lag  # In whole ns, as floats of the epoch are too coarse.

        signals = {}
        for name, parts in pieces.items():
            numbers, recorded, stamps = np.vstack([heads for heads, _ in parts]).T
            # A zero among stamps that count from zero is a time like any other.
            stamped = (stamps > 0) | (stamps.any() & (np.abs(recorded - lag) * 1e-9 < CLOCK_GAP))
            seconds = (np.where(stamped, stamps, recorded - lag) - origin) * 1e-9
            signal = Signal(seconds, np.concatenate([part for _, part in parts]), numbers)
            signals[name] = signal[np.argsort(numbers)]
        return signals
