"""The recorder's log, which is written as it goes."""

import csv
import math
from pathlib import Path

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import QUANTITIES


def _as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name[0] in "=+-@" else name


class LogWriter:
    """Writes each row through at once, so that a crash keeps it. Never overwrites a file."""

    def __init__(self, path: Path, joints: Names) -> None:
        self.path = path
        self.rows = 0
        self._names = np.array([f"{joint}/{each}" for joint in joints for each in QUANTITIES])
        self._measured = np.zeros(len(self._names), bool)
        try:
            self._file = path.open("x", buffering=1, newline="", encoding="utf-8")
        except OSError as error:
            raise CckError(
                f"output: cannot create {path}: {error.strerror}. Choose another."
            ) from None
        self._writer = csv.writer(self._file, lineterminator="\n")

    def write(self, time: float, state: Array, torque: Array) -> None:
        """Add a row. What is NaN in the first state is not measured, and gets no column."""
        values = np.append(state, torque).reshape(len(QUANTITIES), -1).T.ravel()
        if not self.rows:
            self._measured = np.isfinite(values)
            self._writer.writerow(["time", *map(_as_text, self._names[self._measured])])
        cells = ["" if math.isnan(value) else f"{value:.10g}" for value in values[self._measured]]
        self._writer.writerow([f"{time:.6f}", *cells])
        self.rows += 1

    def close(self) -> None:
        """Finish; a recording of nothing leaves no file."""
        self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)
