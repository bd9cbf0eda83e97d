"""Reading ROS parameter files."""

import re
from pathlib import Path
from typing import Any

from cck_ros.core.errors import CckError
from cck_ros.core.files import read_yaml


def _sections(document: dict[str, Any], prefix: str, path: Path) -> list[tuple[str, Any]]:
    """Each ``ros__parameters`` mapping with its node pattern, which may be spelt as nested keys."""
    found = []
    for key, value in document.items():
        if key == "ros__parameters" and prefix and (isinstance(value, dict) or not value):
            found.append((prefix, value or {}))
        elif isinstance(value, dict) and prefix.count("/") < 6:
            found += _sections(value, f"{prefix}/{key.strip('/')}", path)
        else:
            raise CckError(f"{path}: {key} is not under `ros__parameters:`. Check the indentation.")
    return found


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def read_parameters(path: Path, node: str | None = None) -> dict[str, Any] | None:
    """The values in a ROS parameter file, or in a file of bare ``key: value`` lines.

    Given a node's full name, only its sections count, and the result is None if it has none.
    Relative ``urdf`` and ``model`` paths start from the file's folder.
    """
    document = read_yaml(path)
    if any(isinstance(value, dict) for value in document.values()):
        sections = _sections(document, "", path)
    else:
        sections = [("/**", document)]
    chosen = [values for pattern, values in sections if node is None or _matches(pattern, node)]
    if not chosen:
        return None
    values = {key: value for section in chosen for key, value in section.items()}
    for key in ("urdf", "model"):
        if isinstance(values.get(key), str) and values[key] not in ("", "paper"):
            values[key] = str(path.resolve().parent / Path(values[key]).expanduser())
    return values
