"""A bare rclpy node: answers each whole state with a constant, and computes nothing."""

import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from cck_ros.nodes.shared.base import make_executor
from cck_ros.nodes.shared.messages import LISTENING


def main():
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo", automatically_declare_parameters_from_overrides=True)
    joints = node.get_parameter("joints").value
    topics = node.get_parameter("topics").value
    command = JointState(name=joints, effort=[0.0] * len(joints))
    publisher = node.create_publisher(JointState, "motor_commands", 1)
    halves = set()

    def answer(message):
        stamp = message.header.stamp
        if len(topics) == 1 or stamp.nanosec in halves:
            command.header.stamp = stamp
            publisher.publish(command)
            halves.clear()
        else:
            halves.add(stamp.nanosec)

    for topic in topics:
        node.create_subscription(JointState, topic, answer, LISTENING)
    executor = make_executor()
    executor.add_node(node)
    while True:
        executor.spin_until_future_complete(rclpy.Future(), timeout_sec=1.0)


if __name__ == "__main__":
    main()
