"""A cable or a hose that pulls on a joint, and a constant offset in its torque."""

from typing import Any

from cck_ros.core.compiled import compilable


@compilable
def cable(stiffness: float, offset: float, angle: Any) -> Any:
    """Return ``offset + stiffness · angle`` in N·m. An offset alone is a current sensor's bias."""
    return offset + stiffness * angle
