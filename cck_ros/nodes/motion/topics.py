"""The topics that tell the controller where to go: ``joint_trajectory`` and ``target_joint``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from cck_ros.control.controller import Controller
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.core.errors import CckError
from cck_ros.nodes.motion.messages import read_bytes
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import LISTENING
from cck_ros.reference.request import Coordinates, target_pose

WARNING_PERIOD = 2.0
"""A warning that a stream may cause with every message is repeated only this often, s."""


class Warnings:
    """Logs warnings, throttled to one in `WARNING_PERIOD` if they differ only in numbers."""

    def __init__(self, node: CckNode) -> None:
        self._node = node
        self._logged: dict[str, float] = {}

    def attempt(self, name: str, action: Callable[..., str], *arguments: Any) -> None:
        """Call ``action``, and log under ``name`` a warning that it returns or its `CckError`."""
        try:
            if warning := action(*arguments):
                self._log(f"{name}: {warning}")
        except CckError as error:
            self._log(f"{name} rejected: {error}")

    def _log(self, text: str) -> None:
        now = self._node.now()
        kind = "".join(filter(str.isalpha, text))
        self._logged = {key: at for key, at in self._logged.items() if now - at < WARNING_PERIOD}
        if kind not in self._logged:
            self._logged[kind] = now
            self._node.get_logger().warning(text)


class MotionTopics:
    """Passes each trajectory and each target to the controller, or warns why not."""

    def __init__(
        self,
        node: CckNode,
        loop: Controller,
        driver_coordinates: Coordinates,
        settings: ControllerSettings,
    ) -> None:
        self._node = node
        self._follower = loop.follower
        self._tool = loop.tool
        self._driver_coordinates = driver_coordinates
        self._omissions = settings.omissions
        self._coordinates = driver_coordinates
        """The coordinates of ``joint_trajectory``."""
        if settings.trajectory_coordinates == "model":
            self._coordinates = Coordinates.of_model(driver_coordinates.joints)
            self._warn_of_other_coordinates()
        warnings = Warnings(node)
        follow = partial(warnings.attempt, "trajectory", self._follow)
        set_target = partial(warnings.attempt, "target", self._set_target)
        node.create_subscription(JointTrajectory, "joint_trajectory", follow, 10, raw=True)
        node.create_subscription(JointState, "target_joint", set_target, LISTENING)

    def _warn_of_other_coordinates(self) -> None:
        if np.any(self._driver_coordinates.sign != 1) or np.any(self._driver_coordinates.offset):
            self._node.get_logger().warning(
                "joint_trajectory takes the model's angles, which joint_sign or joint_offset "
                "makes differ from those of joint_states. MoveIt Servo and any other client that "
                "reads joint_states would send the arm to a wrong pose. For those, set "
                "trajectory_coordinates to driver."
            )

    def _follow(self, data: bytes) -> str:
        now = self._node.now()
        request = read_bytes(data)
        points = request.points(self._coordinates, self._omissions)
        start = self._node.timeline.of_local(request.stamp)
        return self._follower.follow_points(now, start + request.times, points, start)

    def _set_target(self, message: Any) -> str:
        now = self._node.now()
        pose = target_pose(message.name, message.position, self._driver_coordinates)
        return self._tool.set_target_angles(pose, now)
