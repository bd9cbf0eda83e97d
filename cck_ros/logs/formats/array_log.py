"""Logs that are named arrays, whether a program holds them or a binary file does.

A vector is one column. A matrix has time along its longer axis, and its columns are named
``q[0]``, ``q[1]`` and so on. Fields and nested mappings are joined by slashes, as in
``elbow/position``. The structs of a list are numbered from 1, as in ``joint2/position``.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import split_unit
from cck_ros.logs.formats.joint_names import as_names, joint_aliases, may_list_joints
from cck_ros.logs.signals import Signal, check_rows, listed, without_nans

MAX_WIDTH = 300
"""A matrix with more columns than this is assumed to be an image or a scan, and is skipped."""
NamedArray = tuple[str, Any]
"""An array's name, with any unit after it as in ``q [deg]``; and the array, or None if unread."""


def is_series(shape: tuple[int, ...]) -> bool:
    """Whether an array of this shape can be columns of samples."""
    sizes = sorted(size for size in shape if size != 1)
    return len(sizes) == 1 or (len(sizes) == 2 and 0 < sizes[0] <= MAX_WIDTH)


def _is_struct_array(value: Any) -> bool:
    """Whether a value is a short list of mappings, which is how MATLAB's ``s(2).field`` is read."""
    is_short_list = isinstance(value, list) and 0 < len(value) <= MAX_WIDTH
    return is_short_list and all(isinstance(each, dict) for each in value)


def flattened(name: str, value: Any) -> Iterator[NamedArray]:
    """The arrays within nested mappings, data frames and structured arrays."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if hasattr(value, "keys") and getattr(value, "ndim", 2) != 1:  # A pandas Series has keys too.
        for key in list(value.keys()):
            yield from flattened(f"{name}/{key}" if name else str(key), value[key])
    elif _is_struct_array(value):
        for number, struct in enumerate(value, start=1):
            yield from flattened(f"{name}{number}", struct)
    else:
        yield name, value


def _as_numbers(value: Any) -> tuple[Array | None, str]:
    """Values as floats, or None if they are not real numbers; and ``s`` if they were times."""
    if getattr(getattr(value, "dtype", None), "tz", None):  # pandas' stamps with a time zone.
        value = value.to_numpy("datetime64[ns]")
    if isinstance(value, list) and len({np.shape(row) for row in value[:1000]}) > 1:
        return None, ""
    try:
        array = np.asarray(value)
    except ValueError:  # Its rows differ in length.
        return None, ""
    if array.dtype.kind == "M":
        array = array - np.datetime64(0, "s")
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s"), "s"
    if array.dtype.kind not in "fiub":
        return None, ""
    numbers = array.astype(float, copy=False)
    if np.ma.is_masked(value):
        numbers = np.where(value.mask, np.nan, numbers)
    return numbers, ""


def _columns(name: str, numbers: Array) -> dict[str, Array]:
    """A vector or a matrix as named columns."""
    numbers = numbers.squeeze()
    if numbers.ndim == 1:
        return {name: numbers}
    columns = numbers.T if len(numbers) >= numbers.shape[1] else numbers
    return {f"{name}[{index}]": column for index, column in enumerate(columns)}


def _shared_folder(names: Iterable[str]) -> str:
    """The one struct or group, such as ``log/``, that holds all the names; or else nothing."""
    folders = {name[: name.find("/") + 1] for name in names}
    return folders.pop() if len(folders) == 1 and folders != {"/"} else ""


class ArrayLog:
    """A `Source` for named arrays. A NaN is no sample, as an empty cell is in a CSV file."""

    row_word = "sample"
    stamp = ""

    def __init__(self, path: Path, description: str, arrays: Iterable[NamedArray]) -> None:
        self.path = path
        self.description = description
        self.notes: list[str] = []
        self._skipped: list[str] = []
        columns: dict[str, Array] = {}
        units = {}
        lists: dict[str, Names] = {}
        for label, value in arrays:
            name, unit = split_unit(label)
            numbers, own_unit = _as_numbers(value)
            if numbers is None and may_list_joints(name):
                lists |= self._joint_list(name, value)
                continue
            if numbers is None or not is_series(numbers.shape):
                self._skipped.append(name)
                continue
            for column, values in _columns(name, numbers).items():
                if column in columns:
                    raise CckError(f"{path}: two columns are named {column}. Rename one.")
                check_rows(path, len(values))
                columns[column] = values
                units[column] = own_unit or unit
        folder = _shared_folder(columns)
        self._columns = {name.removeprefix(folder): values for name, values in columns.items()}
        self.units = {name.removeprefix(folder): unit for name, unit in units.items()}
        lists = {group.removeprefix(folder): joints for group, joints in lists.items()}
        self.aliases = joint_aliases(lists, self._columns)

    def _joint_list(self, name: str, value: Any) -> dict[str, Names]:
        """Return an array's joints by its group; nothing if it is one text, such as a title."""
        joints = as_names(f"{self.path}: {name}", value)
        if not joints:
            self.notes.append(
                f"{name} cannot be read as one list of names, so check that the columns of each "
                "matrix are in the order of the arm file's joints."
            )
        return {name[: name.rfind("/") + 1]: joints} if len(set(joints)) > 1 else {}

    def found(self) -> str:
        found = listed(list(self.units))
        if self._skipped:
            found += f" (not plain vectors or matrices of numbers: {listed(self._skipped, 8)})"
        return found

    def _clock_of(self, name: str, time: str) -> str:
        """A column's time: that of the nearest group around it, if the groups have one each."""
        folder = name
        while folder := folder.rpartition("/")[0]:
            own = f"{folder}/{time.rpartition('/')[2]}"
            if self.units.get(own) == self.units[time]:
                return own
        return time

    def _signal(self, name: str, time: str) -> Signal:
        values = self._columns[name]
        rows = np.arange(len(values), dtype=np.int32)
        if not time:
            return Signal(rows.astype(float), values, rows)
        clock = self._clock_of(name, time)
        times = self._columns[clock]
        if len(times) != len(values):
            raise CckError(
                f"{self.path}: {name} has {len(values)} samples, but {clock} has {len(times)}. "
                "Cut them to the same length, or choose another time with --columns."
            )
        timed = np.isfinite(times)
        untimed = ~timed & ~np.isnan(values)
        if untimed.any():
            raise CckError(
                f"{self.path}, sample {untimed.argmax()}: {clock} is not finite. Delete it."
            )
        signal = Signal(times, values, rows)
        return signal if timed.all() else signal[timed]

    def _spread(self, name: str, time: str) -> Signal:
        """A column that does not match its time, spread evenly over that time for a survey."""
        signal = self._signal(name, "")
        times = self._columns[self._clock_of(name, time)]
        times = times[np.isfinite(times)]
        if not len(times):
            return signal[:0]
        return replace(signal, times=np.linspace(times[0], times[-1], len(signal.values)))

    def read(self, names: list[str], time: str, lenient: bool = False) -> dict[str, Signal]:
        if not (time or lenient) and len({len(self._columns[name]) for name in names}) > 1:
            lengths = [f"{name} has {len(self._columns[name])}" for name in names]
            raise CckError(
                f"{self.path}: the columns differ in their number of samples: {listed(lengths)}. "
                "Cut them to the same length."
            )
        signals = {}
        for name in names:
            try:
                signal = self._signal(name, time)
            except CckError:
                if not lenient:
                    raise
                signal = self._spread(name, time)
            signals[name] = without_nans(self, name, signal)
        return signals
