"""CSV logs, read by chunks. An empty cell is no sample, as in PlotJuggler's sparse rows."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.logs.formats.csv_cells import ClockParser, as_text, has_clock_times, parse_numbers
from cck_ros.logs.formats.csv_layout import DELIMITERS, Layout, find_layout
from cck_ros.logs.formats.topic_echo import find_echo, has_nanoseconds, with_echo_columns
from cck_ros.logs.signals import Signal, check_rows, column_label, listed

CHUNK_CELLS = 1_000_000
_FIX = "Fix or delete that line."


def _describe(layout: Layout) -> str:
    header = "a header" if layout.has_header else "no header"
    mark = "decimal commas" if layout.decimal == "," else "decimal points"
    return (
        f"CSV in {layout.encoding}, with {DELIMITERS[layout.delimiter]} between cells, {mark}, "
        f"{header}, and data from line {layout.first_line + 1}"
    )


class _WithoutLastLine(io.TextIOBase):
    """A text file less its last line, which the parser must not see: it may end within a quote."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._held_back = ""

    def read(self, size: int | None = -1) -> str:
        while more := self._file.read(-1 if size is None else size):
            text = self._held_back + more
            end = text.rstrip().rfind("\n") + 1
            self._held_back = text[end:]
            if end:
                return text[:end]
        return ""


class CsvLog:
    """A `Source` for a CSV file. A column also goes by its number, from 1."""

    row_word = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        self._layout = layout = with_echo_columns(find_layout(path))
        self._echo = echo = find_echo(layout)
        self._names = names = [name or str(index + 1) for index, name in enumerate(layout.names)]
        self.description = _describe(layout)
        self.units = dict(zip(names, layout.units, strict=False))
        self.units |= {names[column]: unit for column, unit in echo.units.items()}
        self.aliases = {str(index + 1): name for index, name in enumerate(names)}
        self.aliases |= {alias: names[column] for alias, column in echo.aliases.items()}
        self.stamp = "" if echo.stamp is None else names[echo.stamp]
        self.notes = ["Its last line is cut short, and is left out."] if layout.cut_off else []

    def found(self) -> str:
        if self._layout.has_header:
            return listed(self._names)
        return f"no header, so its columns go by their numbers, 1 to {len(self._names)}"

    def read(self, names: list[str], time: str, lenient: bool = False) -> dict[str, Signal]:
        for name in [] if lenient else [time, *names]:
            if self._names.count(name) > 1:
                raise CckError(f"{self.path}: two columns are named {name}. Rename one.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)
                return self._read(names, time, lenient)
        except pd.errors.ParserError as error:
            if "out of memory" in str(error):
                raise MemoryError from None
            line = re.search(r"(?:line|row) (\d+)", str(error))
            problem = f"more cells than the first row has, or an open quote. {_FIX}"
            raise self._error(int(line[1]) - 1 if line else 0, problem) from None

    def _error(self, index: int, problem: str) -> CckError:
        return CckError(f"{self.path}, line {index + self._layout.first_line + 1}: {problem}")

    def _chunks(self) -> Iterator[Any]:
        """Yield data frames, indexed by line from the first line of data.

        Each has one extra column, which is filled only where a row has too many cells.
        """
        layout = self._layout
        # Undecodable bytes can only be in text, which either is not used or fails to match.
        with self.path.open(encoding=layout.encoding, errors="replace") as file:
            for _ in range(layout.first_line):
                file.readline()
            frames = pd.read_csv(
                _WithoutLastLine(file) if layout.cut_off else file,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                decimal=layout.decimal,
                names=range(len(self._names) + 1),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                chunksize=max(2, CHUNK_CELLS // len(self._names)),
            )
            yield from frames

    def _check_shape(self, frame: Any) -> None:
        """Refuse a row with more cells than the first row, or with its joints in another order."""
        spare = frame[len(self._names)].dropna()
        if len(spare):
            problem = "more cells than the first row has. With decimal commas, separate by ';'."
            raise self._error(spare.index[0], problem)
        for column, joint in self._echo.joints.items():
            joints = as_text(frame[column])
            others = joints[(joints != joint) & (joints != "")]
            if len(others):
                raise self._error(
                    others.index[0],
                    f"joint {others.iloc[0]} stands where the first row has {joint}. "
                    "Record a bag, whose joints are matched by name.",
                )

    def _numbers(self, frame: Any, column: int, lenient: bool) -> tuple[Array, Array]:
        """The values of a column, and which cells have one."""
        cells = frame[column]
        values, given, wrong = parse_numbers(cells, self._layout.decimal)
        if wrong.any() and not lenient:
            index = cells.index[wrong.argmax()]
            raise self._error(
                index,
                f"{column_label(self._names[column])} is {cells[index]!r}, not a number with "
                f"{self._layout.decimal!r} as its decimal mark. {_FIX}",
            )
        return values, given & ~wrong

    def _times(self, frame: Any, name: str, clock: ClockParser, lenient: bool) -> Array:
        """The time of each row, in the column's unit; NaN where it has none."""
        column = self._names.index(name)
        cells = frame[column]
        if has_clock_times(cells):
            self.units[name] = "s"
            seconds, _, wrong = clock.parse(cells)
            if wrong.any() and not lenient:
                index = cells.index[wrong.argmax()]
                raise self._error(
                    index,
                    f"{column_label(name)} is {cells[index]!r}, which is ambiguous or not a time. "
                    "Use seconds, or the form 2025-01-31T12:00:00.005.",
                )
            return seconds
        times = self._numbers(frame, column, lenient)[0]
        if has_nanoseconds(self._layout, column):
            self.units[name] = "s"
            return times + 1e-9 * self._numbers(frame, column + 1, lenient)[0]
        return times

    def _read(self, names: list[str], time: str, lenient: bool) -> dict[str, Signal]:
        clock = ClockParser()
        counted = 0
        times: list[Array] = []
        values: dict[str, list[Array]] = {name: [] for name in names}
        present: dict[str, list[Array]] = {name: [] for name in names}
        for frame in self._chunks():
            if not lenient:
                self._check_shape(frame)
            if time:
                times.append(self._times(frame, time, clock, lenient))
            else:
                filled = frame.notna().any(axis=1).to_numpy()  # An empty row takes no time.
                times.append(np.where(filled, counted + np.cumsum(filled) - 1, np.nan))
                counted += filled.sum()
            check_rows(self.path, sum(map(len, times)))
            timed = np.isfinite(times[-1])
            for name in names:
                numbers, given = self._numbers(frame, self._names.index(name), lenient)
                if (given & ~timed).any() and not lenient:
                    index = frame.index[(given & ~timed).argmax()]
                    raise self._error(index, f"{column_label(time)} is empty or NaN. {_FIX}")
                values[name].append(numbers[given & timed])
                present[name].append(given & timed)

        all_times = np.concatenate(times)
        all_lines = np.arange(len(all_times), dtype=np.int32) + self._layout.first_line + 1
        signals = {}
        rows = np.ones(len(all_times), bool)
        row_times, lines = all_times, all_lines
        for name in names:
            own_rows = np.concatenate(present.pop(name))
            if not np.array_equal(own_rows, rows):  # Columns with the same rows share their times.
                rows = own_rows
                row_times, lines = all_times[rows], all_lines[rows]
            signals[name] = Signal(row_times, np.concatenate(values.pop(name)), lines)
        return signals
