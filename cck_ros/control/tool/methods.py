"""The public methods of `Controller` that work in the tool's space."""

import logging
from typing import Any

from cck_ros.control.tool.control import ToolControl
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError


def _warn(name: str, warning: str) -> None:
    if warning:
        logging.getLogger("cck_ros").warning("%s: %s", name, warning)


class ToolMethods:
    """The methods of `Controller` in the tool's space.

    A pose is a 4×4 matrix of the arm file's tip in its base frame. A stiffness or a wrench has six
    values: three along the axes, and then three about them. Each method raises `CckError` for what
    it refuses, and the arm then goes on as before.
    """

    tool: ToolControl

    @property
    def tool_pose(self) -> Array:
        """The tool's pose in the last state, as a new array; shape (4, 4)."""
        return self.tool.pose()

    @property
    def external_wrench(self) -> Array:
        """What the world exerts on the tool, in the base's axes, N and N·m; shape (6,).

        At rest, stiction hides part of it. An arm of under six joints reports only a force.
        """
        return self.tool.external_wrench()

    def move_to(self, pose: Any, duration: float | None = None) -> None:
        """Move the tool along a straight line, by default as fast as the limits allow.

        An arm in motion brakes first. ``duration`` is that of the line, in s.
        """
        _warn("pose", self.tool.move_to(pose, duration))

    def follow_poses(self, times: Any, poses: Any) -> None:
        """Pass through ``poses``, shape (K, 4, 4), at ``times``, shape (K,), from rest to rest."""
        _warn("path", self.tool.follow_poses(times, poses))

    def set_target(self, position: Any = None, pose: Any = None) -> None:
        """Head for the latest target: joint angles of shape (N,), or a pose. Call it at any rate.

        A target that is out of reach is approached as far as it can be, with one warning.
        """
        if (position is None) == (pose is None):
            raise CckError("target: give either a position or a pose.")
        if pose is None:
            _warn("target", self.tool.set_target_position(position))
        else:
            _warn("pose", self.tool.set_target_pose(pose))

    def set_compliance(
        self,
        stiffness: Any,
        wrench: Any = None,
        frame: str = "base",
        max_force: float | None = None,
    ) -> None:
        """Set an impedance about the reference. Zeros allow hand guiding; None is stiff again.

        ``stiffness`` has six values in N/m and N·m/rad, in the axes of ``frame`` "base" or "tool".
        With ``frame="joints"``, it has one for each joint. ``wrench`` is a feed-forward that the
        tool exerts, in the base's axes. The springs and the wrench together are limited to
        ``max_force`` in N, by default the setting ``max_tool_force``.
        """
        self.tool.set_compliance(stiffness, wrench, frame, max_force)
