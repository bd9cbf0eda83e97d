"""Any arm in MuJoCo, behaving like ros2_control with a forward_command_controller."""

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cck_ros.arm.imperfections import Imperfections, MujocoSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import as_stamp, doubles
from cck_ros.nodes.shared.parameters import Startup
from cck_ros.nodes.shared.simulated_driver import SimulatedDriver
from cck_ros.simulation.mujoco_plant import mujoco_arm

COMMAND_TOPIC = "forward_effort_controller/commands"


def motor_names(count: int) -> list[str]:
    """What the node calls its motors."""
    return [f"motor{number}" for number in range(1, count + 1)]


class MujocoDriver(CckNode):
    """Publishes links and motors in one JointState, and holds the last array of torques for ever.

    Drives with a PD of their own take a JointState on ``motor_commands`` instead of the array.
    A rigid joint has one encoder, so its motor is published only with ``encoders: motor``.
    """

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        settings = self.settings(MujocoSettings)
        rig = mujoco_arm(self.settings(ArmSettings), self.settings(Imperfections))
        count = rig.arm.count
        motors, links = np.arange(2 * count).reshape(2, count)
        both = np.append(links, motors) if rig.arm.actuators.elastic else links
        self._shown = {"both": both, "link": links, "motor": motors}[settings.encoders]
        self._has_velocities = settings.publish_velocities

        names = [*motor_names(count), *rig.arm.joints]
        self._message = JointState(name=[names[index] for index in self._shown])
        self._message.effort = doubles(np.full(len(self._shown), np.nan))
        self._output = self.create_publisher(JointState, "joint_states", 10)
        driver = SimulatedDriver(self, rig, settings.update_rate, self._publish)
        if rig.arm.has_impedance_drives:
            driver.listen(JointState, "motor_commands")
        else:
            driver.listen(Float64MultiArray, COMMAND_TOPIC)

    def _publish(self, state: Array, stamp: int) -> None:
        sides = state.reshape(2, 2, -1)
        self._message.header.stamp = as_stamp(stamp)
        self._message.position = doubles(sides[:, 0].ravel()[self._shown])
        if self._has_velocities:
            self._message.velocity = doubles(sides[:, 1].ravel()[self._shown])
        self._output.publish(self._message)


def main() -> None:
    run_node(MujocoDriver, "mujoco_driver")


if __name__ == "__main__":
    main()
