"""The planar arm in MuJoCo, behaving like ros2_control with a forward_command_controller."""

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cck_ros.arm.imperfections import Imperfections, MujocoSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import LISTENING, as_stamp, command_values, doubles
from cck_ros.simulation.mujoco_plant import mujoco_arm

MOTORS = ("motor1", "motor2")
COMMAND_TOPIC = "forward_effort_controller/commands"


class MujocoDriver(CckNode):
    """Each cycle reads, publishes one JointState, and writes the last command, held for ever."""

    def start(self) -> None:
        self._own, settings = self.settings(MujocoSettings), self.settings(ArmSettings)
        flaws = self.settings(Imperfections)
        self._rig = mujoco_arm(settings, flaws)
        self._shown = {"both": [2, 3, 0, 1], "link": [2, 3], "motor": [0, 1]}[self._own.encoders]
        names = [*MOTORS, *settings.joints]
        self._message = JointState(name=[names[index] for index in self._shown])
        self._message.effort = doubles(np.full(len(self._shown), np.nan))
        self._command: Array | None = None
        self._publisher = self.create_publisher(JointState, "joint_states", 10)
        self.create_subscription(Float64MultiArray, COMMAND_TOPIC, self._on_command, LISTENING)
        self._origin = self.now()
        self.every(1 / self._own.update_rate, self._cycle)

    def _on_command(self, message: Any) -> None:
        torque = command_values(message, MOTORS)
        if torque is None:
            self.get_logger().warning("command ignored: it needs two finite torques", once=True)
        else:
            self._command = torque

    def _cycle(self) -> None:
        now, rig, message = self.now(), self._rig, self._message
        rig.advance_to(now - self._origin)
        angles, velocities = rig.measure().reshape(2, 2, 2).transpose(1, 0, 2).reshape(2, 4)
        message.header.stamp = as_stamp(self.timeline.stamp(now))
        message.position = doubles(angles[self._shown])
        if self._own.publish_velocities:
            message.velocity = doubles(velocities[self._shown])
        self._publisher.publish(message)
        if self._command is not None:
            rig.command(rig.time, self._command)
            self._command = None


def main() -> None:
    run_node(MujocoDriver, "mujoco_driver")


if __name__ == "__main__":
    main()
