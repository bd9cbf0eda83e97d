"""Which parameter files each node gets: for the launch files and ``cck demo`` alike."""

from collections.abc import Iterable
from pathlib import Path

from cck_ros.files import shipped_config

SIMULATION = ("simulator", "controller", "trajectory")


def parameter_files(node: str, users: Iterable[Path] = ()) -> list[Path]:
    """The shipped files, then the user's, which override them."""
    own = [shipped_config(f"{node}.yaml")] if node in (*SIMULATION, "recorder") else []
    return [shipped_config("arm.yaml"), *own, *users]
