"""Dry friction that grows with the torque through the gear."""

from typing import Any

import numpy as np

from cck_ros.core.compiled import compilable


@compilable
def load_friction(share: float, load: Any, direction: Any) -> Any:
    """Return ``μ |load| · direction`` in N·m. The direction of sliding is from −1 to 1."""
    return share * np.abs(load) * direction
