"""What every log reader gives: named signals, each on its own times."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

MAX_LOG_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
"""The most samples of one signal: over five hours at 1 kHz."""


@dataclass(frozen=True)
class Signal:
    """``values`` at ``times``. ``rows`` says where each came from, for messages."""

    times: Array
    values: Array
    rows: Array

    def __getitem__(self, index: Array) -> "Signal":
        return Signal(self.times[index], self.values[index], self.rows[index])

    @property
    def step(self) -> float:
        """The usual time between samples."""
        return float(np.median(np.diff(self.times[:100_000])))


class Source(Protocol):
    """An opened log."""

    path: Path
    row_word: str
    """What its rows are called."""
    units: dict[str, str]
    """The names of its columns, each with the unit that the file states, or ``""``."""

    def read(self, names: list[str], time: str) -> dict[str, Signal]:
        """The named columns, against column ``time``. NaN and infinity are left in."""

    def found(self) -> str:
        """What it holds, in words."""


def listed(names: list[str], most: int = 40) -> str:
    """Names for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "nothing"


def check_rows(path: Path, count: int) -> None:
    """Refuse a log that is past the limit."""
    if count > MAX_ROWS:
        raise CckError(f"{path}: over the limit of {MAX_ROWS:,} rows. Split it, or thin it.")
