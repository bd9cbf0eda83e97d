"""Control-Coherent Koopman models and real-time MPC for robot arms.

The names in ``__all__`` are the public Python interface; every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cck_ros.core.errors import CckError

if TYPE_CHECKING:
    from cck_ros.api import fit, load_model, save_model, simulate
    from cck_ros.control.controller import Controller

__all__ = ["CckError", "Controller", "fit", "load_model", "save_model", "simulate"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a node starts without the fitting machinery.
    if name not in __all__:
        raise AttributeError(f"module 'cck_ros' has no attribute {name!r}")
    module = "cck_ros.control.controller" if name == "Controller" else "cck_ros.api"
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return __all__
