"""Printing figures and tables, and writing folders of results that are never left half done."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from cck_ros.core.errors import CckError


def millimetres(error: float) -> str:
    """Format an error, given in m, as mm to two or three digits. An infinite one has diverged."""
    if not np.isfinite(error):
        return "diverged"
    digits = 3 if error >= 0.01 else 2
    return np.format_float_positional(1e3 * error, digits, unique=False, fractional=False, trim="-")


def finite(value: float) -> float | None:
    """Return the value for JSON, which has no infinity: a diverged run becomes null."""
    return float(value) if np.isfinite(value) else None


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a header and rows of cells as a Markdown table."""
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a header and rows as CSV. An infinite error is written as ``diverged``."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow("diverged" if cell == np.inf else cell for cell in row)


@contextmanager
def results_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move to ``folder`` once the block has succeeded.

    Files of an earlier run that would be replaced move to ``earlier-1``, ``earlier-2`` and so on.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise CckError(f"{folder}: cannot write there: {error.strerror}. Choose another.") from None
    try:
        yield scratch
        names = (folder / f"earlier-{number}" for number in count(1))
        earlier = next(name for name in names if not name.exists())
        for file in sorted(scratch.iterdir()):
            if (folder / file.name).exists():
                earlier.mkdir(exist_ok=True)
                (folder / file.name).rename(earlier / file.name)
            file.rename(folder / file.name)
    finally:
        shutil.rmtree(scratch)
