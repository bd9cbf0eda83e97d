"""From publishing a state to receiving its command, against a bare echo node."""

import tempfile
import time
from contextlib import closing
from itertools import product

import numpy as np
from sensor_msgs.msg import JointState

from benchmarks.common import spread, table
from cck_ros import fit, load_model, save_model
from cck_ros.arm.arm import Arm
from cck_ros.nodes.shared.messages import LISTENING, as_stamp, doubles, nanoseconds
from cck_ros.nodes.shared.monitor import Monitor, private_graph
from cck_ros.nodes.shared.wiring import parameter_files


class Probe(Monitor):
    """Plays the arm, on an exact grid of stamps, and times each answer.

    The arm is a fitted model, because RK4 would take a third of a period at 1 kHz.
    """

    def __init__(self, namespace, model, topics=2):
        super().__init__(namespace, Arm())
        self.destroy_subscription(
            next(s for s in self.subscriptions if "joint_states" in s.topic_name)
        )
        self.period, self.model = model.dt, model
        self.state, self.torque = model.resting(self.arm.home)
        joints = list(self.arm.joints)
        layout = {"motor_states": joints, "joint_states": joints}
        self.driver = {}
        if topics == 1:  # As ros2_control's broadcaster sends them.
            self.driver = {"motor_topic": "joint_states", "motor_names": ["motor1", "motor2"]}
            layout = {"joint_states": self.driver["motor_names"] + joints}
        self.outputs = [self.create_publisher(JointState, topic, 10) for topic in layout]
        self.messages = [JointState(name=names) for names in layout.values()]
        self.create_subscription(JointState, "motor_commands", self.on_command, LISTENING)
        self.pending, self.latencies, self.sent = {}, [], 0

    def on_command(self, message):
        arrived = time.perf_counter()
        start = self.pending.pop(nanoseconds(message.header.stamp), None)
        self.torque = np.array(message.effort)
        if start is not None:
            self.latencies.append(arrived - start)

    def exchange(self, due, patience):
        """Publish the state at ``due``, in ns of the wall clock, and listen for the answer."""
        fields = self.state.reshape(2, 2, 2).swapaxes(0, 1).reshape(2, len(self.messages), -1)
        for message, side in zip(self.messages, fields.swapaxes(0, 1), strict=True):
            message.header.stamp = as_stamp(due)
            message.position, message.velocity = map(doubles, side)
        time.sleep(max(0, due - time.time_ns()) * 1e-9)
        self.pending[due] = start = time.perf_counter()
        for output, message in zip(self.outputs, self.messages, strict=True):
            output.publish(message)
        self.sent += 1
        while due in self.pending and (left := start + patience - time.perf_counter()) > 0:
            self._spinner.spin_once(timeout_sec=left)


def _race(probes, seconds):
    """Each probe in turn within every period."""
    period = round(probes[0].period * 1e9)
    slot, start = period // len(probes), time.time_ns()
    for probe in probes:
        probe.latencies, probe.sent = [], 0
        probe.pending.clear()
    for step in range(round(seconds / probes[0].period)):
        for index, probe in enumerate(probes):
            due = start + step * period + index * slot
            if (
                time.time_ns() < due + slot // 2
            ):  # As a driver does, it skips a cycle that it missed.
                probe.exchange(due, 0.9e-9 * slot)
            probe.state = probe.model.step(probe.state[None], probe.torque[None])[0]


def _started(probe, **parameters):
    if parameters:
        parameters |= probe.driver
        probe.launch("controller", *parameter_files("controller"), state_timeout=2, **parameters)
        probe.launch("trajectory", **probe.driver)
    else:
        probe.launch("benchmarks.echo")
    return closing(probe)


def compare():
    with (
        private_graph(),
        _started(Probe("/ours", load_model()), model="") as ours,
        _started(Probe("/echo", load_model())) as echo,
    ):
        _race([ours, echo], 8)
        _race([ours, echo], 30)
        ratio = np.median(ours.latencies) / np.median(echo.latencies)
        rows = [["controller", *spread(ours.latencies)], ["bare echo", *spread(echo.latencies)]]
        table(["Round trip at 200 Hz", "Median, µs", "p99, µs"], rows)
        print(f"Ratio of medians: {ratio:.2f}. The controller is {ours.status['message']}.")


def kilohertz():
    rows, model = [], fit(dt=0.001)
    with tempfile.TemporaryDirectory() as folder, private_graph():
        save_model(model, f"{folder}/fast.npz")
        nodes = {"controller": {"model": f"{folder}/fast.npz"}, "echo": {}}
        for topics, name in product((2, 1), nodes):
            with _started(Probe(f"/{name}{topics}", model, topics), **nodes[name]) as probe:
                _race([probe], 8)
                _race([probe], 60)
                share = np.count_nonzero(np.array(probe.latencies) < 0.001) / probe.sent
                timing = [probe.sent, *spread(probe.latencies), f"{share:.2%}"]
                rows.append([name, topics, *timing, probe.status.get("message", "")])
    header = ["A minute at 1 kHz", "State topics", "States", "Median, µs", "p99, µs"]
    table([*header, "Within 1 ms", "Mode"], rows)
