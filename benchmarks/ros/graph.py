"""Free-running ROS graphs."""

import signal
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from std_msgs.msg import Float64MultiArray

from benchmarks.common import cck, table
from cck_ros.arm.arm import Arm
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.core.reports import millimetres
from cck_ros.nodes.mujoco_driver import COMMAND_TOPIC
from cck_ros.nodes.shared.monitor import START_UP, Monitor, private_graph
from cck_ros.nodes.shared.wiring import parameter_files

DRIVER = shipped_config("ros2_control.yaml")
OTHER_ARM = "link_mass: [11, 1.8]\nstiffness: [45, 9]\nrotor_inertia: [0.022, 0.0045]\n"


def with_udp_only(command):
    """A command, run as from a shell that has sourced the shipped Fast DDS settings."""
    return ["bash", "-c", 'source "$0" && exec "$@"', shipped_config("fastdds_udp.sh"), *command]


def circles():
    rows = []
    for radius in (0.05, 0.25, 0.4):
        runs = [cck("demo", "--radius", radius)[0] for _ in range(10)]
        errors = [run["mean_error_m"] for run in runs]
        slowest = f"{min(run['rate_hz'] for run in runs):.1f}"
        rows.append([radius, millimetres(np.median(errors)), millimetres(max(errors)), slowest])
    table(["Radius, m", "Mean error, mm: median of ten", "Worst of ten", "Lowest rate, Hz"], rows)


def start_circle(monitor, *files, **parameters):
    """As with a real driver: enable the controller only once every process has joined."""
    ours = parameter_files("controller", files)
    controller = monitor.launch("controller", *ours, autostart=False, **parameters)
    monitor.start_circle(*files, start_delay=3, **parameters)
    monitor.wait(lambda: len(monitor.windows) > 4 and monitor.enable().success, START_UP)
    return controller


def _mujoco_lap(name, plant, controller, arm=None, truth=()):
    """The run on the 40 cm circle against the MuJoCo node."""
    with closing(Monitor(f"/{name}", arm or Arm())) as monitor:
        monitor.listen_to_commands(COMMAND_TOPIC, Float64MultiArray)
        monitor.launch("mujoco_driver", *truth, **plant)
        start_circle(monitor, DRIVER, **controller)
        monitor.wait(lambda: monitor.elapsed > 6.6, START_UP, monitor.processes)
        return monitor.run(6.5)[0]


def driver():
    rows = []
    with private_graph():
        for sensors in ("both", "link", "motor"):
            for velocities in (True, False):
                plant = {"publish_velocities": velocities}
                run = _mujoco_lap(f"{sensors}_{velocities}", plant, {"sensors": sensors})
                rows.append([sensors, velocities, millimetres(run.mean_error), run.fault])
    table(["sensors", "Velocities", "Mean tip error, mm", "Fault"], rows)


def _reaction(name, victim, number):
    """Seconds from a signal to the arrival of the safe torque."""
    with closing(Monitor(f"/{name}", Arm())) as monitor:
        monitor.listen_to_commands(COMMAND_TOPIC, Float64MultiArray)
        nodes = {
            "watchdog": monitor.launch("watchdog", DRIVER),
            "driver": monitor.launch("mujoco_driver"),
            "controller": start_circle(monitor, DRIVER),
        }
        monitor.wait(lambda: monitor.elapsed > 1, START_UP, monitor.processes)
        if monitor.fault:
            raise RuntimeError(monitor.fault)
        start = time.time_ns()
        nodes[victim].process.send_signal(number)
        monitor.wait(lambda: not monitor.commands[-1][1].any(), 10)
        return (monitor.commands[-1][0] - start) * 1e-9


def reaction():
    events = {
        "dropout": ("driver", signal.SIGSTOP),
        "SIGKILL": ("controller", signal.SIGKILL),
        "SIGSTOP": ("controller", signal.SIGSTOP),
        "SIGTERM": ("controller", signal.SIGTERM),
    }
    rows = []
    with private_graph():
        for name, event in events.items():
            seconds = [_reaction(f"{name}_{repeat}", *event) for repeat in range(5)]
            rows.append([name, f"{1e3 * np.median(seconds):.0f}", f"{1e3 * max(seconds):.0f}"])
    table(["Event", "Safe torque after, ms: median of five", "Worst"], rows)


def own_arm():
    """Record, identify and track an arm that only the MuJoCo node is told of."""
    with tempfile.TemporaryDirectory() as name, private_graph():
        truth, log, model = (Path(name) / each for each in ("true.yaml", "log.csv", "model.npz"))
        truth.write_text(f"{OTHER_ARM}quantisation: {2 * np.pi / 2**16}\n")
        with closing(Monitor("/recording", Arm())) as monitor:
            monitor.launch("mujoco_driver", truth)
            files = parameter_files("recorder", [DRIVER])
            recorder = monitor.launch("recorder", *files, output=log)
            monitor.wait(lambda: monitor.status.get("mode") == "ready", START_UP, monitor.processes)
            monitor.enable(node="recorder")
            monitor.wait(lambda: recorder.process.poll() is not None or monitor.fault, 200)
            if monitor.fault:
                raise RuntimeError(monitor.fault)
        report = cck("fit", log, "--identify", "-o", model)[0]
        arm = Config([truth]).arm()
        rows = [
            [key, *(f"{100 * (found / true - 1):+.2f}%" for found, true in zip(
                report["identified"][key]["value"], getattr(arm.settings, key), strict=True
            ))]
            for key in ("rotor_inertia", "stiffness")
        ]  # fmt: skip
        table(["Identified, off by", *arm.joints], rows)
        run = _mujoco_lap("tracking", {}, {"model": model}, arm, [truth])
    print(f"Verdict: {report['verdict']}; delay {1e3 * report['delay']:g} ms.")
    print(f"Mean tip error: {millimetres(run.mean_error)} mm. {run.fault}")
