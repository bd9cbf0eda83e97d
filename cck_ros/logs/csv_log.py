"""CSV logs, read by chunks. An empty cell is no sample, as in PlotJuggler's sparse rows."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.logs.csv_layout import find_layout
from cck_ros.logs.signals import Signal, check_rows, listed

CHUNK_CELLS = 1_000_000
_CLOCK = r"^(.*?)(\d{1,2}):(\d\d):(\d\d(?:\.\d*)?) *([AaPp][Mm])?(.*)$"


class CsvLog:
    """A `Source` for a CSV file."""

    row_word = "line"

    def __init__(self, path: Path) -> None:
        self.path, self._layout = path, find_layout(path)
        self.units = dict(zip(self._layout.names, self._layout.units, strict=False))
        self._origin: Any = None
        self._date: str | None = None

    def found(self) -> str:
        return listed([name for name in self._layout.names if name])

    def _error(self, index: int, problem: str) -> CckError:
        return CckError(f"{self.path}, line {index + self._layout.first_line + 1}: {problem}")

    def _chunks(self) -> Iterator[Any]:
        """Frames indexed by the line from the first with data, with one column to spare."""
        layout, width = self._layout, len(self._layout.names)
        # Undecodable bytes can only be in text, which either is not used or fails to match.
        with self.path.open(encoding=layout.encoding, errors="replace") as file:
            for _ in range(layout.first_line):
                file.readline()
            frames = pd.read_csv(
                file,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                decimal=layout.decimal,
                names=range(width + 1),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                chunksize=max(2, CHUNK_CELLS // width),
            )
            frame = next(frames)
            for following in frames:
                yield frame
                frame = following
            yield frame.iloc[:-1] if layout.cut_off else frame

    def _numbers(self, cells: Any, name: str) -> tuple[Array, Array]:
        """The values of a column, and which cells have one."""
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(float, copy=True)
            return values, ~np.isnan(values)
        text = cells.astype(object).fillna("").astype(str).str.strip()
        text = text.str.replace("\N{MINUS SIGN}", "-")
        if self._layout.decimal == ",":  # Swapped, so that a point is refused and not misread.
            text = text.str.translate(str.maketrans(",.", ".,"))
        values = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        given = (text != "").to_numpy()
        wrong = given & np.isnan(values) & (text.str.lower().str.lstrip("+-") != "nan").to_numpy()
        if wrong.any():
            index = cells.index[wrong.argmax()]
            raise self._error(
                index,
                f"{name} is {cells[index]!r}, not a number with {self._layout.decimal!r} as its "
                "decimal mark. Mend or delete that line.",
            )
        return values, given

    def _seconds(self, cells: Any, name: str) -> tuple[Array, Array]:
        """The same for the time column, which may hold dates and times of day."""
        if cells.dtype.kind in "fiu" or not cells.astype(str).str.contains(":").any():
            return self._numbers(cells, name)
        self.units[name] = "s"
        text = cells.astype(object).fillna("").astype(str).str.strip()
        text = text.str.replace(r"(?<=:\d\d),", ".", regex=True)
        given = (text != "").to_numpy()
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[\d.]+(Z|[-+][\d:]+)?$", text[given].iloc[0]):
            stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
            self._origin = stamps[given].iloc[0] if self._origin is None else self._origin
            values = ((stamps - self._origin) / pd.Timedelta(seconds=1)).to_numpy(float)
        else:
            # Day and month may be either way round, which does not matter within one day.
            parts = text.str.extract(_CLOCK)
            dates = parts[0] + parts[5]
            self._date = dates[given].iloc[0] if self._date is None else self._date
            hours, half = parts[1].astype(float), parts[4].fillna("").str.lower()
            hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
            clock = 3600 * hours + 60 * parts[2].astype(float) + parts[3].astype(float)
            values = clock.where(dates == self._date).to_numpy(float)
        wrong = given & np.isnan(values)
        if wrong.any():
            index = cells.index[wrong.argmax()]
            raise self._error(
                index,
                f"{name} is {cells[index]!r}, which is ambiguous or not a time. "
                "Use seconds, or the form 2025-01-31T12:00:00.005.",
            )
        return values, given

    def read(self, names: list[str], time: str) -> dict[str, Signal]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)
                return self._read(names, time)
        except pd.errors.ParserError as error:
            line = re.search(r"(?:line|row) (\d+)", str(error))
            problem = "more cells than the header has, or an open quote. Mend or delete that line."
            raise self._error(int(line[1]) - 1 if line else 0, problem) from None

    def _read(self, names: list[str], time: str) -> dict[str, Signal]:
        header = self._layout.names
        for name in (time, *names):
            if header.count(name) > 1:
                raise CckError(f"{self.path}: two columns are named {name}. Rename one.")
        times: list[Array] = []
        parts: dict[str, Any] = {name: ([], []) for name in names}
        for frame in self._chunks():
            spare = frame[len(header)].dropna()
            if len(spare):
                problem = "more cells than the header has. With decimal commas, separate by ';'."
                raise self._error(spare.index[0], problem)
            seconds, timed = self._seconds(frame[header.index(time)], time)
            timed = timed & np.isfinite(seconds)
            times.append(seconds)
            check_rows(self.path, sum(map(len, times)))
            for name, (values, present) in parts.items():
                numbers, given = self._numbers(frame[header.index(name)], name)
                if (given & ~timed).any():
                    problem = f"{time} is empty or NaN. Mend or delete that line."
                    raise self._error(frame.index[(given & ~timed).argmax()], problem)
                values.append(numbers[given])
                present.append(given)

        all_times = np.concatenate(times)
        lines = np.arange(len(all_times), dtype=np.int32) + self._layout.first_line + 1
        signals, last = {}, np.ones(len(lines), bool)
        shared = all_times, lines
        for name in names:
            values, present = (np.concatenate(part) for part in parts.pop(name))
            if not np.array_equal(present, last):  # Columns with the same rows share their times.
                shared, last = (all_times[present], lines[present]), present
            signals[name] = Signal(shared[0], values, shared[1])
        return signals
