"""The simulator node: the plant in real time, or in lockstep with its controller."""

from typing import Any

import numpy as np
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections, SimulatorSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.messages import (
    COMMAND_TYPES,
    LISTENING,
    as_stamp,
    command_values,
    doubles,
    nanoseconds,
)
from cck_ros.simulation.simulated_arm import SimulatedArm

LOCKSTEP_START = 1_000_000_000
"""Simulated time starts here, in ns, since a zero stamp means that there is none."""
REPEAT_PERIOD = 0.05


class Simulator(CckNode):
    """States are sampled on an exact grid, and a command acts from the moment that it arrives."""

    def start(self) -> None:
        own, arm = self.settings(SimulatorSettings), self.settings(ArmSettings)
        self._rig = SimulatedArm(arm, self.settings(Imperfections))
        self._period, self._lockstep = round(1e9 / own.rate), own.lockstep
        self._step, self._repeated, self._sensed = 0, -1, self._rig.measure()
        self._message = JointState(name=list(arm.joints))
        topics = ("motor_states", "joint_states")
        self._outputs = [self.create_publisher(JointState, topic, 10) for topic in topics]
        kind = COMMAND_TYPES[self.config.get(DriverSettings).command_type]
        self.create_subscription(kind, "motor_commands", self._on_command, LISTENING)
        if own.lockstep:
            self._clock_output = self.create_publisher(Clock, "/clock", 10)
            self.every(REPEAT_PERIOD, self._repeat)
        else:
            self._origin = self.now()
            self.every(self._period * 1e-9, self._on_tick)

    def _advance(self, step: int) -> None:
        self._step = step
        self._rig.advance_to(step * self._period * 1e-9)
        self._sensed = self._rig.measure()

    def _publish(self, stamp: int) -> None:
        message = self._message
        message.header.stamp = as_stamp(stamp)
        if self._lockstep:
            self._clock_output.publish(Clock(clock=message.header.stamp))
        for output, side in zip(self._outputs, np.reshape(self._sensed, (2, 2, -1)), strict=True):
            message.position, message.velocity = map(doubles, side)
            output.publish(message)

    def _on_tick(self) -> None:
        step = int((self.now() - self._origin) * 1e9) // self._period
        if step > self._step:
            self._advance(step)
            self._publish(self.timeline.stamp(self._origin + step * self._period * 1e-9))

    @property
    def _simulated_stamp(self) -> int:
        return LOCKSTEP_START + self._step * self._period

    def _repeat(self) -> None:
        """Say the state again while it goes unanswered, so that start-up order does not matter."""
        if self._repeated == self._step:
            self._publish(self._simulated_stamp)
        self._repeated = self._step

    def _on_command(self, message: Any) -> None:
        torque = command_values(message, self._rig.arm.joints)
        if torque is None:
            self.get_logger().warning(
                "command ignored: it needs a finite torque for each joint", throttle_duration_sec=1
            )
        elif not self._lockstep:
            self._rig.command(self.now() - self._origin, torque)
        else:
            stamp = nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
            if stamp in (0, self._simulated_stamp):
                self._rig.command(self._rig.time, torque)
                self._advance(self._step + 1)
                self._publish(self._simulated_stamp)


def main() -> None:
    run_node(Simulator, "simulator")


if __name__ == "__main__":
    main()
