"""The recorder node: moves the arm gently under motor PD, and logs what a fit needs."""

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.recording import Recorder
from cck_ros.control.safety import SafeTorque, SafetySettings
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.commander import CommandLoop
from cck_ros.nodes.shared.parameters import Startup
from cck_ros.reference.excitation import RecorderSettings


class RecorderNode(CckNode):
    """Once enabled, records for ``duration`` and ends. After a stop, enabling starts it anew."""

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        arm = Arm(self.settings(ArmSettings))
        self.settings(RecorderSettings)  # This declares them as parameters.
        safety = self.settings(SafetySettings)
        SafeTorque(arm, safety)  # A node refuses to choose for the user what a fault does.
        self._recorder = Recorder(self.config, autostart=safety.autostart)
        self._recorder.announce = self._say
        self._commander = CommandLoop(self, self._recorder, self._stepped)
        self.at_exit(self._recorder.close)

    def _say(self, text: str) -> None:
        self.get_logger().info(text)

    def _stepped(self, time: float, stamp: int, solve_time: float) -> None:
        self.done = self._recorder.done


def main() -> None:
    run_node(RecorderNode, "recorder")


if __name__ == "__main__":
    main()
