"""Saves a controller's history after each fault, without holding up its loop."""

import re
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from cck_ros.control.controller import ControlLoop
from cck_ros.control.history.file import HISTORY, write_history
from cck_ros.control.history.settings import HistorySettings
from cck_ros.control.history.snapshot import Snapshot
from cck_ros.core.errors import CckError

AFTER_FAULT = 0.25
"""The history is taken this many seconds after a fault, so that it shows the response too."""
MOST_UNWRITTEN = 3
"""While this many histories wait to be written, further ones are dropped."""


class FaultArchive:
    """Writes ``NAME-TIME.csv`` in a thread of its own, and deletes the oldest of that name.

    ``logger`` has ``info`` and ``error``. The thread calls ``on_start`` first.
    """

    def __init__(
        self,
        controller: ControlLoop,
        settings: HistorySettings,
        name: str,
        logger: Any,
        on_start: Callable[[], None] | None = None,
    ) -> None:
        self._controller = controller
        self._folder = settings.folder
        self._kept = settings.history_files
        self._name = re.sub(r"\W+", ".", name).strip(".")
        self._logger = logger
        self._writer = ThreadPoolExecutor(max_workers=1, initializer=on_start)
        self._unwritten: list[Future[None]] = []
        self._mode = controller.mode
        self._noticed: float | None = None
        """When a fault was first seen whose history has not been taken yet, s."""

    def update(self, now: float) -> None:
        """Call this between steps. It saves the history `AFTER_FAULT` s after a fault began."""
        mode = self._controller.mode
        has_fault = mode in ("holding", "faulted")
        if has_fault and mode != self._mode and self._noticed is None:
            self._noticed = now
        self._mode = mode
        if self._noticed is None:
            return
        is_safe = mode == "holding" or self._controller.at_rest
        if not has_fault or (is_safe and abs(now - self._noticed) >= AFTER_FAULT):
            self._take()

    def close(self) -> None:
        """Take the history of a fault that is still waiting, and finish writing."""
        if self._noticed is not None:
            self._take()
        self._writer.shutdown()

    def _take(self) -> None:
        self._noticed = None
        self._unwritten = [each for each in self._unwritten if not each.done()]
        if self._kept and len(self._unwritten) < MOST_UNWRITTEN:
            stamp = datetime.now(timezone.utc).strftime("%Y%m%dT%H%M%S.%fZ")
            path = self._folder / f"{self._name}-{stamp}.csv"
            controller = self._controller
            snapshot = Snapshot.of(controller.period, controller.arm.joints, controller.last_fault)
            self._unwritten.append(self._writer.submit(self._write, snapshot, path))

    def _write(self, snapshot: Snapshot, path: Path) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_history(snapshot, path)
            self._delete_oldest(path)
        except (CckError, OSError) as error:
            self._logger.error(f"history_folder: {error}")
        else:
            self._logger.info(f"for the likely cause of the fault, run: cck explain {path}")

    def _delete_oldest(self, newest: Path) -> None:
        """Delete only histories of this name, and never the newest, whatever the clock did."""
        ours = re.compile(re.escape(self._name) + r"-\d{8}T\d{6}\.\d{6}Z\.csv")
        named = [each for each in self._folder.iterdir() if ours.fullmatch(each.name)]
        earlier = sorted(each for each in named if each != newest and HISTORY.describes(each))
        for path in earlier[: max(len(earlier) + 1 - self._kept, 0)]:
            path.unlink(missing_ok=True)
