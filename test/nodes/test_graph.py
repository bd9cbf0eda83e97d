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


def sends(graph, torque):
    return all(values.tolist() == [torque, torque] for _, values in graph.commands[-20:])


@pytest.mark.study
def test_the_watchdog_takes_over_from_a_frozen_and_from_a_dead_controller(graph):
    watchdog = graph.launch("watchdog", state_timeout=1, safe_torque=[0.125])
    graph.until(lambda: "watching" in watchdog.output)
    _, controller = moving(graph, state_timeout=1)
    graph.until(lambda: len(graph.commands) > 200)
    controller.process.send_signal(signal.SIGSTOP)
    graph.until(lambda: sends(graph, 0.125))

    count = len(graph.commands)
    controller.process.send_signal(signal.SIGCONT)
    graph.until(lambda: graph.status.get("mode") == "faulted" and sends(graph, 0))
    assert {torque[0] for _, torque in graph.commands[count:]} <= {0, 0.125}

    controller.process.kill()
    graph.until(lambda: sends(graph, 0.125))


def test_a_dropout_latches_the_safe_torque_until_cleared(graph):
    graph.controller(state_timeout=1, safe_torque=[0.125])
    graph.idle(lambda: graph.commands)
    assert graph.commands[0][1][0] != 0.125
    graph.until(lambda: "stale" in graph.fault and sends(graph, 0.125))

    stamp = graph.stamp
    graph.idle(lambda: stamp + 10**8 < graph.commands[-1][0] <= graph.stamp)
    assert graph.status["mode"] == "faulted" and sends(graph, 0.125)
    assert graph.enable(False).success
    graph.idle(lambda: graph.status["mode"] in ("waiting", "ready"))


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
    """In lockstep, so that the machine's speed changes nothing."""
    text = "lockstep: true\nuse_sim_time: true\nlook_ahead: 10\nstart_delay: 4\n"
    options = ["--duration", "2.5", "--radius", "0.25", "--plot", tmp_path / "a.png"]
    options += ["--params", write(tmp_path / "lockstep.yaml", text)]
    output = subprocess.check_output(
        [sys.executable, "-m", "cck_ros.cli", "demo", *options, "--json"]
    )
    result = json.loads(output)
    assert 0 < result["mean_error_m"] < 1e-4
    assert result["rate_hz"] == pytest.approx(200, rel=0.05)
    assert set(released.interface()["json"]["demo"]) <= result.keys()
    assert (tmp_path / "a.png").exists()
