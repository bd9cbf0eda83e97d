"""Fifty processes join a running graph, one after another, with and without shared memory."""

import json
import os
import subprocess
import sys
from contextlib import closing

import numpy as np

from benchmarks.common import table
from benchmarks.ros.client import Client
from benchmarks.ros.graph import start_circle, with_udp_only
from cck_ros.arm.arm import Arm
from cck_ros.nodes.shared.monitor import START_UP, private_graph

VISIT = [sys.executable, "-m", "benchmarks.ros.visitor", "/joins/joint_states"]


def host(count):
    """Print the joins that ended in a fault, and the longest time between two states' answers."""
    with private_graph(), closing(Client("/joins", Arm())) as monitor:
        monitor.listen_to_commands("motor_commands")
        watchdog = monitor.launch("watchdog")
        monitor.launch("simulator")
        start_circle(monitor)
        monitor.wait(lambda: monitor.elapsed > 0, START_UP)
        first = len(monitor.commands)
        faults = 0
        for _ in range(count):
            visitor = subprocess.Popen(VISIT)
            monitor.wait(lambda visitor=visitor: visitor.poll() is not None, 60, monitor.processes)
            if visitor.returncode:
                raise RuntimeError("a visitor heard no state")
            if monitor.status["mode"] != "active":
                faults += 1
                monitor.wait(lambda: monitor.enable().success, START_UP)
                monitor.wait(lambda: monitor.status["mode"] == "active", START_UP)
        gap = np.diff([stamp for stamp, _ in monitor.commands[first:]]).max()
        trips = watchdog.output.count("commands have stopped")
    print(json.dumps([count, faults, trips, f"{gap * 1e-6:.0f}"]))


def main(count=50):
    command = [sys.executable, "-m", __spec__.name, str(count)]
    commands = {"Fast DDS as it comes": command, "With fastdds_udp.sh": with_udp_only(command)}
    plain = {key: value for key, value in os.environ.items() if "DEFAULT_PROFILES" not in key}
    rows = [
        [name, *json.loads(subprocess.check_output(each, env=plain))]
        for name, each in commands.items()
    ]
    table(["", "Joins", "Faults", "Watchdog trips", "Longest gap in commands, ms"], rows)
    print("The default arm on its circle, with default settings. A fault is cleared at once.")


if __name__ == "__main__":
    if sys.argv[1:]:
        host(int(sys.argv[1]))
    else:
        main()
