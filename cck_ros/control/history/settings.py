"""The settings of a node's histories."""

import os
from dataclasses import dataclass
from pathlib import Path

from cck_ros.core.settings import Settings, setting


@dataclass(frozen=True)
class HistorySettings(Settings):
    """Where a node keeps the last ten seconds before each fault."""

    history_folder: str = setting(
        "", "Folder for each fault's history. Empty: cck_history, among ROS's logs."
    )
    history_files: int = setting(
        20, "Histories kept for each node. 0: write none.", low=0, high=10_000
    )

    @property
    def folder(self) -> Path:
        """The folder, with ROS's own rule for where its logs go."""
        logs = os.environ.get("ROS_LOG_DIR") or Path(os.environ.get("ROS_HOME") or "~/.ros") / "log"
        folder = self.history_folder or Path(logs) / "cck_history"
        return Path(os.path.expanduser(folder))  # noqa: PTH111 (pathlib raises for an unknown user)
