"""Finding how a CSV file was saved: encoding, delimiter, decimal mark, header and last line."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from cck_ros.core.errors import CckError
from cck_ros.core.files import detect_encoding, read_bytes
from cck_ros.logs.signals import MAX_LOG_BYTES

HEAD_BYTES = 2**18
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,:/\-+TZeE ]*([AP]M|UTC)?|[-+]?(nan|inf)", re.I)
_UNIT = re.compile(r"(.*\S)\s*(?:\(([^\d()][^()]*)\)|\[([^\d\[\]][^\[\]]*)\])")


@dataclass(frozen=True)
class Layout:
    """``first_line``, counted from 0, is the first with data."""

    encoding: str
    delimiter: str
    decimal: str
    names: list[str]
    units: list[str]
    first_line: int
    cut_off: bool
    """Whether the last line ends early, as after a crash."""


def _lines(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def _is_data(cells: list[str]) -> bool:
    values = sum(_VALUE.fullmatch(cell) is not None for cell in cells)
    return values >= 2 and 2 * values > sum(map(bool, cells))


def _find_header(lines: list[str], delimiter: str) -> tuple[int, int, int] | None:
    """The header's width and line, and the first line of data. Titles have fewer names."""
    rows = [_cells(line, delimiter) for line in lines[:200]]
    first = next((index for index, row in enumerate(rows) if _is_data(row)), 0)
    if not first:
        return None
    header = max(range(first), key=lambda index: len(set(rows[index]) - {""}))
    width = len(set(rows[header]) - {""})
    return (width, header, first) if width > 1 else None


def _is_cut_off(path: Path, encoding: str, delimiter: str, head: bytes) -> bool:
    """With no final newline, a last line that is shorter in form than those before is cut."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**14) // 4 * 4)
        mark = head[: {"utf-16": 2, "utf-32": 4}.get(encoding, 0)]
        lines = _lines((mark + file.read()).decode(encoding, errors="replace"))
    rows = [_cells(line, delimiter) for line in lines[1:][-21:]]
    before = [row for row in rows[:-1] if _is_data(row)]
    if not before or not rows[-1]:
        return False
    return (len(rows[-1]), len(rows[-1][-1])) < min((len(row), len(row[-1])) for row in before)


def find_layout(path: Path) -> Layout:
    """Judge from the file's first and last lines."""
    head = read_bytes(path, MAX_LOG_BYTES, HEAD_BYTES)
    encoding = detect_encoding(head)
    lines = _lines(head.decode(encoding, errors="replace"))
    found = {mark: header for mark in "\t;|," if (header := _find_header(lines, mark))}
    if not found and (header := _find_header(lines, " ")):
        found = {" ": header}
    if not found:
        raise CckError(
            f"{path}: found no row of column names with rows of numbers below it. "
            "Give a CSV file with a header, or a bag."
        )
    delimiter = max(found, key=lambda mark: found[mark][0])
    _, header_line, first = found[delimiter]

    names, units = [], []
    for cell in _cells(lines[header_line].lstrip("#% "), delimiter):
        parts = _UNIT.fullmatch(cell)
        names.append((parts[1] if parts else cell).removeprefix("'"))
        units.append((parts[2] or parts[3]) if parts else "")
    for line in lines[header_line + 1 : first]:
        below = _cells(line, delimiter)
        if 2 * sum(map(bool, below)) > len(names):  # A row of units.
            units = [cell.strip("()[]") for cell in below] + units[len(below) :]

    cells = [cell for line in lines[first : first + 500] for cell in _cells(line, delimiter)]
    commas, points = (
        sum(re.fullmatch(rf"\W?\d*{mark}\d+(e[-+]?\d+)?", cell, re.I) is not None for cell in cells)
        for mark in (",", r"\.")
    )
    cut_off = _is_cut_off(path, encoding, delimiter, head)
    return Layout(
        encoding, delimiter, "," if commas > points else ".", names, units, first, cut_off
    )
