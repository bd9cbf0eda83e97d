"""A driver for tests with real processes. It keeps lockstep, so a slow machine changes nothing."""

import time

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from benchmarks.ros.client import Client
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.shared.messages import as_stamp
from cck_ros.nodes.shared.wiring import parameter_files
from cck_ros.simulation.simulated_arm import SimulatedArm

PATIENCE = 120
"""Time in s for any one wait, in which a node may have to compile its control step."""
JOINTS = ["joint1", "joint2"]


def plain(state):
    """The topic, names, angles and velocities of each message."""
    return [
        ("motor_states", JOINTS, state[:2], state[2:4]),
        ("joint_states", JOINTS, state[4:6], state[6:]),
    ]


class Graph(Client):
    def __init__(self, namespace):
        super().__init__(namespace, Arm())
        self.rig, self.stamp = SimulatedArm(self.arm.settings, Imperfections()), 10**12
        self.speak, self.act, self.outputs = plain, lambda torque: torque, {}
        self.references = None
        self.listen_to_commands("motor_commands")

    def controller(self, **parameters):
        return self.launch("controller", *parameter_files("controller"), **parameters)

    def until(self, condition):
        def crashed():
            return any("Traceback" in each.output for each in self.processes if each.process.poll())

        self.wait(lambda: condition() or crashed(), PATIENCE)
        assert not crashed()

    def publish_state(self):
        for index, (topic, names, angles, velocities) in enumerate(self.speak(self.rig.state)):
            if index not in self.outputs:
                self.outputs[index] = self.create_publisher(
                    JointState, topic, qos_profile_sensor_data
                )
            message = JointState(name=names, position=list(angles), velocity=list(velocities))
            message.header.stamp = as_stamp(self.stamp)
            self.outputs[index].publish(message)

    def drive(self, seconds):
        """Publish each state until it is answered, and apply the answer."""
        for _ in range(round(seconds / 0.005)):
            self.stamp += 5_000_000
            self.repeat(
                self.publish_state, lambda: self.commands and self.commands[-1][0] == self.stamp
            )
            self.rig.command(self.rig.time, self.act(self.commands[-1][1]))
            self.rig.advance_to(self.rig.time + 0.005)

    def repeat(self, action, condition, pause=0.05):
        due = [0.0]

        def acted():
            if not condition() and time.monotonic() > due[0]:
                action()
                due[0] = time.monotonic() + pause
            return condition()

        self.wait(acted, PATIENCE, self.processes)

    def idle(self, condition):
        """Publish states that need no answer."""

        def advance():
            self.stamp += 5_000_000
            self.publish_state()

        self.repeat(advance, condition, 0.005)

    def send(self, message):
        """Publish a trajectory, and wait until the node has acknowledged it."""
        if self.references is None:
            # With a full history, Fast DDS asks for the acknowledgement at once, and not in 3 s.
            self.references = self.create_publisher(JointTrajectory, "joint_trajectory", 1)
            self.until(self.references.get_subscription_count)
        self.references.publish(message)
        assert self.references.wait_for_all_acked(Duration(seconds=PATIENCE))

    def go_to(self, angles, seconds):
        points = np.array([[angles, [0, 0], [0, 0]]], dtype=float)
        self.send(trajectory_message(JOINTS[::-1], 0, np.array([seconds]), points[:, :, ::-1]))

    def check_commands(self):
        assert all(torque is not None and np.abs(torque).max() <= 20 for _, torque in self.commands)
