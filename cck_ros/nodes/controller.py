"""The controller node: answers states with torques, at the model's rate."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from std_srvs.srv import Trigger

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.control.safety import SafeTorque, SafetySettings
from cck_ros.core.errors import CckError
from cck_ros.koopman.solvers import choose_solver
from cck_ros.laws.settings import MpcSettings, check_retune
from cck_ros.nodes.motion.reports import PlotTopics, StateTopic
from cck_ros.nodes.motion.tool import ToolTopics
from cck_ros.nodes.motion.topics import MotionTopics
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.commander import CommandLoop
from cck_ros.nodes.shared.parameters import Startup, declare
from cck_ros.nodes.shared.processes import give_way
from cck_ros.reference.request import Coordinates

if TYPE_CHECKING:
    from cck_ros.nodes.motion.action import GoalRunner


class ControllerNode(CckNode):
    """Follows trajectories and targets, and holds its pose until one comes."""

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        own = self.settings(ControllerSettings)
        model = self.config.model()
        weights = MpcSettings.for_model(model, self.config.values)
        declare(self, weights)
        self.loop = self._build_loop(model, weights)
        arm = self.loop.arm
        commander = CommandLoop(self, self.loop, self._stepped)
        commander.serve_stop_and_external_torque()

        drivers = Coordinates.of_driver(commander.driver, arm.joints, self.loop.link_points)
        self._goals = self._serve_goals(drivers, own)
        self._plots = PlotTopics(self, self.loop)
        self._state_topic: StateTopic | None = None
        if self._goals:
            self._state_topic = StateTopic(self, self.loop, drivers, commander.driver.torque_scale)
            self.at_exit(self._goals.close)
        self._report_period = 1 / own.plot_rate if own.plot_rate else np.inf
        self._reported = -1.0

        MotionTopics(self, self.loop, drivers, own)
        self._tool = ToolTopics(self, self.loop)
        self.create_service(Trigger, "~/reset_payload", self._on_reset_payload)
        if weights.adapt:
            commander.reporters["payload_kg"] = lambda: f"{self.loop.learnt_payload:.3f}"
        LiveParameters(self, model, weights)
        logging.getLogger("cck_ros").addHandler(_RosLog(self))

    def _build_loop(self, model: KoopmanModel, weights: MpcSettings) -> Controller:
        arm = Arm(self.settings(ArmSettings))
        safety = self.settings(SafetySettings)
        SafeTorque(arm, safety)  # A node refuses to choose for the user what a fault does.
        loop = Controller(model, self.config, autostart=safety.autostart)
        solver = "built-in active set" if model.relifts else choose_solver(weights.solver)
        self.get_logger().info(
            f"{model.method} model with {model.observables.kind} observables, "
            f"{1 / model.dt:g} Hz, solver {solver}"
        )
        return loop

    def _serve_goals(
        self, coordinates: Coordinates, own: ControllerSettings
    ) -> "GoalRunner | None":
        try:
            from cck_ros.nodes.motion.action import GoalRunner
        except ImportError as error:
            self.get_logger().warning(
                f"there is no follow_joint_trajectory action and no controller_state ({error}). "
                "The joint_trajectory topic works. For both, install ros-$ROS_DISTRO-control-msgs."
            )
            return None
        return GoalRunner(self, self.loop, coordinates, own)

    def _stepped(self, time: float, stamp: int, solve_time: float) -> None:
        if self._goals:
            self._goals.step(time)
        self._tool.step(stamp)
        if abs(time - self._reported) < self._report_period - self.loop.dt / 2:
            return
        self._reported = time
        self._plots.publish(stamp, solve_time)
        if self._state_topic:
            self._state_topic.publish(stamp, time)

    def _on_reset_payload(self, request: Any, response: Any) -> Any:
        if not self.loop.design.weights.adapt:
            response.message = "no payload is being learnt. That needs adapt and a physics model."
            return response
        response.success = True
        response.message = f"forgot a payload of {self.loop.learnt_payload:.3f} kg"
        self.loop.reset_payload()
        return response


class _RosLog(logging.Handler):
    """Passes the library's warnings, such as its verdict on an earlier plan, to the node's log."""

    def __init__(self, node: ControllerNode) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


class LiveParameters:
    """Takes a new speed scale, or new weights, whose gains it builds while commands go on."""

    def __init__(self, node: ControllerNode, model: KoopmanModel, weights: MpcSettings) -> None:
        self._loop = node.loop
        self._now = node.now
        self._model = model
        self._logger = node.get_logger()
        self._weights = weights
        self._builder = ThreadPoolExecutor(max_workers=1, initializer=give_way)
        node.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: list[Any]) -> Any:
        values = {each.name: each.value for each in parameters}
        changes = {name: values[name] for name in values if name in self._weights.rules()}
        try:
            if "use_sim_time" in values:
                raise CckError("use_sim_time: is read at start-up. Restart the node.")
            check_retune(self._model, changes)
            weights = replace(self._weights, **changes)
            if "speed_scale" in values:  # It comes last, since nothing may fail after it.
                self._loop.follower.set_speed_scale(self._now(), values["speed_scale"])
        except CckError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if changes:
            self._weights = weights
            building = self._builder.submit(self._loop.retune, self._weights)
            building.add_done_callback(self._on_retuned)
        return SetParametersResult(successful=True)

    def _on_retuned(self, building: Future[None]) -> None:
        if error := building.exception():
            self._logger.error(f"the old weights go on: {error}")
        else:
            self._logger.info("the new weights are in use")


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(ControllerNode, "controller")


if __name__ == "__main__":
    main()
