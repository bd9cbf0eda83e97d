"""Finding how a CSV file was saved: encoding, delimiter, decimal mark, header and last line."""

import csv
import math
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from cck_ros.core.errors import CckError
from cck_ros.core.files import detect_encoding, read_bytes
from cck_ros.logs.columns import is_unit, plain_unit, split_unit
from cck_ros.logs.signals import MAX_LOG_BYTES

HEAD_BYTES = 2**18
TAIL_BYTES = 2**14
MAX_TITLE_LINES = 200
SAMPLE_ROWS = 500
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""Each with its name. Commas and spaces also occur within cells, so they are tried last."""
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,:/\-+TZeE ]*([AP]M|UTC)?|[-+]?(nan|inf)", re.I)
"""A cell that is a number, a date or a time."""
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """How to read a CSV file."""

    encoding: str
    delimiter: str
    decimal: str
    has_header: bool
    names: list[str]
    """Those in the header, or without one the columns' numbers from 1."""
    units: list[str]
    first_line: int
    """The first line with data, counted from 0."""
    sample: list[Row]
    """The first rows of data."""
    cut_off: bool
    """Whether the last line ends early, as after a crash."""


@dataclass(frozen=True)
class _Table:
    """Where a table starts, if a text is split at some delimiter. Lines count from 0."""

    delimiter: str
    width: int
    header_line: int | None
    first_line: int


def _lines(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text)


def _cells(line: str, delimiter: str) -> Row:
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def _is_data(cells: Row) -> bool:
    values = sum(_VALUE.fullmatch(cell) is not None for cell in cells)
    return values >= 2 and 2 * values > sum(map(bool, cells))


def _counts_columns(cells: Row) -> bool:
    """Whether a row is 0, 1, 2 and so on, which is the header that pandas gives an array."""
    given = list(filter(None, cells))
    return any(given == [str(start + step) for step in range(len(given))] for start in (0, 1))


def _find_table(lines: list[str], delimiter: str) -> _Table | None:
    """Return where the table starts if lines are split at ``delimiter``; None if there is none.

    The header is the row above the data with the most distinct names, since titles have fewer.
    """
    rows = [_cells(line, delimiter) for line in lines[:MAX_TITLE_LINES]]
    data = (index for index, row in enumerate(rows) if _is_data(row) and not _counts_columns(row))
    first = next(data, None)
    if first is None:
        return None
    widths = [len(set(row) - {""}) for row in rows[:first]]
    if max(widths, default=0) > max(1, len(set(rows[first]) - {""}) / 2):
        return _Table(delimiter, max(widths), widths.index(max(widths)), first)
    return _Table(delimiter, len(rows[first]), None, first)


def _choose_table(path: Path, lines: list[str]) -> _Table:
    """The widest table that has a header, or else the first that has none."""
    tables = [table for mark in DELIMITERS if (table := _find_table(lines, mark))]
    if not tables:
        raise CckError(
            f"{path}: found no rows of numbers. "
            "Give a CSV, .npz, .mat, HDF5 or Parquet file, or a bag."
        )
    headed = [table for table in tables if table.header_line is not None]
    # Any title is a header when split at spaces, so those count only if no other mark has data.
    marked = [table for table in headed if table.delimiter != " "]
    if marked:
        return max(marked, key=lambda table: table.width)
    return next((table for table in headed if table.width >= tables[0].width), tables[0])


def _read_header(lines: list[str], table: _Table) -> tuple[list[str], list[str]]:
    """Each column's name and unit. A unit follows its name in brackets, or has a row below."""
    if table.header_line is None:
        return [str(number + 1) for number in range(table.width)], [""] * table.width
    names, units = [], []
    for cell in _cells(lines[table.header_line].lstrip("#% "), table.delimiter):
        name, unit = split_unit(cell)
        names.append(name.removeprefix("'"))
        units.append(unit)
    for line in lines[table.header_line + 1 : table.first_line]:
        below = [cell.strip("()[]") for cell in _cells(line, table.delimiter)]
        if 2 * sum(map(bool, below)) > len(names) or any(map(is_unit, below)):
            units = [_one_unit(*both) for both in zip_longest(units, below, fillvalue="")]
    return names, units


def _one_unit(in_header: str, below: str) -> str:
    """Merge a unit in the header with one in the row below. A conflict gives an invalid unit."""
    if not plain_unit(below) or plain_unit(below) == plain_unit(in_header):
        return in_header
    return f"{in_header} or {below}" if in_header else below


def _decimal_mark(sample: list[Row]) -> str:
    def count(mark: str) -> int:
        number = re.compile(rf"\W?\d*{re.escape(mark)}\d+(e[-+]?\d+)?", re.I)
        return sum(number.fullmatch(cell) is not None for row in sample for cell in row)

    return "," if count(",") > count(".") else "."


def _is_cut_cell(cell: str, above: list[str]) -> bool:
    """Return whether a file's last cell looks truncated, compared with the cells above it.

    It does if it is shorter than all of them, or not a number within 3 times their largest.
    """
    if len(cell) < min(map(len, above)):
        return True
    numbers = [_number(each) for each in above]
    numbers = [number for number in numbers if math.isfinite(number)]
    if not (cell and numbers):
        return False
    # A number that has lost its exponent, or part of it, is far too large.
    return not abs(_number(cell)) <= 3 * max(map(abs, numbers))


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _is_cut_off(path: Path, encoding: str, delimiter: str, head: bytes) -> bool:
    """Whether the last line has fewer cells than those before, or ends within its last one."""
    byte_order_mark = head[: {"utf-16": 2, "utf-32": 4}.get(encoding, 0)]
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - TAIL_BYTES) // 4 * 4)  # At a whole character.
        lines = _lines((byte_order_mark + file.read()).decode(encoding, errors="replace"))
    filled = [line for line in lines[1:] if line.strip()]
    rows = [_cells(line, delimiter) for line in filled[-21:]]
    before = [row for row in rows[:-1] if _is_data(row)]
    if not before:
        return False
    last = rows[-1]
    is_narrow = len(last) < min(map(len, before))
    if not lines[-1].strip():  # It has its newline, which an editor may have added to a cut line.
        return is_narrow and _is_data(last)
    is_broken = "\0" in lines[-1] or lines[-1].count('"') % 2 == 1
    return is_narrow or is_broken or _is_cut_cell(last[-1], [row[-1] for row in before])


def find_layout(path: Path) -> Layout:
    """Judge a file's layout from its first and last lines."""
    head = read_bytes(path, MAX_LOG_BYTES, HEAD_BYTES)
    encoding = detect_encoding(head)
    lines = _lines(head.decode(encoding, errors="replace"))
    table = _choose_table(path, lines)
    names, units = _read_header(lines, table)
    whole_lines = lines[table.first_line : -1] or lines[table.first_line :]
    rows = [_cells(line, table.delimiter) for line in whole_lines[:SAMPLE_ROWS]]
    sample = [row for row in rows if any(row)]
    return Layout(
        encoding=encoding,
        delimiter=table.delimiter,
        decimal=_decimal_mark(sample),
        has_header=table.header_line is not None,
        names=names,
        units=units,
        first_line=table.first_line,
        sample=sample,
        cut_off=_is_cut_off(path, encoding, table.delimiter, head),
    )
