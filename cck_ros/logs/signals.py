"""What every reader of logs gives: named signals, each on its own times."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

MAX_LOG_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
"""The most samples of one signal: over five hours at 1 kHz."""
GAP_STEPS = 4.5
"""A time step longer than this many median steps is a gap."""


@dataclass(frozen=True)
class Signal:
    """``values`` at ``times``. ``rows`` says where in the file each came from, for messages."""

    times: Array
    values: Array
    rows: Array

    def __getitem__(self, index: Array | slice) -> "Signal":
        return Signal(self.times[index], self.values[index], self.rows[index])

    @property
    def step(self) -> float:
        """The median time between samples."""
        return float(np.median(np.diff(self.times[:100_000])))

    def gaps(self, least_step: float = 0.0) -> Array:
        """The index of the sample before each gap, taking the step as at least ``least_step``."""
        return np.flatnonzero(np.diff(self.times) > GAP_STEPS * max(self.step, least_step))


class Source(Protocol):
    """An opened log, of any format."""

    path: Path
    description: str
    """Its format, in words."""
    row_word: str
    """What its rows are called."""
    units: dict[str, str]
    """The names of its columns, each with the unit that the file states, or ``""``."""
    aliases: dict[str, str]
    """Further names of some columns, such as their numbers."""
    stamp: str
    """The column that its format defines as the time; empty if there is none."""
    notes: list[str]
    """What reading it has left out or fixed, in sentences."""

    def read(self, names: list[str], time: str, lenient: bool = False) -> dict[str, Signal]:
        """The named columns against column ``time``, or with ``""`` against the row's number.

        A cell that is no number is refused, or if ``lenient`` left out.
        """

    def found(self) -> str:
        """Return a list of its columns or topics, for an error message."""


def listed(names: list[str], most: int = 40) -> str:
    """Join names with commas for a message, cutting the list after ``most``."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "nothing"


def column_label(column: str) -> str:
    """Return a column's name for a message: ``column 3`` for a bare number, else the name."""
    return f"column {column}" if column.isdecimal() else column


def place(source: Source, signal: Signal, index: int | np.integer) -> str:
    """Where a sample is, as in ``run.csv, line 12``."""
    return f"{source.path}, {source.row_word} {signal.rows[index]}"


def without_nans(source: Source, name: str, signal: Signal) -> Signal:
    """Return a signal without its NaN samples, and add a note. One that is all NaN is kept."""
    missing = np.isnan(signal.values)
    if missing.all() or not missing.any():
        return signal
    source.notes.append(
        f"{name} is NaN in {missing.sum()} {source.row_word}(s), which are left out."
    )
    return signal[~missing]


def check_rows(path: Path, count: int) -> None:
    """Refuse a log that is past the limit."""
    if count > MAX_ROWS:
        raise CckError(f"{path}: over the limit of {MAX_ROWS:,} rows. Split it, or thin it.")
