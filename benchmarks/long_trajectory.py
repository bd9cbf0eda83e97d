"""How long a trajectory of 10,000 points holds up the controller's answers.

This process plays the arm at 200 Hz, with the default model as the plant. Another sends the
trajectory every second and a half, on the topic or as a goal. The controller has use_sim_time on,
and the plant waits for each answer, so that a hold-up is measured and is not a fault.
"""

import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import rclpy
from rclpy.action import ActionClient
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from benchmarks.common import table
from benchmarks.ros.client import Client
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import quarters
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.shared.messages import LISTENING, as_stamp, doubles, nanoseconds
from cck_ros.nodes.shared.monitor import private_graph
from cck_ros.nodes.shared.wiring import parameter_files

POINTS = 10_000
MESSAGES = 8
PAUSE = 1.5


def long_message(arm):
    """A hundred seconds of slow swinging that starts and ends at rest at home."""
    times = np.linspace(0, 100, POINTS)
    rate = 2 * np.pi / 10
    phase = np.outer(rate * times, np.ones(arm.count))
    wave = [1 - np.cos(phase), rate * np.sin(phase), rate**2 * np.cos(phase)]
    samples = 0.2 * np.stack(wave, axis=1)
    samples[:, 0] += arm.home
    return trajectory_message(arm.joints, 0, times, samples)


def send():
    """The sender's process. It says when it begins and when it is done."""
    rclpy.init()
    node = rclpy.create_node("sender", automatically_declare_parameters_from_overrides=True)
    route, message = node.get_parameter("route").value, long_message(Arm())
    publisher, data = node.create_publisher(JointTrajectory, "joint_trajectory", 10), b""
    if route == "action":
        from control_msgs.action import FollowJointTrajectory

        client = ActionClient(node, FollowJointTrajectory, "controller/follow_joint_trajectory")
        client.wait_for_server()
    elif route == "topic":
        data = serialize_message(message)
    time.sleep(PAUSE)
    print("begun", flush=True)
    for _ in range(MESSAGES):
        if route == "action":
            sending = client.send_goal_async(FollowJointTrajectory.Goal(trajectory=message))
            rclpy.spin_until_future_complete(node, sending)
            assert sending.result().accepted
        elif route == "topic":
            publisher.publish(data)
        time.sleep(PAUSE)
    print("done", flush=True)


class Player(Client):
    """Publishes a state every period, and notes how long it waits for the command."""

    def __init__(self, namespace):
        super().__init__(namespace, Arm())
        self.model = load_model()
        self.state, self.torque = self.model.resting(self.arm.home)
        self.outputs = [
            self.create_publisher(JointState, topic, 10)
            for topic in ("motor_states", "joint_states")
        ]
        self.create_subscription(JointState, "motor_commands", self.on_command, LISTENING)
        self.stamp, self.answered, self.waits = 10**12, None, []

    def on_command(self, message):
        if nanoseconds(message.header.stamp) == self.stamp:
            self.torque, self.answered = np.array(message.effort), time.perf_counter()

    def play(self, condition):
        """Run in real time until a condition holds."""
        deadline = time.monotonic() + 120
        while not condition():
            if time.monotonic() > deadline or any(each.process.poll() for each in self.processes):
                raise RuntimeError("".join(each.output for each in self.processes))
            self.period()

    def period(self):
        """Publish the state, and step the plant if an answer comes within a second."""
        self.answered, sent = None, time.perf_counter()
        sides = np.reshape(quarters(self.state), (2, 2, -1))
        for output, (angle, velocity) in zip(self.outputs, sides, strict=True):
            message = JointState(name=list(self.arm.joints))
            message.header.stamp = as_stamp(self.stamp)
            message.position, message.velocity = doubles(angle), doubles(velocity)
            output.publish(message)
        while (left := sent + (self.model.dt if self.answered else 1) - time.perf_counter()) > 0:
            self.listen(left)
        self.waits.append((self.answered or time.perf_counter()) - sent)
        if self.answered:
            self.state = self.model.step(self.state[None], self.torque[None])[0]
            self.stamp += round(1e9 * self.model.dt)


def measure(route):
    with closing(Player(f"/{route}")) as player:
        controller = player.launch("controller", *parameter_files("controller"), use_sim_time=True)
        player.play(lambda: player.answered)
        sender = player.launch("benchmarks.long_trajectory", route=route)
        player.play(lambda: "begun" in sender.output)
        player.waits.clear()
        player.play(lambda: "done" in sender.output)
        moved = np.ptp([angles for _, angles in player.states], axis=0).min() > 1e-3
        if "rejected" in controller.output or (route != "nothing" and not moved):
            raise RuntimeError(controller.output)
        waits = 1e3 * np.array(player.waits)
        figures = [f"{wait:.1f}" for wait in np.quantile(waits, [0.5, 0.999, 1])]
        return [route, len(waits), *figures, np.count_nonzero(waits > 5), player.fault or "none"]


def main():
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    import control_interfaces

    routes = ["nothing", "topic", "action"]
    try:
        control_interfaces.provide()
    except control_interfaces.Unavailable as reason:
        print(f"No goals are sent: {reason}.")
        routes.remove("action")
    with private_graph():
        rows = [measure(route) for route in routes]
    header = [f"{MESSAGES} messages of {POINTS} points by", "States", "Median wait, ms"]
    table([*header, "p99.9, ms", "Longest, ms", "Over one period", "Fault"], rows)


if __name__ == "__main__":
    send() if "--ros-args" in sys.argv else main()
