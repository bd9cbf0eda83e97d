"""Join the graph, hear a state on a topic and leave, as `ros2 topic echo --once` does."""

import os
import sys

import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState


def main(topic):
    rclpy.init(args=[])
    node = rclpy.create_node(f"visitor{os.getpid()}")
    heard = rclpy.Future()
    node.create_subscription(JointState, topic, heard.set_result, qos_profile_sensor_data)
    rclpy.spin_until_future_complete(node, heard, timeout_sec=30)
    rclpy.shutdown()
    sys.exit(not heard.done())


if __name__ == "__main__":
    main(sys.argv[1])
