"""The controller node: answers states with torques, at the model's rate."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rcl_interfaces.msg import SetParametersResult
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.control.supervised import retune, supervised_mpc
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.laws.settings import MpcSettings
from cck_ros.laws.solvers import choose_solver
from cck_ros.nodes.shared.base import run_node
from cck_ros.nodes.shared.commander import Commander
from cck_ros.nodes.shared.messages import nanoseconds, trajectory_points


class ControllerNode(Commander):
    """Follows ``joint_trajectory``, and holds its pose until one comes."""

    def supervised(self) -> SupervisedLaw:
        own, self._mpc = self.settings(ControllerSettings), self.settings(MpcSettings)
        self._plot_period = 1 / own.plot_rate if own.plot_rate else np.inf
        model = self.config.model()
        supervised = supervised_mpc(model, self.arm, self._mpc, self.safety)
        self.get_logger().info(
            f"{model.method} model with {model.observables.kind} observables, "
            f"{1 / model.dt:g} Hz, solver {choose_solver(self._mpc.solver)}"
        )
        return supervised

    def start(self) -> None:
        super().start()
        self._linkage = self.arm.linkage if self.arm.has_geometry else None
        self._plotted, self._builder = -1.0, ThreadPoolExecutor(max_workers=1)
        self._tips = [
            self.create_publisher(PointStamped, topic, 10)
            for topic in ("tip_position", "tip_reference")
        ]
        self._point, self._number = PointStamped(), Float64()
        self._point.header.frame_id = self.arm.settings.base or "base_link"
        self._error = self.create_publisher(Float64, "tracking_error", 10)
        self._solve_time = self.create_publisher(Float64, "solve_time", 10)
        self.create_subscription(JointTrajectory, "joint_trajectory", self._on_trajectory, 10)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _on_trajectory(self, message: Any) -> None:
        now = self.now()
        try:
            times, points = trajectory_points(message, self.arm.joints)
            start = self.timeline.of_local(nanoseconds(message.header.stamp))
            self.loop.follow_points(now, start + times, points)
        except CckError as error:
            self.get_logger().warning(f"trajectory rejected: {error}")

    def _on_parameters(self, parameters: list[Any]) -> Any:
        """Check new weights at once, and build their QP aside, so that commands go on."""
        changes = {each.name: each.value for each in parameters if each.name in self._mpc.rules()}
        try:
            if any(each.name == "use_sim_time" for each in parameters):
                raise CckError("use_sim_time: is read at start-up. Restart the node.")
            self._mpc = replace(self._mpc, **changes)
        except CckError as error:
            return SetParametersResult(successful=False, reason=str(error))
        building = self._builder.submit(retune, self.loop.supervised, self._mpc)
        building.add_done_callback(self._on_retuned)
        return SetParametersResult(successful=True)

    def _on_retuned(self, building: Future[None]) -> None:
        if error := building.exception():
            self.get_logger().error(f"the old weights go on: {error}")
        else:
            self.get_logger().info("the new weights are in use")

    def stepped(self, time: float, sensed: Array, stamp: Any, solve_time: float) -> None:
        law = self.loop.law
        if (
            law is None
            or abs(time - self._plotted) < self._plot_period - self.loop.supervised.dt / 2
        ):
            return
        self._plotted, self._number.data = time, solve_time
        self._solve_time.publish(self._number)
        if self._linkage is not None:
            tips = self._linkage.tip(np.array([law.angle, law.target]))
            self._number.data = float(np.linalg.norm(tips[0] - tips[1]))
            self._error.publish(self._number)
            self._point.header.stamp, point = stamp, self._point.point
            for publisher, tip in zip(self._tips, tips.tolist(), strict=True):
                point.x, point.y, point.z = tip
                publisher.publish(self._point)


def main() -> None:
    run_node(ControllerNode, "controller")


if __name__ == "__main__":
    main()
