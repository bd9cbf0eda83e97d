"""Control-Coherent Koopman models and real-time MPC for robot arms.

The names in ``__all__`` are the public Python interface; every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cck_ros.core.errors import CckError

if TYPE_CHECKING:
    from cck_ros.api import fit, load_model, save_model, simulate
    from cck_ros.control.controller import Controller
    from cck_ros.control.recording import Recorder
    from cck_ros.koopman.mpc import LiftedMpc
    from cck_ros.koopman.observables import Delays, Polynomials, Rbfs
    from cck_ros.koopman.regressor import KoopmanRegressor

__all__ = [
    "CckError",
    "Controller",
    "Delays",
    "KoopmanRegressor",
    "LiftedMpc",
    "Polynomials",
    "Rbfs",
    "Recorder",
    "fit",
    "load_model",
    "save_model",
    "simulate",
]

_MODULES = {
    "Controller": "cck_ros.control.controller",
    "Delays": "cck_ros.koopman.observables",
    "KoopmanRegressor": "cck_ros.koopman.regressor",
    "LiftedMpc": "cck_ros.koopman.mpc",
    "Polynomials": "cck_ros.koopman.observables",
    "Rbfs": "cck_ros.koopman.observables",
    "Recorder": "cck_ros.control.recording",
}
"""Where each class is defined. The functions are in `cck_ros.api`."""


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a node starts without the fitting machinery.
    if name not in __all__:
        raise AttributeError(f"module 'cck_ros' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES.get(name, "cck_ros.api")), name)


def __dir__() -> list[str]:
    return __all__
