"""The watchdog node: a separate process that makes the torque safe when commands stop."""

from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.safety import SafetySettings, Watchdog
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import (
    COMMAND_TYPES,
    LISTENING,
    CommandPublisher,
    as_stamp,
    command_values,
)

TICK = 0.004


class WatchdogNode(CckNode):
    """Listens on the command topic itself, so it guards against any commander."""

    def start(self) -> None:
        arm, conventions = Arm(self.settings(ArmSettings)), self.settings(DriverSettings)
        self._driver = Driver(conventions, arm.joints, arm.actuators)
        self._watchdog = Watchdog(arm, self.settings(SafetySettings))
        self._commands = CommandPublisher(self, self._driver)
        kind = COMMAND_TYPES[conventions.command_type]
        self.create_subscription(kind, conventions.command_topic, self._on_command, LISTENING)
        self.every(TICK, self._on_tick)
        self.get_logger().info(f"watching {conventions.command_topic}")

    def _on_command(self, message: Any) -> None:
        values = command_values(message, self._driver.command_names)
        if values is not None:
            self._watchdog.hear(self.now(), values / self._driver.torque_scale)

    def _on_tick(self) -> None:
        was_tripped = self._watchdog.tripped
        if self._watchdog.check(self.now()):
            self._commands.send(self._watchdog.safe_torque, as_stamp(self.clock_ns()))
            if not was_tripped:
                self.get_logger().error("commands have stopped: sending the safe torque")


def main() -> None:
    run_node(WatchdogNode, "watchdog")


if __name__ == "__main__":
    main()
