"""A bare rclpy node: answers each whole state, in one message or two, with a constant."""

import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from cck_ros.nodes.shared.base import make_executor
from cck_ros.nodes.shared.messages import LISTENING


def main():
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, command = (
        rclpy.create_node("echo"),
        JointState(name=["joint1", "joint2"], effort=[0.0] * 2),
    )
    publisher, seen = node.create_publisher(JointState, "motor_commands", 1), {}

    def answer(message):
        stamp = message.header.stamp
        if len(message.name) == 4 or seen.pop(stamp.nanosec, False):
            command.header.stamp = stamp
            publisher.publish(command)
        else:
            seen[stamp.nanosec] = True

    for topic in ("motor_states", "joint_states"):
        node.create_subscription(JointState, topic, answer, LISTENING)
    executor = make_executor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(rclpy.Future(), timeout_sec=1.0)


if __name__ == "__main__":
    main()
