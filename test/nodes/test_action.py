"""A real action client and a real controller process, through a driver with signs and offsets."""

import os

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

import control_interfaces
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.shared.messages import as_stamp
from graph import JOINTS, plain
from support import write

SIGN, OFFSET = np.array([-1.0, 1.0]), np.array([0.3, -2.0])


def change(graph, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, "controller/set_parameters", parameters=parameters).results[0]


def reported(state):
    motors, (topic, names, angles, velocities) = plain(state)
    return [motors, (topic, names, SIGN * angles + OFFSET, SIGN * velocities)]


class Client:
    """Speaks in the driver's coordinates, and names the joints in reverse."""

    def __init__(self, graph):
        from control_msgs.action import FollowJointTrajectory
        from control_msgs.msg import JointTolerance, JointTrajectoryControllerState

        self.graph, self.action, self.tolerance = graph, FollowJointTrajectory, JointTolerance
        self.feedback, self.states, self.endings = [], [], {}
        graph.speak = reported
        self.process = graph.controller(
            use_sim_time=True,
            joint_sign=SIGN.tolist(),
            joint_offset=OFFSET.tolist(),
            trajectory_coordinates="driver",
            allow_partial_joints_goal=True,
            allow_integration_in_goal_trajectories=True,
        )
        graph.create_subscription(
            JointTrajectoryControllerState, "controller/controller_state", self.states.append, 10
        )
        self.client = ActionClient(graph, self.action, "controller/follow_joint_trajectory")
        graph.drive(0.1)
        graph.until(self.client.server_is_ready)

    @property
    def angles(self):
        return SIGN * self.graph.rig.state[4:6] + OFFSET

    @property
    def speed(self):
        return np.abs(self.graph.rig.state[6:]).max()

    def goal(self, angles, seconds, **fields):
        point = np.array([[angles[::-1]]], dtype=float)
        trajectory = trajectory_message(JOINTS[::-1], 0, np.array([seconds], float), point)
        return self.action.Goal(trajectory=trajectory, **fields)

    def answer(self, future):
        self.graph.until(future.done)
        return future.result()

    def send(self, goal):
        """As MoveIt does, ask for the result at once. No later request then wakes the server."""
        sending = self.client.send_goal_async(
            goal, lambda each: self.feedback.append(each.feedback)
        )
        handle = self.answer(sending)
        if handle.accepted:
            self.endings[bytes(handle.goal_id.uuid)] = handle.get_result_async()
        return handle

    def result(self, handle):
        """The status, code and reason of a goal that has had the time to end."""
        assert handle.accepted
        answer = self.answer(self.endings[bytes(handle.goal_id.uuid)])
        return answer.status, answer.result.error_code, answer.result.error_string


@pytest.fixture
def client(graph):
    try:
        control_interfaces.provide()
    except control_interfaces.Unavailable as reason:
        pytest.skip(str(reason))
    client = Client(graph)
    yield client
    client.client.destroy()


def test_success_feedback_rejections_and_the_topic_in_driver_coordinates(client):
    graph, start = client.graph, client.angles
    end = start + np.array([0.4, -0.3])
    handle = client.send(client.goal(end, 2))
    graph.drive(0.5)

    unknown, ragged, late, moving = (client.goal(start, 1) for _ in range(4))
    unknown.trajectory.joint_names = ["joint1", "elbow"]
    ragged.trajectory.points[0].positions.append(0.0)
    late.trajectory.header.stamp = as_stamp(graph.stamp - 5 * 10**9)
    moving.trajectory.points[0].velocities = [1.0, 0.0]
    for goal, reason in [
        (unknown, "(INVALID_JOINTS): it names joints"),
        (ragged, "(INVALID_GOAL): its positions have shape"),
        (late, "(OLD_HEADER_TIMESTAMP): it ended"),
        (moving, "its last point is in motion"),
        (client.goal([np.nan, 0], 1), "not finite"),
        (client.goal([0.3, 1.2], 5), "beyond its upper_limit"),
        (client.goal([3.5, 0.0], 0), "beyond its lower_limit"),
        (client.goal(start, 1, path_tolerance=[client.tolerance(name="elbow")]), "path_tolerance"),
    ]:
        assert not client.send(goal).accepted
        assert reason in client.process.output

    graph.drive(1.6)
    assert client.result(handle)[:2] == (GoalStatus.STATUS_SUCCEEDED, 0)
    np.testing.assert_allclose(client.angles, end, atol=2e-3)

    halfway = min(client.feedback, key=lambda each: abs(each.actual.positions[0] - start[0] - 0.2))
    assert halfway.joint_names == JOINTS
    np.testing.assert_allclose(halfway.desired.positions, (start + end) / 2, atol=0.05)
    np.testing.assert_allclose(halfway.actual.velocities, 15 / 16 * (end - start), atol=0.02)
    np.testing.assert_allclose(halfway.error.positions, 0, atol=1e-3)
    graph.until(lambda: abs(client.states[-1].reference.positions[0] - end[0]) < 1e-6)
    np.testing.assert_allclose(client.states[-1].feedback.positions, end, atol=2e-3)
    assert len(client.states[-1].output.effort) == 2

    graph.send(client.goal(start, 0.8).trajectory)
    graph.drive(1.0)
    np.testing.assert_allclose(client.angles, start, atol=2e-3)

    handle = client.send(client.goal(end, 2))
    graph.drive(0.1)
    assert client.process.stop() == 0
    assert "shutting down" in client.result(handle)[2]


def test_tolerances_pre_emption_cancel_stop_and_disable(client):
    graph, home = client.graph, client.angles
    away = home + 0.8
    aborted = GoalStatus.STATUS_ABORTED
    exacting = [client.tolerance(name="joint2", position=1e-12)]

    handle = client.send(client.goal(away, 2, path_tolerance=exacting))
    graph.drive(0.2)
    status, code, reason = client.result(handle)
    assert (status, code) == (aborted, -4) and "angle of joint2" in reason
    assert np.abs(client.angles - home).max() < 0.01

    patience = Duration(nanosec=10**8)
    goal = client.goal(home + 0.1, 0.5, goal_tolerance=exacting, goal_time_tolerance=patience)
    handle = client.send(goal)
    graph.drive(0.7)
    assert client.result(handle)[:2] == (aborted, -5)

    first = client.send(client.goal(away, 2))
    graph.drive(0.3)
    second = client.send(client.goal(away, 1.2))
    assert client.result(first) == (aborted, -1, "it was pre-empted by a new goal")
    graph.drive(0.4)
    assert client.speed > 0.5 and client.answer(second.cancel_goal_async()).goals_canceling
    assert client.result(second)[0] == GoalStatus.STATUS_CANCELED
    graph.drive(0.02)
    assert client.speed > 0.5
    graph.drive(0.7)
    assert client.speed < 0.01 and (client.angles < away - 0.1).all()

    handle = client.send(client.goal(home, 2))
    assert graph.call(Trigger, "controller/stop").success
    assert client.result(handle)[:2] == (aborted, -1)

    handle = client.send(client.goal(home, 2))
    graph.enable(False)
    status, _, reason = client.result(handle)
    assert status == aborted and "not enabled" in reason
    assert not client.send(client.goal(home, 2)).accepted
    assert not graph.fault


def test_a_goal_of_one_joints_velocities_is_paused_and_resumed(client):
    graph, home = client.graph, client.angles
    points = np.array([[[0.0], [speed]] for speed in (0, 0.4, 0)])
    trajectory = trajectory_message(JOINTS[:1], 0, np.array([0, 0.4, 0.8]), points)
    for point in trajectory.points:
        point.positions = []
    tight = [client.tolerance(name=name, position=0.003) for name in JOINTS]
    goal = client.action.Goal(
        trajectory=trajectory, path_tolerance=tight, goal_time_tolerance=Duration(nanosec=2 * 10**8)
    )
    handle = client.send(goal)
    graph.drive(0.3)
    assert "from 0 to 1" in change(graph, "speed_scale", 1.5).reason
    assert change(graph, "speed_scale", 0.0).successful
    graph.drive(0.9)
    assert client.speed < 0.002 and 0.05 < client.angles[0] - home[0] < 0.12
    assert change(graph, "speed_scale", 1).successful
    graph.drive(0.6)
    assert client.result(handle)[:2] == (GoalStatus.STATUS_SUCCEEDED, 0)
    np.testing.assert_allclose(client.angles - home, [0.16, 0], atol=1e-3)


def test_without_control_msgs_it_says_so_once_and_follows_the_topic(graph, tmp_path, monkeypatch):
    write(tmp_path / "control_msgs.py", "raise ImportError('No module named control_msgs')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    node = graph.controller(use_sim_time=True)
    graph.drive(0.1)
    graph.go_to([-0.4, 1.7], 0.5)
    graph.drive(0.7)
    np.testing.assert_allclose(graph.rig.state[4:6], [-0.4, 1.7], atol=2e-3)
    assert node.output.count("there is no follow_joint_trajectory action") == 1
