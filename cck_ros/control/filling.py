"""Moved to `cck_ros.control.sensing.filling`."""

from cck_ros.control.sensing.filling import StateFiller

__all__ = ["StateFiller"]
