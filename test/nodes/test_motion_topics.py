"""Servo's windows, rough plans and targets, over the topics of a real controller process."""

import re

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from tape import quintic_plan

from benchmarks.rigs.senders import ramp, servo_windows
from cck_ros.nodes.motion.messages import trajectory_message
from graph import JOINTS, plain

SIGN, OFFSET = np.array([-1.0, 1.0]), np.array([0.3, -2.0])


def start(graph, **parameters):
    """Start a controller behind a driver that has signs and offsets."""

    def reported(state):
        motors, (topic, names, angles, velocities) = plain(state)
        return [motors, (topic, names, SIGN * angles + OFFSET, SIGN * velocities)]

    graph.speak = reported
    node = graph.controller(
        use_sim_time=True, joint_sign=SIGN.tolist(), joint_offset=OFFSET.tolist(), **parameters
    )
    graph.drive(0.1)
    return node


def angles(graph):
    return SIGN * graph.rig.state[4:6] + OFFSET


def peak_torque(graph, since=0):
    return max(np.abs(torque).max() for _, torque in graph.commands[since:])


def test_servos_windows_and_a_rough_plan_in_the_drivers_coordinates(graph):
    node = start(graph, trajectory_coordinates="driver")
    epoch = graph.stamp
    sent = servo_windows(ramp(angles(graph), np.full(2, 0.5), 0.1, 9), 0, 0.6, jitter=0.001)
    for _, times, points in sent:
        stamp = epoch + round(1e9 * (times[0] - 0.02))
        graph.send(trajectory_message(JOINTS, stamp, times - times[0], points))
        graph.drive(0.01)
    graph.drive(0.6)
    np.testing.assert_allclose(angles(graph), sent[-1].points[-1, 0], atol=1e-3)
    assert peak_torque(graph) < 5
    assert not re.search("trajectory( rejected)?:|wrong pose", node.output)

    before = len(graph.commands)
    times, points = quintic_plan(angles(graph), angles(graph) + 0.1, 1, 250)
    graph.send(trajectory_message(JOINTS, 0, times, points.round(4)))
    graph.drive(1.2)
    np.testing.assert_allclose(angles(graph), points[-1, 0], atol=1e-3)
    assert peak_torque(graph, before) < 1.5
    graph.until(lambda: "smoothed to within" in node.output)


def test_targets_good_and_bad_and_the_warning_on_coordinates(graph):
    node = start(graph)
    assert "set trajectory_coordinates to driver" in node.output
    publisher = graph.create_publisher(JointState, "target_joint", 10)
    graph.until(publisher.get_subscription_count)

    def send_until(words, **fields):
        graph.repeat(lambda: publisher.publish(JointState(**fields)), lambda: words in node.output)

    # The second joint's upper limit, 3.1 rad, is 1.1 to this driver.
    send_until("joint2 is sent beyond", name=["finger", *JOINTS[::-1]], position=[9.0, 1.5, 0.5])
    graph.drive(0.2)
    send_until("not finite", name=JOINTS, position=[np.nan, 0.0])
    send_until("it has 1 positions", position=[0.0])
    send_until("it names joints ['joint1']", name=JOINTS[:1], position=[0.0])
    graph.drive(1.0)
    np.testing.assert_allclose(angles(graph), [0.5, 1.1], atol=2e-3)
    assert node.output.count("sent beyond") == 1
    assert not graph.fault
