from contextlib import closing

import numpy as np
import pytest

from cck_ros.arm.arm import Arm


@pytest.mark.parametrize("node", ["simulator", "mujoco_driver"])
def test_a_node_closes_its_drives_loop_and_lets_its_stamps_wander(ros, node):
    if node == "mujoco_driver":
        pytest.importorskip("mujoco")
    from sensor_msgs.msg import JointState

    from benchmarks.ros.client import Client
    from cck_ros.nodes.shared.messages import as_stamp
    from cck_ros.nodes.shared.monitor import START_UP

    arm = {"rigid": True, "link_mass": [0.1], "drive_stiffness": [30.0], "drive_damping": [3.0]}
    with closing(Client(f"/drives_{node}", Arm())) as monitor:
        monitor.launch(node, lockstep=True, stamp_jitter=1e-4, **arm)
        output = monitor.create_publisher(JointState, "motor_commands", 10)
        monitor.wait(lambda: monitor.states, START_UP, monitor.processes)
        # The joints are in another order than the arm file's.
        command = JointState(name=["joint2", "joint1"], position=[1.7, -0.4], effort=[0.0, 0.3])
        answered = 0

        def answer_each_state():
            nonlocal answered
            if len(monitor.states) > answered:
                answered = len(monitor.states)
                command.header.stamp = as_stamp(monitor.states[-1][0])
                output.publish(command)
            return len({stamp for stamp, _ in monitor.states}) > 200

        monitor.wait(answer_each_state, START_UP, monitor.processes)
    np.testing.assert_allclose(monitor.states[-1][1], [-0.4 + 0.3 / 30, 1.7], atol=1e-4)
    stamps = 1e-9 * np.unique([stamp for stamp, _ in monitor.states])
    off_the_beat = stamps - 0.005 * np.round(stamps / 0.005)
    assert off_the_beat.std() == pytest.approx(1e-4, rel=0.2)
