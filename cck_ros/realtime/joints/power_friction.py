"""Viscous friction that grows more slowly than the speed, as that of grease does."""

from typing import Any

import numpy as np

from cck_ros.core.compiled import compilable

LINEAR_SPEED = 0.02
"""Below this speed, in rad/s, the power law becomes linear, so that its slope stays finite."""


@compilable
def power_friction(level: float, exponent: float, top_speed: float, speed: Any) -> Any:
    """Return what a power law adds to the straight line that meets it at ``top_speed``, N·m.

    With ``x = speed / top_speed`` that is ``level · (|x|^exponent sign x − x)``, and it is zero
    beyond ``top_speed``. The straight line is the model's own viscous friction.
    """
    share = np.minimum(np.maximum(speed / top_speed, -1.0), 1.0)
    floor = (LINEAR_SPEED / top_speed) ** 2
    return level * share * (((share**2 + floor) / (1 + floor)) ** ((exponent - 1) / 2) - 1)
