"""The trajectory node: streams the circle, leading onto it from wherever the arm is."""

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.node_settings import ControllerSettings, StreamSettings
from cck_ros.control.states import PoseReader, StateAssembler
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.cdr import Reading
from cck_ros.nodes.shared.messages import STREAMING, subscribe_readings
from cck_ros.nodes.shared.parameters import Startup
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.reference.request import Coordinates

KNOT_STEP = 0.025
"""The time between points, s. Quintics through them stay within a micrometre of the circle."""
WINDOW_PERIOD = 0.25
"""The time between messages, s. Each covers `look_ahead`, so that they overlap."""


class TrajectoryNode(CckNode):
    """Starts to publish once it has the arm's pose and a subscriber."""

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        arm = Arm(self.settings(ArmSettings))
        driver = Driver(self.settings(DriverSettings), arm.joints, arm.actuators)
        self._own = self.settings(StreamSettings)
        self._lap = solve_lap(arm, self.settings(CircleSettings))
        self._states = StateAssembler(driver, KNOT_STEP, self.timeline)
        self._pose = PoseReader(driver, arm, KNOT_STEP)
        self._coordinates = Coordinates.of_model(arm.joints)
        if self.config.get(ControllerSettings).trajectory_coordinates == "driver":
            to_model = self._pose.link_points
            self._coordinates = Coordinates.of_driver(driver, arm.joints, to_model)
        self._laps: Laps | None = None
        self._departure = np.inf
        self._sent = -np.inf
        self._publisher = self.create_publisher(JointTrajectory, "joint_trajectory", STREAMING)
        self._listeners = subscribe_readings(self, driver, self._on_state)
        self.every(0.02, self._on_tick)

    def _on_state(self, topic: str, reading: Reading) -> None:
        now = self.now()
        frame = self._states.receive(topic, *reading)
        if frame is None or self._laps or not self._publisher.get_subscription_count():
            return
        time, sample = frame
        angle = self._pose.angles(sample)
        self._laps = Laps(self._lap, angle)
        self._departure = (time if self.timeline.simulated else now) + self._own.start_delay
        self.get_logger().info(f"leading onto the circle from {angle.round(3).tolist()}")

    def _on_tick(self) -> None:
        if self._laps is None:
            return
        while self._listeners:
            self.destroy_subscription(self._listeners.pop())
        now = self.now()
        if now - self._sent >= WINDOW_PERIOD:
            self._publish_window(now, self._laps)

    def _publish_window(self, now: float, laps: Laps) -> None:
        """Publish the next points. All windows share one grid, so that they overlap exactly."""
        first = (np.floor((now - self._departure) / KNOT_STEP) - 1) * KNOT_STEP
        stamp = self.timeline.stamp(self._departure + first)
        if stamp <= 0:  # Simulated time has only just begun, and a zero stamp would mean now.
            return
        times = KNOT_STEP * np.arange(round(self._own.look_ahead / KNOT_STEP) + 2)
        samples = self._coordinates.from_model(laps.sample(first + times))
        self._publisher.publish(trajectory_message(self._coordinates.joints, stamp, times, samples))
        self._sent = now


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(TrajectoryNode, "trajectory")


if __name__ == "__main__":
    main()
