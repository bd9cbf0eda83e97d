"""The controller's topics and live parameters in the tool's space."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rcl_interfaces.msg import SetParametersResult
from trajectory_msgs.msg import MultiDOFJointTrajectory

from cck_ros.control.controller import Controller
from cck_ros.control.tool.settings import ToolSettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.nodes.motion.topics import Warnings
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import as_stamp, nanoseconds
from cck_ros.nodes.shared.parameters import declare
from cck_ros.nodes.shared.processes import give_way
from cck_ros.nodes.shared.wiring import base_frame
from cck_ros.reference.tool.motion import Plan, Start
from cck_ros.reference.tool.poses import as_vectors, checked_times, checked_vectors


def _vector(position: Any, rotation: Any) -> list[float]:
    return [position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w]


class ToolTopics:
    """Takes poses and wrenches, and publishes the present ones. Call `step` after each period.

    Lines and paths are solved in a thread of their own, so no command waits for them.
    """

    def __init__(self, node: CckNode, loop: Controller) -> None:
        self._node = node
        self._loop = loop
        self._tool = loop.tool
        self._warnings = Warnings(node)
        self._frame = base_frame(loop.arm.settings)
        self._solver = ThreadPoolExecutor(max_workers=1, initializer=give_way)
        self._solving: tuple[str, Future[Plan], object] | None = None
        """The topic, the plan to come, and the reference that it is to replace."""
        self._pose = node.create_publisher(PoseStamped, "current_pose", 10)
        self._wrench = node.create_publisher(WrenchStamped, "external_wrench", 10)
        self._listen(PoseStamped, "target_pose", self._on_target)
        self._listen(PoseStamped, "move_to", self._on_line)
        self._listen(MultiDOFJointTrajectory, "pose_trajectory", self._on_path)
        self._listen(WrenchStamped, "target_wrench", self._on_wrench)
        declare(node, self._tool.settings)
        node.add_on_set_parameters_callback(self._on_parameters)

    def step(self, stamp: int) -> None:
        """Follow a plan that has been solved, and publish the pose and wrench if subscribed to."""
        if self._solving and self._solving[1].done():
            topic, plan, replaced = self._solving
            self._solving = None
            self._warnings.attempt(topic, self._follow, plan, replaced)
        if not self._tool.is_located:
            return
        if self._pose.get_subscription_count():
            message = self._stamped(PoseStamped, stamp)
            place, turn = message.pose.position, message.pose.orientation
            vector = as_vectors(self._loop.tool_pose[None])[0].tolist()
            place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = vector
            self._pose.publish(message)
        if self._loop.driving and self._wrench.get_subscription_count():
            message = self._stamped(WrenchStamped, stamp)
            force, moment = message.wrench.force, message.wrench.torque
            wrench = self._loop.external_wrench.tolist()
            force.x, force.y, force.z, moment.x, moment.y, moment.z = wrench
            self._wrench.publish(message)

    def _stamped(self, kind: Any, stamp: int) -> Any:
        message = kind()
        message.header.stamp = as_stamp(stamp)
        message.header.frame_id = self._frame
        return message

    def _listen(self, kind: Any, topic: str, take: Callable[[Any], str]) -> None:
        def checked(message: Any) -> str:
            frame = message.header.frame_id.lstrip("/")
            if frame not in ("", self._frame):
                raise CckError(
                    f"its frame_id is {frame!r}, and not the base, {self._frame!r}. "
                    "Transform it first, as with tf2."
                )
            return take(message)

        self._node.create_subscription(
            kind, topic, lambda message: self._warnings.attempt(topic, checked, message), 1
        )

    def _on_parameters(self, parameters: list[Any]) -> Any:
        rules = ToolSettings.rules()
        changes = {each.name: _plain(each.value) for each in parameters if each.name in rules}
        try:
            if changes:
                self._tool.configure(replace(self._tool.settings, **changes))
        except CckError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_target(self, message: Any) -> str:
        return self._tool.set_target_pose(_pose_of(message), self._node.now())

    def _on_wrench(self, message: Any) -> str:
        force, moment = message.wrench.force, message.wrench.torque
        wrench = [force.x, force.y, force.z, moment.x, moment.y, moment.z]
        self._tool.set_wrench(wrench)
        return ""

    def _on_line(self, message: Any) -> str:
        start = self._tool.start(self._node.now())
        return self._solve("move_to", self._tool.motion.plan_line, start, _pose_of(message), None)

    def _on_path(self, message: Any) -> str:
        start = self._tool.start(self._node.now())
        begins = self._node.timeline.of_local(nanoseconds(message.header.stamp))
        return self._solve("pose_trajectory", self._plan_path, start, begins, message.points)

    def _plan_path(self, start: Start, begins: float, points: list[Any]) -> Plan:
        if any(len(point.transforms) != 1 for point in points):
            raise CckError("each of its points must have one transform, which is the tool's.")
        times = checked_times([1e-9 * nanoseconds(point.time_from_start) for point in points])
        transforms = [point.transforms[0] for point in points]
        vectors = np.array([_vector(each.translation, each.rotation) for each in transforms])
        return self._tool.motion.plan_path(start, begins + times, checked_vectors(vectors))

    def _solve(self, topic: str, plan: Callable[..., Plan], *arguments: Any) -> str:
        """Start on a plan, in place of any that is still being solved."""
        if self._solving:
            self._solving[1].cancel()
        self._solving = topic, self._solver.submit(plan, *arguments), self._loop.follower.path
        return ""

    def _follow(self, solved: "Future[Plan]", replaced: object) -> str:
        plan = solved.result()
        if self._loop.follower.path is not replaced:
            raise CckError("a stop or another motion came while it was being solved.")
        return self._tool.motion.follow(self._node.now(), plan)


def _pose_of(message: Any) -> Array:
    return checked_vectors(np.array([_vector(message.pose.position, message.pose.orientation)]))[0]


def _plain(value: Any) -> Any:
    """Return a parameter's value, with a list in place of an `array.array`."""
    return value.tolist() if hasattr(value, "tolist") else value
