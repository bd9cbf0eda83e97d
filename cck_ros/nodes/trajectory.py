"""The trajectory node: streams the circle, leading onto it from wherever the arm is."""

from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.filling import StateFiller
from cck_ros.control.node_settings import StreamSettings
from cck_ros.control.states import StateAssembler
from cck_ros.core.arrays import quarters
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import (
    STREAMING,
    nanoseconds,
    subscribe_states,
    trajectory_message,
)
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap

KNOT_STEP = 0.025
"""Time between points, s. Quintics through them stay within a micrometre of the circle."""
WINDOW_PERIOD = 0.25


class TrajectoryNode(CckNode):
    """Sets off once it knows the arm's pose and someone listens."""

    def start(self) -> None:
        self._arm = arm = Arm(self.settings(ArmSettings))
        self._lap = solve_lap(arm, self.settings(CircleSettings))
        self._own = self.settings(StreamSettings)
        driver = Driver(self.settings(DriverSettings), arm.joints, arm.actuators)
        self._states = StateAssembler(driver, KNOT_STEP, self.timeline)
        self._laps: Laps | None = None
        self._sent = -np.inf
        self._publisher = self.create_publisher(JointTrajectory, "joint_trajectory", STREAMING)
        self._listeners = subscribe_states(self, driver, self._on_state)
        self.every(0.02, self._on_tick)

    def _on_state(self, topic: str, message: Any) -> None:
        now, stamp = self.now(), nanoseconds(message.header.stamp)
        frame = self._states.receive(topic, message.name, message.position, message.velocity, stamp)
        if frame and self._laps is None and self._publisher.get_subscription_count():
            angle = quarters(StateFiller(self._arm.actuators, KNOT_STEP)(*frame))[2]
            self._laps = Laps(self._lap, angle)
            self._start = (frame[0] if self.timeline.simulated else now) + self._own.start_delay
            self.get_logger().info(f"leading onto the circle from {angle.round(3).tolist()}")

    def _on_tick(self) -> None:
        if self._laps is None:
            return
        while self._listeners:
            self.destroy_subscription(self._listeners.pop())
        now = self.now()
        if now - self._sent < WINDOW_PERIOD:
            return
        # Every window has its points on one grid, so that each continues the last exactly.
        first = (np.floor((now - self._start) / KNOT_STEP) - 1) * KNOT_STEP
        times = KNOT_STEP * np.arange(round(self._own.look_ahead / KNOT_STEP) + 2)
        stamp, samples = self.timeline.stamp(self._start + first), self._laps.sample(first + times)
        if stamp > 0:
            self._publisher.publish(trajectory_message(self._arm.joints, stamp, times, samples))
            self._sent = now


def main() -> None:
    run_node(TrajectoryNode, "trajectory")


if __name__ == "__main__":
    main()
