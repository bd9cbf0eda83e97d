"""Which parameter files each node gets: for the launch files and ``cck demo`` alike."""

from collections.abc import Iterable
from pathlib import Path

from cck_ros.core.files import shipped_config

_WITH_FILES = ("simulator", "controller", "trajectory", "recorder")


def parameter_files(node: str, users: Iterable[Path] = (), simulated: bool = False) -> list[Path]:
    """The shipped files, then the user's, which override them."""
    names = ["arm", node] if node in _WITH_FILES else ["arm"]
    names += ["simulator"] if simulated and node == "controller" else []
    return [*(shipped_config(f"{name}.yaml") for name in names), *users]
