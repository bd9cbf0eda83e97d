"""The topics that show the controller's tracking. Each is computed only if it has a subscriber."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from std_msgs.msg import Float64

from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array
from cck_ros.nodes.motion.messages import point_message
from cck_ros.nodes.shared.messages import as_stamp, doubles
from cck_ros.nodes.shared.wiring import base_frame
from cck_ros.reference.request import Coordinates


class PlotTopics:
    """The tip, its reference, the distance between them, and the time that a step took."""

    def __init__(self, node: Node, loop: Controller) -> None:
        self._loop = loop
        self._linkage = loop.arm.linkage if loop.arm.has_geometry else None
        self._frame = base_frame(loop.arm.settings)
        self._tip = node.create_publisher(PointStamped, "tip_position", 10)
        self._reference = node.create_publisher(PointStamped, "tip_reference", 10)
        self._error = node.create_publisher(Float64, "tracking_error", 10)
        self._solve_time = node.create_publisher(Float64, "solve_time", 10)

    def publish(self, stamp: int, solve_time: float) -> None:
        """Publish the last step, if feedback gave its torque."""
        if not self._loop.driving:
            return
        demand = self._loop.period.state.demand
        if self._solve_time.get_subscription_count():
            self._solve_time.publish(Float64(data=solve_time))
        publishers = self._tip, self._reference, self._error
        if self._linkage is None or not any(each.get_subscription_count() for each in publishers):
            return
        tip, reference = self._linkage.tip(np.array([demand.angle, demand.target]))
        self._error.publish(Float64(data=float(np.linalg.norm(tip - reference))))
        self._tip.publish(self._point(stamp, tip))
        self._reference.publish(self._point(stamp, reference))

    def _point(self, stamp: int, position: Array) -> Any:
        message = PointStamped()
        message.header.stamp = as_stamp(stamp)
        message.header.frame_id = self._frame
        message.point.x, message.point.y, message.point.z = position.tolist()
        return message


class StateTopic:
    """``~/controller_state``, in the driver's coordinates and units. It needs control_msgs."""

    def __init__(
        self, node: Node, loop: Controller, coordinates: Coordinates, torque_scale: Array
    ) -> None:
        from control_msgs.msg import JointTrajectoryControllerState

        self._loop = loop
        self._coordinates = coordinates
        self._torque_scale = torque_scale
        self._message = JointTrajectoryControllerState(joint_names=list(coordinates.joints))
        self._publisher = node.create_publisher(type(self._message), "~/controller_state", 10)

    def publish(self, stamp: int, time: float) -> None:
        """Publish the state at ``time``. Unless the mode is active, the reference equals it."""
        loop = self._loop
        if not self._publisher.get_subscription_count() or loop.link_motion is None:
            return
        actual = self._coordinates.from_model(np.array(loop.link_motion))
        desired = actual
        if loop.mode == "active":
            desired = self._coordinates.from_model(loop.follower.at(time))
        effort = loop.command * self._torque_scale if loop.driving else np.zeros(0)
        message = self._message
        message.header.stamp = as_stamp(stamp)
        message.reference = point_message(desired)
        message.feedback = point_message(actual)
        message.error = point_message(desired[:2] - actual)
        message.output.effort = doubles(effort)
        self._publisher.publish(message)
