"""The controller as a real process, against drivers as they really behave."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from graph import JOINTS, PATIENCE, plain
from support import ROOT, write

GOAL = [-0.3, 1.6]
RANDOM = np.random.default_rng(0)


def tracks(graph, tolerance=1e-4):
    graph.drive(0.1)
    graph.go_to(GOAL, 0.8)
    graph.drive(1.5)
    np.testing.assert_allclose(graph.rig.state[4:6], GOAL, atol=tolerance)


def change(graph, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, "controller/set_parameters", parameters=parameters).results[0]


def shuffled_and_split(state):
    slots, messages = {"m1": 0, "m2": 1, "joint1": 4, "joint2": 5, "finger": 0}, []
    for group in (["m1", "joint2", "finger"], ["joint1"], ["m2"]):
        names = RANDOM.permutation(group).tolist()
        index = np.array([slots[name] for name in names])
        messages.append(("joint_states", names, state[index], state[index + 2]))
    return messages


def without_velocities(state):
    motors, links = plain(state)
    return [
        (*motors[:3], []),
        (*links[:3], [np.nan] * 2),
        ("joint_states", JOINTS, [np.nan] * 2, []),
    ]


def test_shuffled_extra_and_split_joints_on_one_topic_and_a_clock_that_jumps(graph):
    graph.speak = shuffled_and_split
    graph.controller(
        use_sim_time=True,
        motor_topic="joint_states",
        motor_names=["m1", "m2"],
        command_names=JOINTS,
    )
    graph.drive(0.1)
    graph.go_to(GOAL, 0.8)
    for jump in (-500, 1000):
        graph.drive(0.3)
        graph.stamp += jump * 10**9
    graph.drive(0.8)
    np.testing.assert_allclose(graph.rig.state[4:6], GOAL, atol=1e-4)
    assert not graph.fault


@pytest.mark.study
def test_nan_and_empty_fields(graph):
    graph.speak = without_velocities
    graph.controller(use_sim_time=True)
    tracks(graph)


@pytest.mark.study
def test_two_arms_side_by_side_with_the_papers_models(graphs):
    left, right = graphs(), graphs()
    left.controller(use_sim_time=True, model="paper", solver="osqp")
    right.controller(use_sim_time=True)
    right.drive(0.1)
    tracks(left, 1e-3)
    right.drive(0.5)
    np.testing.assert_allclose(right.rig.state[4:6], right.arm.home, atol=1e-4)
    assert "Set paper_torque_weight" in change(left, "torque_weight", 0.1).reason
    assert "no payload" in left.call(Trigger, "controller/reset_payload").message


@pytest.mark.study
def test_a_wrong_encoder_sign_is_refused_and_a_wrong_torque_sign_ends_faulted(graph):
    graph.speak = lambda state: plain(state * [1, 1, 1, 1, 1, -1, 1, -1])
    graph.controller(use_sim_time=True, autostart=False)
    assert "missing joint1 on motor_states" in graph.enable().message
    graph.idle(lambda: "deflection" in graph.status.get("message", ""))
    response = graph.enable()
    assert not response.success and "deflection at joint2" in response.message
    assert not graph.commands

    graph.speak = plain
    graph.act = np.negative
    graph.idle(lambda: graph.status["mode"] == "ready")
    assert graph.enable().success
    graph.drive(0.02)
    graph.go_to(GOAL, 0.8)
    graph.drive(1)
    graph.until(lambda: graph.status.get("mode") == "faulted")
    assert not graph.commands[-1][1].any()


def test_enabling_an_invalid_trajectory_live_weights_plots_and_payload(graph):
    node, errors = graph.controller(use_sim_time=True, autostart=False, adapt=True), []
    graph.create_subscription(Float64, "tracking_error", lambda each: errors.append(each.data), 10)
    graph.idle(lambda: graph.status.get("mode") == "ready")
    assert not graph.commands and graph.enable().success
    graph.drive(0.1)
    graph.go_to(GOAL, 0.8)
    graph.drive(0.2)
    graph.send(JointTrajectory(joint_names=JOINTS))
    graph.until(lambda: "trajectory rejected: it has 0 points" in node.output)

    assert "torque_weight: '-1.0' is not valid" in change(graph, "torque_weight", -1.0).reason
    assert not change(graph, "horizon", 5).successful
    assert change(graph, "angle_weight", 20000).successful
    graph.drive(1.2)
    graph.until(lambda: "new weights are in use" in node.output)
    np.testing.assert_allclose(graph.rig.state[4:6], GOAL, atol=1e-4)
    assert errors and max(errors) < 1e-3
    described = graph.call(DescribeParameters, "controller/describe_parameters", names=["solver"])
    assert described.descriptors[0].additional_constraints == "one of auto, osqp, daqp"
    assert abs(float(graph.status["payload_kg"])) < 0.1
    assert graph.call(Trigger, "controller/reset_payload").success
    assert graph.enable(False).success
    graph.until(lambda: not graph.commands[-1][1].any())


@pytest.mark.study
def test_bad_input_stops_start_up_with_one_line(graph, tmp_path):
    cut = tmp_path / "cut.npz"
    cut.write_bytes((ROOT / "cck_ros/models/default.npz").read_bytes()[:999])
    misspelt = write(tmp_path / "p.yaml", "/**:\n  ros__parameters:\n    horizn: 3\n")
    cases = [
        ("controller", [], {"model": cut}, "cut.npz: truncated"),
        ("controller", [], {"joints": ["a", "b"]}, "it is for joints"),
        ("controller", [misspelt], {}, "p.yaml: unknown key horizn. Did you mean horizon?"),
        ("controller", [], {"command_topic": "no way"}, "topic 'no way' cannot be used"),
        ("simulator", [], {"rate": -1}, "rate: '-1' is not valid"),
        ("trajectory", [], {"radius": 3}, "unreachable"),
        ("recorder", [], {"output": cut}, "File exists"),
    ]
    nodes = [graph.launch(name, *files, **parameters) for name, files, parameters, _ in cases]
    for node, (*_, message) in zip(nodes, cases, strict=True):
        assert node.process.wait(PATIENCE) == 1
        lines = [line for line in node.output.splitlines() if not line.startswith("[INFO]")]
        assert len(lines) == 1 and message in lines[0]
