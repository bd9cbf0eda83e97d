"""The watchdog node: a separate process that makes the torque safe when commands stop."""

from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import WatchdogSettings
from cck_ros.control.safety import SafetySettings, Watchdog
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import COMMAND_TYPES, LISTENING, CommandPublisher, command_values
from cck_ros.nodes.shared.parameters import Startup

TICK = 0.004
TOPIC_CHECK_PERIOD = 0.5
"""The time between checks that the guarded node publishes on the watched topic, s."""
EXTRA_LIFETIME = 1.0
"""Time in s, beyond its timeout, for which it goes on guarding once its launcher is gone."""


class WatchdogNode(CckNode):
    """Listens on the command topic itself, so it guards against any commander there.

    It takes the parameters that the guarded node is given, so that both mean the same topic.
    """

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        self._guarded = self.resolve_topic_name(
            self.settings(WatchdogSettings).guarded_node, only_expand=True
        )
        startup.read_parameters(self.get_fully_qualified_name(), self._guarded)
        arm = Arm(self.settings(ArmSettings))
        conventions = self.settings(DriverSettings)
        safety = self.settings(SafetySettings)
        self.outlives_launcher = safety.state_timeout + EXTRA_LIFETIME
        self._driver = Driver(conventions, arm.joints, arm.actuators)
        self._watchdog = Watchdog(arm, safety)
        self._has_drives = arm.has_impedance_drives
        self._drive_target: tuple[Array, Array] | None = None
        """Where impedance-mode drives were last told to be, and a velocity of zero."""
        self._misses = 0
        """How many checks in a row have found that the guarded node commands elsewhere."""

        self._commands = CommandPublisher(self, self._driver, arm)
        kind = COMMAND_TYPES[conventions.command_type]
        self.create_subscription(kind, conventions.command_topic, self._on_command, LISTENING)
        self.every(TICK, self._on_tick)
        self.every(TOPIC_CHECK_PERIOD, self._check_topic)
        self.get_logger().info(f"watching {self._commands.topic}")

    def _on_command(self, message: Any) -> None:
        values = command_values(message, self._driver.command_names)
        if self._has_drives:
            position = command_values(message, self._driver.command_names, "position")
            self._drive_target = (
                self._drive_target if position is None else (position, 0 * position)
            )
        if values is not None:
            self._watchdog.hear(self.now(), values / self._driver.torque_scale)
        else:
            self.get_logger().error(
                f"NOT guarding: commands on {self._commands.topic} do not hold a finite torque "
                f"for each of {list(self._driver.command_names)}. Check command_names.",
                throttle_duration_sec=5,
            )

    def _on_tick(self) -> None:
        was_tripped = self._watchdog.tripped
        if self._watchdog.check(self.now()):
            command = self._watchdog.safe_torque * self._driver.torque_scale
            self._commands.send(command, self.clock_ns(), self._drive_target)
            if not was_tripped:
                self.get_logger().error("commands have stopped: sending the safe torque")

    def _check_topic(self) -> None:
        """Log an error if the guarded node commands another topic or type, as after a remapping."""
        publishers = {}
        for topic in ("/diagnostics", self._commands.topic):
            publishers[topic] = {
                f"{each.node_namespace.rstrip('/')}/{each.node_name}": each.topic_type
                for each in self.get_publishers_info_by_topic(topic)
            }
        types = publishers[self._commands.topic]
        agrees = types.get(self._guarded) == types.get(self.get_fully_qualified_name())
        running = self._guarded in publishers["/diagnostics"]
        self._misses = self._misses + 1 if running and not agrees else 0
        if self._misses > 2:  # Its publishers are discovered one by one.
            self.get_logger().error(
                f"NOT guarding {self._guarded}: it does not command {self._commands.topic} as the "
                "watchdog does. Give both the same command_topic and command_type.",
                throttle_duration_sec=5,
            )


def main() -> None:
    run_node(WatchdogNode, "watchdog")


if __name__ == "__main__":
    main()
