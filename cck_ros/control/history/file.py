"""A history as a CSV file: rows of settings that begin with ``#``, a header, and a row a period."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from cck_ros.control.history.snapshot import CONSTANTS, QUANTITIES, Snapshot
from cck_ros.control.words import FINDINGS, MODES
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.files import (
    ARM_FILE,
    MODEL,
    PICTURE,
    SIGNATURE_BYTES,
    FileKind,
    decode,
    read_bytes,
    replacing,
)
from cck_ros.realtime import history

TITLE = "# cck history"
VERSION = "1"
MAX_BYTES = 2**27
HISTORY = FileKind("a history", TITLE.encode())
_SCALARS = ("time", "latency", "mode", "limited", "finding")
_WORDS = {history.MODE: dict(enumerate(MODES)), history.FINDING: FINDINGS}
"""The columns that are written as words."""
_OTHER_KINDS = (
    MODEL,
    PICTURE,
    FileKind("a bag", rb"\x89MCAP|#ROSBAG|SQLite format 3"),
    FileKind("a URDF", rb".*<robot\b"),
    ARM_FILE,
    FileKind("a log or another table", rb"[^\n]*[,;\t][^\n]*\n[^\0]*\d[,;\t]"),
)
_NOT_TEXT = ("=", "+", "-", "@", "'", "\t", "\r")
Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


def _as_text(text: str) -> str:
    """Return a cell that a spreadsheet will not run as a formula, by a leading apostrophe."""
    return f"'{text}" if text.startswith(_NOT_TEXT) else text


def _columns(joints: tuple[str, ...]) -> list[str]:
    return [*_SCALARS, *(f"{joint}/{quantity}" for quantity in QUANTITIES for joint in joints)]


def write_history(snapshot: Snapshot, path: Path) -> None:
    """Write a history whole, or raise `CckError`. It replaces no other kind of file."""
    with (
        replacing(path, HISTORY) as scratch,
        scratch.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([TITLE, VERSION])
        writer.writerow(["# fault", _as_text(snapshot.fault)])
        writer.writerow(["# period", snapshot.period])
        writer.writerow(["# joints", *map(_as_text, snapshot.joints)])
        writer.writerows([f"# {name}", *snapshot.constants[name].tolist()] for name in CONSTANTS)
        writer.writerow(map(_as_text, _columns(snapshot.joints)))
        for row in snapshot.rows:
            cells = ["" if value != value else f"{value:.12g}" for value in row.tolist()]
            cells[history.TIME] = repr(float(row[history.TIME]))
            for column, words in _WORDS.items():
                cells[column] = words[int(row[column])]
            writer.writerow(cells)


def _no_history(path: Path) -> CckError:
    """Return the error that says what a file is instead."""
    kinds = (kind.name for kind in _OTHER_KINDS if kind.describes(path))
    kind = next(kinds, "some other file") if path.stat().st_size else "empty"
    return CckError(
        f"{path}: is {kind}, and no history, which begins with `{TITLE}`. Give a file from "
        "save_history or from a node's history_folder. `cck inspect` reads logs and models."
    )


class _Table:
    """The cells of a history, as it was written or as a spreadsheet has saved it again."""

    def __init__(self, path: Path) -> None:
        if path.is_dir():
            raise CckError(f"{path}: is a folder. Give one of the history files in it.")
        head = decode(read_bytes(path, 2**63, SIGNATURE_BYTES))
        title = re.search(f'{TITLE} *"? *([,;\t|])', head, re.IGNORECASE)
        if not title:
            raise _no_history(path)
        self._path = path
        self._has_decimal_commas = title[1] != ","
        text = decode(read_bytes(path, MAX_BYTES))
        reader = csv.reader(io.StringIO(text, None), delimiter=title[1], skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise self.damaged(f"line {reader.line_num}: {error}") from None
        lines = [(number, cells) for number, cells in lines if any(cells)]
        headers = (at for at, (_, cells) in enumerate(lines) if "latency" in map(str.lower, cells))
        start = next(headers, None)
        if start is None:
            raise self.damaged("it has no header of columns")
        self._settings = {
            cells[0].lstrip("# ").lower(): (number, list(filter(None, cells[1:])))
            for number, cells in lines[:start]
        }
        self.header = [cell.removeprefix("'") for cell in lines[start][1]]
        self.rows: list[Row] = lines[start + 1 :]
        if self.rows and len(self.rows[-1][1]) < len(self.header):
            self.rows.pop()  # The copy was cut short.

    def damaged(self, problem: str) -> CckError:
        """Return the error for a damaged history file."""
        return CckError(f"{self._path}: {problem}. Give the history as it was written.")

    def texts(self, name: str) -> list[str]:
        """Return the cells of a setting."""
        if name not in self._settings:
            raise self.damaged(f"it has no row `# {name}`")
        return [cell.removeprefix("'") for cell in self._settings[name][1]]

    def numbers(self, name: str, count: int, may_be_zero: bool = False) -> Array:
        """Return a setting's ``count`` values, which must be finite, and by default not zero."""
        cells = self.texts(name)
        line = self._settings[name][0]
        values = np.array([self._number(cell, line, name) for cell in cells])
        if len(values) != count or not (np.isfinite(values) & (may_be_zero | (values != 0))).all():
            raise self.damaged(f"line {line}: {cells} cannot be the {count} values of {name}")
        return values

    def _number(self, cell: str, line: int, name: str) -> float:
        if not cell:
            return np.nan
        try:
            return float(cell.replace(",", ".") if self._has_decimal_commas else cell)
        except ValueError:
            raise self.damaged(f"line {line}: {name} is {cell[:40]!r}, and no number") from None

    def column(self, name: str, words: dict[int, str] | None) -> list[float]:
        """Return a column as numbers. ``words`` maps numbers to the words that the cells hold."""
        if self.header.count(name) != 1:
            raise self.damaged(f"it has {self.header.count(name)} columns named {name}")
        place = self.header.index(name)
        numbers = {word: number for number, word in (words or {}).items()}
        values = []
        for line, cells in self.rows:
            if len(cells) < len(self.header) or any(cells[len(self.header) :]):
                raise self.damaged(f"line {line} has {len(cells)} cells, not {len(self.header)}")
            cell = cells[place]
            if words and cell.lower() not in numbers:
                raise self.damaged(f"line {line}: {cell[:40]!r} is no {name}")
            values.append(numbers[cell.lower()] if words else self._number(cell, line, name))
        return values


def read_history(path: Path) -> Snapshot:
    """Return the history in a file. Raises `CckError` if it is none, or is damaged."""
    table = _Table(path)
    if (version := table.texts(TITLE.lstrip("# "))) != [VERSION]:
        raise CckError(f"{path}: is a history of version {' '.join(version)}. Upgrade cck_ros.")
    joints = tuple(table.texts("joints"))
    if not joints:
        raise table.damaged("it names no joints")
    constants = {
        name: table.numbers(name, len(joints), name in ("torque_rate_limit", "friction"))
        for name in CONSTANTS
    }
    columns = [table.column(name, _WORDS.get(at)) for at, name in enumerate(_columns(joints))]
    rows = np.array(columns, dtype=float).T
    if not np.isfinite(rows[:, : history.SCALARS]).all():
        raise table.damaged("a time or a latency is missing")
    if len(rows) > 2 and (np.diff(rows[:, history.TIME]) < 0).mean() > 0.25:
        raise table.damaged("its rows are not in the order of their times")
    period = abs(float(table.numbers("period", 1)[0]))
    return Snapshot(joints, period, constants, " ".join(table.texts("fault")), rows)
