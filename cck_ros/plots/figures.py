"""What all plots share: a style, a colour for each method, and files never left half written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cck_ros.core.errors import CckError, import_extra
from cck_ros.core.files import PICTURE, check_writable, replacing

COLOURS = {
    "cck": "#0072b2",
    "paper": "#0072b2",
    "dmdc": "#d55e00",
    "hybrid": "#009e73",
    "bilinear": "#cc79a7",
    "linear": "#e69f00",
    "pd": "#777777",
    "default": "#3b1f8f",
}
"""The paper's controller is CCK, so the two share a colour."""
PICTURES = (".png", ".pdf", ".svg", ".jpg")
_STYLE = {"font.size": 9, "axes.grid": True, "grid.alpha": 0.25, "savefig.dpi": 150}


def check_picture(path: Path | None, suffixes: tuple[str, ...] = PICTURES) -> None:
    """Refuse a picture's path before the work that it would show."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise CckError(f"{path}: cannot draw in that format. End it in {' or '.join(suffixes)}.")
    check_writable(path, PICTURE)
    import_extra("matplotlib", "matplotlib", "A plot")


def plain(text: str) -> str:
    """Escape a user's text, so that matplotlib reads neither mathematics nor a hidden label."""
    return text.replace("$", r"\$").lstrip("_")


@contextmanager
def drawing(width: float, height: float) -> Iterator[Any]:
    """Yield a figure of a size in inches, in the common style. It needs no display."""
    matplotlib = import_extra("matplotlib", "matplotlib", "A plot")
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        yield Figure((width, height), layout="constrained")


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Any]:
    """Yield a figure as `drawing` does, and save it to ``path`` once the block has succeeded."""
    with drawing(width, height) as drawn:
        yield drawn
        with replacing(path, PICTURE) as scratch:
            drawn.savefig(scratch, bbox_inches="tight")
