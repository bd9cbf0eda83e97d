"""Moved to `cck_ros.control.sensing.states`."""

from cck_ros.control.sensing.states import StateAssembler

__all__ = ["StateAssembler"]
