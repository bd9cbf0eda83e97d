"""The driver and the controller on two hosts, with a clock offset and with lost packets.

The hosts are network namespaces, joined only to each other. It needs root, iproute2 and nftables.
The driver's clock is offset in its stamps, since namespaces share the wall clock.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import rclpy
from rclpy.qos import QoSProfile

from benchmarks.common import table
from benchmarks.ros.client import Client
from benchmarks.ros.graph import start_circle, with_udp_only
from cck_ros.arm.arm import Arm
from cck_ros.core.reports import millimetres
from cck_ros.nodes.shared.base import run_node
from cck_ros.nodes.shared.messages import LISTENING
from cck_ros.nodes.shared.monitor import START_UP
from cck_ros.nodes.simulator import Simulator

ADDRESSES = {"driver": "192.0.2.1", "controller": "192.0.2.2"}
CASES = [
    # The driver's clock is ahead by so many s; packets lost, in %; it subscribes reliably.
    (0, 0, False),
    (0, 1, False),
    (3.7, 1, False),
    (-3.7, 1, False),
    (-0.008, 1, False),
    (3.7, 1, True),
]


def drive(offset, reliable, seconds):
    """Run the simulator, and print the longest time in s that it went without a command.

    Only the first ``seconds`` count, since the controller's end leaves a gap of its own.
    """
    arrivals = []

    class RemoteSimulator(Simulator):
        def clock_ns(self):
            return time.time_ns() + round(offset * 1e9)

        def create_subscription(self, kind, topic, callback, qos, **options):
            def timed(message):
                arrivals.append(time.monotonic())
                callback(message)

            quality = QoSProfile(depth=1) if reliable else LISTENING
            return super().create_subscription(kind, topic, timed, quality, **options)

    run_node(RemoteSimulator, "simulator")
    counted = [each for each in arrivals if each < arrivals[0] + seconds]
    print(np.diff(counted).max(initial=0))


def control(offset, seconds):
    """Run the controller, its watchdog and the circle, and print the error and any fault."""
    rclpy.init(args=[])
    shift = round(offset * 1e9)
    with closing(Client("/", Arm())) as monitor:
        monitor.listen_to_commands("motor_commands")
        monitor.launch("watchdog")
        start_circle(monitor)
        monitor.wait(lambda: monitor.elapsed > offset + seconds + 0.1, START_UP, monitor.processes)
        monitor.states = [(stamp - shift, angles) for stamp, angles in monitor.states]
        monitor.commands = [(stamp - shift, torque) for stamp, torque in monitor.commands]
        run, _ = monitor.run(seconds)
    print(json.dumps([millimetres(run.mean_error), run.fault or "none"]))


def _ip(*words):
    subprocess.run(["ip", *words], check=True)


def _await_carrier(host):
    """Fast DDS uses only the interfaces that are running when a process starts."""
    for _ in range(100):
        if b"state UP" in subprocess.check_output(["ip", "-n", host, "link", "show", "wire"]):
            return
        time.sleep(0.1)
    raise RuntimeError(f"the link of {host} did not come up")


@contextmanager
def _hosts(loss):
    """Make both namespaces, each dropping a share of what the other sends it. Yield their names."""
    names = {role: f"cck-{role}-{os.getpid()}" for role in ADDRESSES}
    rule = f'iifname "wire" counter numgen random mod 100 < {loss} counter drop'
    table = f"table ip loss {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}"
    try:
        for name in names.values():
            _ip("netns", "add", name)
        peer = ["peer", "name", "wire", "netns", names["controller"]]
        _ip("-n", names["driver"], "link", "add", "wire", "type", "veth", *peer)
        for role, name in names.items():
            _ip("-n", name, "address", "add", f"{ADDRESSES[role]}/24", "dev", "wire")
            for device in ("lo", "wire"):
                _ip("-n", name, "link", "set", device, "up")
            command = ["ip", "netns", "exec", name, "nft", "-f", "-"]
            subprocess.run(command, input=table, text=True, check=True)
        for name in names.values():
            _await_carrier(name)
        yield names
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], check=False)


def _start(role, host, *arguments):
    """Start one role on its host, where it looks only for the other."""
    (peer,) = (address for other, address in ADDRESSES.items() if other != role)
    discovery = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": peer}
    command = [sys.executable, "-m", __spec__.name, role, json.dumps(arguments)]
    command = ["ip", "netns", "exec", host, *with_udp_only(command)]
    return subprocess.Popen(command, env=os.environ | discovery, stdout=subprocess.PIPE)


def _packets(host):
    """How many packets came over the wire to a host, and how many of them it dropped."""
    rules = subprocess.check_output(["ip", "netns", "exec", host, "nft", "list", "ruleset"])
    return [int(count) for count in re.findall(rb"packets (\d+)", rules)]


def _row(offset, loss, reliable, seconds):
    with _hosts(loss) as hosts:
        driver = _start("driver", hosts["driver"], offset, reliable, seconds)
        try:
            outcome = _start("controller", hosts["controller"], offset, seconds).communicate()[0]
        finally:
            driver.send_signal(signal.SIGINT)
            gap = driver.communicate()[0]
        sent, lost = np.sum([_packets(host) for host in hosts.values()], axis=0)
    network = [f"{offset:+g}", f"{lost} of {sent}", "reliable" if reliable else "best effort"]
    return [*network, f"{1e3 * float(gap):.0f}", *json.loads(outcome)]


def main(seconds=10, cases=CASES):
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        print("Skipped: it needs root, iproute2 and nftables.")
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that the namespaces are removed.
    header = ["Driver's clock, s", "Packets lost", "Driver subscribes"]
    header += ["Longest gap in its commands, ms", "Mean tip error, mm", "Fault"]
    table(header, [_row(*case, seconds) for case in cases])
    print(f"The default arm, {seconds} s on its circle, with default settings and fastdds_udp.sh.")


if __name__ == "__main__":
    if sys.argv[1:]:
        {"driver": drive, "controller": control}[sys.argv[1]](*json.loads(sys.argv[2]))
    else:
        main()
