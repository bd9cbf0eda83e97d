"""What the commanders and the watchdog do about other processes. The driver keeps lockstep."""

import json
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from cck_ros.nodes.shared import claim
from cck_ros.nodes.shared.claim import Claim
from cck_ros.nodes.shared.processes import LAUNCHER_VARIABLE
from graph import plain
from support import write


@pytest.mark.study
def test_a_second_commander_refuses_and_names_the_first(graph, tmp_path):
    graph.controller(use_sim_time=True, safe_torque=[0.125])
    graph.drive(0.1)
    graph.launch("recorder", use_sim_time=True, output=tmp_path / "log.csv")
    name = graph.get_namespace()
    graph.idle(lambda: f"ready: {name}/controller drives" in graph.status.get("message", ""))
    refusal = graph.enable(node="recorder")
    assert not refusal.success
    assert f"{name}/controller drives {name}/motor_commands" in refusal.message

    # A stopped controller goes on sending its safe torque, but not against another commander.
    assert graph.enable(False).success
    graph.idle(lambda: graph.commands[-1][1].tolist() == [0.125, 0.125])
    graph.idle(lambda: graph.enable(node="recorder").success)
    graph.idle(lambda: f"{name}/recorder drives" in graph.status["message"])
    assert f"{name}/recorder drives" in graph.enable().message
    before = graph.stamp
    graph.drive(0.2)
    assert all(torque[0] != 0.125 for stamp, torque in graph.commands if stamp > before)


def test_of_two_that_drive_the_later_gives_way_until_the_first_falls_silent(graph, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(claim, "monotonic", lambda: clock[0])
    first, second = Claim(graph, "torques"), Claim(graph, "torques")
    first.update(driving=True)
    clock[0] = 1.0
    second.update(driving=True)
    first.update(driving=True)
    graph.until(lambda: second.rival)
    noise = graph.create_publisher(String, "torques/_claim", claim.LATEST)
    noise.publish(String(data="not a claim"))
    noise.publish(String(data=json.dumps({"node": "/other", "id": "a", "driven": 0.95})))
    graph.until(lambda: first.rival)
    assert first.rival == "/other"  # It began at the same moment, and `second` well after.
    clock[0] += claim.LEASE + 0.1
    first.update(driving=False)
    assert not first.rival


def test_without_its_launcher_a_node_ramps_to_the_safe_torque_and_ends(graph, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as launcher:
        monkeypatch.setenv(LAUNCHER_VARIABLE, str(launcher.pid))
        node = graph.controller(use_sim_time=True, safe_torque=[2.0], torque_rate_limit=[100.0])
        graph.drive(0.1)
        launcher.terminate()
        graph.until(lambda: node.process.poll() is not None)
    graph.until(lambda: graph.commands[-1][1].tolist() == [2.0, 2.0])
    assert node.process.returncode == 0 and "the launcher is gone" in node.output
    steps = np.diff([torque for _, torque in graph.commands[-4:]], axis=0)
    assert 0 < np.abs(steps).max() <= 0.5 + 1e-9


def test_the_watchdog_guards_the_controllers_topic_or_says_that_it_does_not(graph, tmp_path):
    text = "/**/controller:\n  ros__parameters:\n    command_topic: own\n    safe_torque: 0.25\n"
    path = write(tmp_path / "p.yaml", text)
    watchdog = graph.launch("watchdog", path)
    graph.launch("controller", path, command_topic="elsewhere")
    graph.until(lambda: f"NOT guarding {graph.get_namespace()}/controller" in watchdog.output)

    graph.listen_to_commands("own")
    commands = graph.create_publisher(JointState, "own", 1)
    graph.repeat(
        lambda: commands.publish(JointState(name=list(graph.arm.joints), effort=[1.0, 1.0])),
        lambda: graph.commands and graph.commands[-1][1].tolist() == [0.25, 0.25],
        pause=0.5,
    )


def test_stop_the_external_torque_and_a_malformed_state(graph):
    flipped = np.array([1, 1, 1, 1, 1, -1, 1, -1])
    graph.speak = lambda state: plain(state * flipped)
    node = graph.controller(use_sim_time=True, joint_sign=[1, -1])
    estimates = []
    graph.create_subscription(JointState, "external_torque", estimates.append, 10)
    graph.drive(0.1)
    graph.go_to([0.5, 1.0], 2.0)
    graph.drive(0.6)
    assert graph.call(Trigger, "controller/stop").success
    graph.repeat(
        lambda: graph.outputs[1].publish(b"\0\1\0\0" + b"\x7f" * 20),
        lambda: "malformed state" in node.output,
    )
    graph.rig.external_torque = lambda time, angle, velocity: np.array([1.0, 2.0])
    graph.drive(1.5)
    assert graph.rig.state[4] < 0.2 and np.abs(graph.rig.state[6:]).max() < 0.01
    assert graph.status["mode"] == "active"
    assert estimates[-1].name == list(graph.arm.joints)
    np.testing.assert_allclose(estimates[-1].effort, [1.0, -2.0], atol=0.1)
