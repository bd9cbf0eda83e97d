"""Tables, and folders of results that are never left half written."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from cck_ros.core.errors import CckError

LABELS = {
    "cck": "CCK",
    "dmdc": "DMDc",
    "hybrid": "Hybrid",
    "bilinear": "Bilinear",
    "cck_euler": "CCK, Euler B",
    "cck_exact_rows": "CCK, exact actuator rows",
    "cck_direct": "CCK, direct encoding",
    "linear": "Linear MPC",
    "pd": "Motor PD",
    "default": "Default",
    "paper": "Paper's controller",
}


def millimetres(error: float) -> str:
    """An error in m, as it is printed."""
    if not np.isfinite(error):
        return "diverged"
    return np.format_float_positional(1e3 * error, 2 + (error >= 0.01), False, False, "-")


def finite(value: float) -> float | None:
    """For JSON, where a diverged run is null."""
    return float(value) if np.isfinite(value) else None


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table."""
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table; an infinite error is written as ``diverged``."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [header, *(["diverged" if cell == np.inf else cell for cell in row] for row in rows)]
        )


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
