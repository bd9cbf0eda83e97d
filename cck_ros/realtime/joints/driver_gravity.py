"""A driver that compensates gravity, but by too little or too much."""

from typing import Any

from cck_ros.core.compiled import compilable


@compilable
def driver_gravity(shortfall: float, gravity: Any) -> Any:
    """Return the share ``shortfall`` of the ``gravity`` torque, which the driver omits, N·m."""
    return shortfall * gravity
