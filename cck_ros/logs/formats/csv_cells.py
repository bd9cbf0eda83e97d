"""From a column of CSV cells, as pandas has read it, to numbers and to seconds."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cck_ros.core.arrays import Array

_ISO_8601 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[\d.]+(Z|[-+][\d:]+)?$")
_TIME_OF_DAY = r"^(.*?)(\d{1,2}):(\d\d):(\d\d(?:\.\d*)?) *([AaPp][Mm])?(.*)$"
_ISO_FORMAT = None if pd.__version__.startswith("1.") else "ISO8601"
"""pandas 2 must be told that stamps may differ in their digits; pandas 1 has no word for it."""


class Parsed(NamedTuple):
    """A column's values, with masks of the cells that hold something and of those that are bad."""

    values: Array
    given: Array
    wrong: Array


def as_text(cells: Any) -> Any:
    """Cells as stripped text, whatever pandas took them for."""
    return cells.astype(object).where(cells.notna(), "").astype(str).str.strip()


def parse_numbers(cells: Any, decimal: str) -> Parsed:
    """Read cells as numbers. An empty cell is not given, and ``nan`` is a number."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(float, copy=True)
        return Parsed(values, ~np.isnan(values), np.zeros(len(values), bool))
    text = as_text(cells).str.replace("\N{MINUS SIGN}", "-")
    if decimal == ",":  # The marks are swapped, so that a point is refused and not misread.
        text = text.str.translate(str.maketrans(",.", ".,"))
    values = pd.to_numeric(text, errors="coerce").astype(float).to_numpy(copy=True)
    given = (text != "").to_numpy()
    says_nan = (text.str.lower().str.lstrip("+-") == "nan").to_numpy()
    return Parsed(values, given, given & np.isnan(values) & ~says_nan)


def has_clock_times(cells: Any) -> bool:
    """Whether most filled cells hold times of day, with or without dates."""
    if cells.dtype.kind in "fiu":
        return False
    text = as_text(cells)
    return bool(2 * text.str.contains(":").sum() > (text != "").sum())


class ClockParser:
    """Reads dates and times of day as seconds, chunk by chunk, from one origin."""

    def __init__(self) -> None:
        self._origin: Any = None
        self._date: str | None = None

    def parse(self, cells: Any) -> Parsed:
        """Read the next chunk."""
        text = as_text(cells).str.replace(r"(?<=:\d\d),", ".", regex=True)
        given = (text != "").to_numpy()
        parse = self._iso_8601 if _ISO_8601.match(text[given].iloc[0]) else self._within_one_day
        values = parse(text, given).to_numpy(float)
        return Parsed(values, given, given & np.isnan(values))

    def _iso_8601(self, text: Any, given: Array) -> Any:
        stamps = pd.to_datetime(text, format=_ISO_FORMAT, utc=True, errors="coerce")
        if self._origin is None:
            self._origin = stamps[given].iloc[0]
        return (stamps - self._origin) / pd.Timedelta(seconds=1)

    def _within_one_day(self, text: Any, given: Array) -> Any:
        """Return the seconds since midnight; NaN where the date differs from the first row's.

        The date is not parsed, because the order of its day and month is ambiguous.
        """
        parts = text.str.extract(_TIME_OF_DAY)
        dates = parts[0] + parts[5]
        if self._date is None:
            self._date = dates[given].iloc[0]
        hours = parts[1].astype(float)
        half = parts[4].fillna("").astype(str).str.lower()
        hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
        seconds = 3600 * hours + 60 * parts[2].astype(float) + parts[3].astype(float)
        return seconds.where(dates == self._date)
