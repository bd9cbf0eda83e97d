"""Fit, save, load and run a closed loop, without ROS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import load_model, save_model
from cck_ros.control.config import Config
from cck_ros.simulation.closed_loop import Run, simulate_circle

__all__ = ["fit", "load_model", "save_model", "simulate"]


def fit(
    logs: str | Path | Sequence[str | Path] = (),
    *,
    arm: str | Path | None = None,
    columns: str | Path | None = None,
    identify: bool = False,
    **options: Any,
) -> KoopmanModel:
    """What ``cck fit`` does. ``options`` are its flags, as in ``method="dmdc"`` or ``dt=0.01``."""
    from cck_ros.fitting.pipeline import fit_model

    paths = [Path(log) for log in ([logs] if isinstance(logs, str | Path) else logs)]
    column_map = Path(columns) if columns else None
    return fit_model(Config([arm]), paths, [], column_map, identify, options)[0]


def simulate(
    model: KoopmanModel | None = None, *, arm: str | Path | None = None, **settings: Any
) -> Run:
    """One lap of the circle. ``settings`` are node parameters, as in ``radius=0.25``."""
    return simulate_circle(Config([arm], **settings), model)
