"""Smoothed Coulomb friction, which the fit, the laws and the guards share."""

from typing import Any

import numpy as np

from cck_ros.core.compiled import compilable

SLIP_SPEED = 0.01
"""The link speed over which Coulomb friction changes sign, rad/s."""


@compilable
def coulomb(level: Any, velocity: Any, slip_speed: Any) -> Any:
    """Return ``level · tanh(velocity / slip_speed)``, the torque that friction takes.

    The tanh stands for the sign of the velocity. The arguments may be numbers or arrays.
    """
    return level * np.tanh(velocity / slip_speed)
