"""Fit, save, load and run a closed loop, without ROS."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import load_model, save_model
from cck_ros.control.config import Config
from cck_ros.simulation.closed_loop import Run, simulate_circle

__all__ = ["fit", "load_model", "save_model", "simulate"]

Log = str | Path | Mapping[str, Any]
Logs = Log | Sequence[Log]


def _listed(logs: Any) -> list[Any]:
    is_one = isinstance(logs, str | Path) or hasattr(logs, "keys")
    return [Path(log) if isinstance(log, str) else log for log in ([logs] if is_one else logs)]


def _path(name: str | Path | None) -> Path | None:
    return Path(name) if name else None


def fit(
    logs: Logs = (),
    *,
    arm: str | Path | None = None,
    columns: str | Path | Mapping[str, Any] | None = None,
    identify: bool = False,
    validate: Logs = (),
    output: str | Path | None = None,
    plot: str | Path | None = None,
    **options: Any,
) -> KoopmanModel:
    """Fit a model to logs and judge it, as ``cck fit`` does.

    A log is a file, or arrays by name: ``time`` (T,), and ``position``, ``torque`` and any of
    ``velocity``, ``motor_position`` and ``motor_velocity``, each (T, N) in the joints' order.
    Each other argument is the command's flag of that name, and so are ``options``, as in
    ``method="dmdc"`` or ``dt=0.01``. Nothing is written without ``output`` or ``plot``.
    """
    from cck_ros.cli.fit import fit_and_save

    column_map = columns if isinstance(columns, Mapping) else _path(columns)
    files = _path(arm), column_map, _path(output), _path(plot)
    return fit_and_save(_listed(logs), _listed(validate), *files, identify, options)[0]


def simulate(
    model: KoopmanModel | None = None, *, arm: str | Path | None = None, **settings: Any
) -> Run:
    """Return the run of one simulated lap. ``settings`` are parameters, as in ``radius=0.25``."""
    return simulate_circle(Config([arm], **settings), model)
