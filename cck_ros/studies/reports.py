"""The old home of `cck_ros.core.reports`."""

from cck_ros.core.reports import markdown, millimetres

__all__ = ["markdown", "millimetres"]
