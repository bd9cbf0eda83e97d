"""Several nodes as real processes. Real-time tests wait on conditions, with lax timeouts."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

import released
from cck_ros import simulate
from cck_ros.nodes.shared.wiring import parameter_files
from support import write


@pytest.mark.study
def test_three_processes_in_lockstep_agree_with_the_offline_loop(graph, model):
    graph.launch("simulator", *parameter_files("simulator"), lockstep=True)
    graph.controller(use_sim_time=True)
    graph.start_circle(
        *parameter_files("trajectory"), use_sim_time=True, look_ahead=30, start_delay=8
    )
    graph.until(lambda: graph.elapsed > 6.6)
    live, _ = graph.run(6.5)
    offline = simulate(model)
    rows = np.round(live.times / 0.005).astype(int)
    late = live.times > 1.5
    assert late.sum() > 500
    np.testing.assert_allclose(live.angles[late], offline.angles[rows[late]], atol=1e-6)
    assert live.mean_error == pytest.approx(offline.mean_error, rel=0.1)


def moving(graph, **parameters):
    """The simulator and the controller in real time, with a torque that is not zero."""
    simulator, controller = graph.launch("simulator"), graph.controller(**parameters)
    graph.until(lambda: graph.commands and graph.commands[-1][1].any())
    return simulator, controller


def test_a_signal_ends_every_node_cleanly_and_the_last_command_is_zero(graph):
    graph.launch("trajectory")
    moving(graph, state_timeout=30)
    graph.until(lambda: "leading" in graph.processes[0].output)
    signals = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    for node, number in zip(graph.processes, signals, strict=True):
        node.process.send_signal(number)
    assert [node.process.wait(30) for node in graph.processes] == [0, 0, 0]
    graph.until(lambda: not graph.commands[-1][1].any())


def resume(graph):
    graph.until(lambda: graph.enable().success)
    graph.until(lambda: graph.status["mode"] == "active" and graph.commands[-1][1].any())


def rests(graph):
    return not np.any([torque for _, torque in graph.commands[-20:]])


@pytest.mark.study
def test_a_frozen_controller_a_dropout_and_a_dead_controller_each_bring_the_safe_torque(graph):
    watchdog = graph.launch("watchdog", state_timeout=2)
    simulator, controller = moving(graph, state_timeout=2)
    graph.until(lambda: "watching" in watchdog.output)
    count = len(graph.commands)
    graph.until(lambda: len(graph.commands) > count + 200)

    assert not rests(graph)
    controller.process.send_signal(signal.SIGSTOP)
    graph.until(lambda: rests(graph))
    count = len(graph.commands)
    controller.process.send_signal(signal.SIGCONT)
    graph.until(lambda: graph.status.get("mode") == "faulted")
    assert not np.any([torque for _, torque in graph.commands[count:]])

    resume(graph)
    simulator.process.send_signal(signal.SIGSTOP)
    graph.until(lambda: graph.status["mode"] == "faulted" and rests(graph))
    count = len(graph.states)
    simulator.process.send_signal(signal.SIGCONT)
    graph.until(lambda: len(graph.states) > count + 100)
    assert graph.status["mode"] == "faulted" and "stale" in graph.fault and rests(graph)

    resume(graph)
    controller.process.kill()
    graph.until(lambda: rests(graph))


def test_an_exception_sends_the_safe_torque(graph, tmp_path, monkeypatch):
    code = """
from cck_ros.nodes.shared.base import run_node
from cck_ros.nodes.controller import ControllerNode

class Broken(ControllerNode):
    def _stepped(self, time, *rest):
        if time > 0.2:
            raise ZeroDivisionError

try:
    run_node(Broken, "controller")
except ZeroDivisionError:
    raise SystemExit(7)
"""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    (tmp_path / "faulty").mkdir()
    write(tmp_path / "faulty" / "broken.py", code)
    node = graph.launch("faulty.broken", use_sim_time=True, autostart=True, safe_torque=[0.5, 0.25])
    graph.drive(0.1)

    def ended():
        graph.stamp += 5_000_000
        graph.publish_state()
        return node.process.poll() is not None

    graph.processes.clear()  # Some executors print the exception themselves.
    graph.until(ended)
    graph.until(lambda: graph.commands[-1][1].tolist() == [0.5, 0.25])
    assert node.process.returncode == 7


@pytest.mark.study
def test_the_demo(tmp_path):
    lax = write(tmp_path / "lax.yaml", "state_timeout: 5")
    options = [
        "--duration",
        "2.5",
        "--radius",
        "0.25",
        "--params",
        lax,
        "--plot",
        tmp_path / "a.png",
    ]
    output = subprocess.check_output(
        [sys.executable, "-m", "cck_ros.cli", "demo", *options, "--json"]
    )
    result = json.loads(output)
    assert 0 < result["mean_error_m"] < 0.01 and result["rate_hz"] > 0
    assert set(released.interface()["json"]["demo"]) <= result.keys()
    assert (tmp_path / "a.png").exists()
