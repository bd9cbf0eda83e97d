"""Record, identify and track, all over ROS, an elastic arm that only the MuJoCo node is told of."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from std_msgs.msg import Float64MultiArray

from benchmarks.common import cck, table
from benchmarks.ros.graph import start_circle
from cck_ros.arm.arm import Arm
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.core.reports import millimetres
from cck_ros.nodes.mujoco_driver import COMMAND_TOPIC
from cck_ros.nodes.shared.monitor import START_UP, Monitor, private_graph
from cck_ros.nodes.shared.wiring import parameter_files

DRIVER = shipped_config("ros2_control.yaml")
TRUTH = f"""
link_mass: [11, 1.8]
stiffness: [45, 9]
rotor_inertia: [0.022, 0.0045]
quantisation: {2 * np.pi / 2**16}
"""
LAP = 6.5


def _record(truth, log, seconds):
    with closing(Monitor("/recording", Arm())) as monitor:
        monitor.launch("mujoco_driver", truth)
        files = parameter_files("recorder", [DRIVER])
        recorder = monitor.launch("recorder", *files, output=log, duration=seconds)
        monitor.wait(lambda: monitor.status.get("mode") == "ready", START_UP, monitor.processes)
        monitor.enable(node="recorder")
        monitor.wait(lambda: recorder.process.poll() is not None or monitor.fault, 2 * seconds)
        if monitor.fault:
            raise RuntimeError(monitor.fault)


def _track(truth, arm, model):
    with closing(Monitor("/tracking", arm)) as monitor:
        monitor.listen_to_commands(COMMAND_TOPIC, Float64MultiArray)
        monitor.launch("mujoco_driver", truth)
        start_circle(monitor, DRIVER, model=model)
        monitor.wait(lambda: monitor.elapsed > LAP + 0.1, START_UP, monitor.processes)
        return monitor.run(LAP)[0]


def main(seconds=30):
    with tempfile.TemporaryDirectory() as name, private_graph():
        truth, log, model = (Path(name) / each for each in ("true.yaml", "log.csv", "model.npz"))
        truth.write_text(TRUTH)
        arm = Config([truth]).arm()
        _record(truth, log, seconds)
        report = cck("fit", log, "--identify", "-o", model)[0]
        run = _track(truth, arm, model)
    rows = []
    for key in ("rotor_inertia", "stiffness"):
        shares = np.divide(report["identified"][key]["value"], getattr(arm.settings, key))
        rows.append([key, *(f"{share - 1:+.2%}" for share in shares)])
    table(["Identified, off by", *arm.joints], rows)
    print(f"From {seconds} s of recording, with default settings and ros2_control.yaml.")
    print(f"Verdict: {report['verdict']}; delay {1e3 * report['delay']:g} ms.")
    print(f"Mean tip error: {millimetres(run.mean_error)} mm. Fault: {run.fault or 'none'}.")


if __name__ == "__main__":
    main()
