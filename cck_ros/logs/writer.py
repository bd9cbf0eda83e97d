"""The recorder's log, which a thread writes as it grows, so that a slow disk delays no period."""

import atexit
import csv
import io
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import QUANTITIES

FLUSH_INTERVAL = 0.05
"""Rows go to the file this often, in s, so a crash loses no more than that."""


def _as_text(name: str) -> str:
    """Prefix an apostrophe to a name that a spreadsheet would run as a formula."""
    return f"'{name}" if name[0] in "=+-@" else name


class LogWriter:
    """Creates a CSV file at once, and never overwrites one. Only `close` waits for the disk."""

    def __init__(self, path: Path, joints: Names) -> None:
        self.path = path
        self.rows = 0
        """How many rows it has been given."""
        self.failure = ""
        """The reason that writing failed, such as a full disk; empty if it has not."""
        self._names = [f"{joint}/{each}" for each in QUANTITIES for joint in joints]
        self._columns = np.arange(len(self._names)).reshape(len(QUANTITIES), -1).T.ravel()
        """For each column after the time, its index in a state followed by a torque."""
        self._row_format = ""
        self._lines: deque[str] = deque()
        self._finishing = threading.Event()
        try:
            self._file = path.open("xb", buffering=0)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise CckError(f"output: cannot create {path}: {reason}. Choose another.") from None
        self._thread = threading.Thread(target=self._write_until_finished, daemon=True)
        self._thread.start()
        atexit.register(self.close)

    @property
    def closed(self) -> bool:
        """Whether the file is closed, with all the rows that it could take."""
        return not self._thread.is_alive()

    def write(self, time: float, state: Array, torque: Array) -> None:
        """Queue a row. What is NaN in the first state is not measured, and gets no column."""
        values = np.concatenate([state, torque])
        if not self.rows:
            self._begin(values)
        # The text is made here: the thread would hold the interpreter's lock for a whole batch.
        line = self._row_format % (time, *values[self._columns].tolist())
        if not self.failure:
            self._lines.append(line.replace("nan", ""))
        self.rows += 1

    def finish(self) -> None:
        """Have the last rows written and the file closed, without waiting for that."""
        self._finishing.set()

    def close(self) -> None:
        """Finish, and wait until the file is closed. A log with no rows leaves no file."""
        self.finish()
        self._thread.join()
        atexit.unregister(self.close)

    def _begin(self, values: Array) -> None:
        """Choose the columns, and queue the header."""
        self._columns = self._columns[np.isfinite(values[self._columns])]
        self._row_format = "%.6f" + ",%.10g" * len(self._columns) + "\n"
        names = [_as_text(self._names[column]) for column in self._columns]
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(["time", *names])
        self._lines.append(header.getvalue())

    def _write_until_finished(self) -> None:
        try:
            with self._file:
                while not self._finishing.wait(FLUSH_INTERVAL):
                    self._flush()
                self._flush()
        except OSError as error:
            self.failure = f"cannot write {self.path}: {error.strerror}"
        if not self.rows:
            with suppress(OSError):
                self.path.unlink()

    def _flush(self) -> None:
        """Write the queued lines. If the disk takes only some, the file ends with a whole row."""
        lines = [self._lines.popleft() for _ in range(len(self._lines))]
        batch = "".join(lines).encode()
        written = 0
        try:
            while written < len(batch):
                written += self._file.write(batch[written:])
        except OSError:
            partial_row = written - (batch.rfind(b"\n", 0, written) + 1)
            self._file.truncate(self._file.tell() - partial_row)
            raise
