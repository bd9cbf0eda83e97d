"""The simulator node: the RK4 plant, with motors and links on a topic each."""

from sensor_msgs.msg import JointState

from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections, SimulatorSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import COMMAND_TYPES, as_stamp, doubles
from cck_ros.nodes.shared.parameters import Startup
from cck_ros.nodes.shared.simulated_driver import SimulatedDriver
from cck_ros.simulation.simulated_arm import SimulatedArm


class Simulator(CckNode):
    """Uses the controller's default topics and units, so that it needs no driver settings."""

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        rig = SimulatedArm(self.settings(ArmSettings), self.settings(Imperfections))
        self._message = JointState(name=list(rig.arm.joints))
        self._outputs = [
            self.create_publisher(JointState, topic, 10)
            for topic in ("motor_states", "joint_states")
        ]
        driver = SimulatedDriver(self, rig, self.settings(SimulatorSettings).rate, self._publish)
        driver.listen(COMMAND_TYPES[self.config.get(DriverSettings).command_type], "motor_commands")

    def _publish(self, state: Array, stamp: int) -> None:
        self._message.header.stamp = as_stamp(stamp)
        for output, (angle, velocity) in zip(self._outputs, state.reshape(2, 2, -1), strict=True):
            self._message.position = doubles(angle)
            self._message.velocity = doubles(velocity)
            output.publish(self._message)


def main() -> None:
    run_node(Simulator, "simulator")


if __name__ == "__main__":
    main()
