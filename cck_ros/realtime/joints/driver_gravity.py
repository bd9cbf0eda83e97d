"""A driver that compensates gravity, but by too little or too much."""

from typing import Any

from cck_ros.core.compiled import compilable


@compilable
def driver_gravity(shortfall: float, gravity: Any) -> Any:
    """Return the part of the links' ``gravity`` torque that the driver leaves to us, N·m."""
    return shortfall * gravity
