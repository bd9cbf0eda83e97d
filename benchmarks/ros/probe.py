"""A driver that plays an arm on an exact grid of stamps, and times each answer."""

import atexit
import json
import os
import shutil
import struct
import tempfile
import time
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from benchmarks.common import outside
from benchmarks.rigs.twins import PANDA
from benchmarks.ros.client import Client
from cck_ros import fit, save_model
from cck_ros.arm.arm import Arm
from cck_ros.nodes.motion.messages import trajectory_message
from cck_ros.nodes.shared.cdr import BILLION, HEADER_SIZE
from cck_ros.nodes.shared.messages import LISTENING
from cck_ros.nodes.shared.monitor import START_UP

LAX_TIMEOUT = 2.0
"""The controller's ``state_timeout`` in s, so that a stall of the probe ends no measurement."""
STAMP = struct.Struct("<iI")


def processor_time(process):
    """The time in s that all the threads of a process have run."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_memory(process):
    """The memory of a process in MB."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) * 1024e-6


@cache
def kilohertz_panda():
    """The rigid Panda's twin, and a parameter file with its true values and a 1 ms model."""
    twin = PANDA.at(outside("urdf"))
    if not (twin.folder / twin.urdf).exists():
        return None, None
    flaws = twin.imperfections
    values = asdict(twin.true_settings) | {"model": "panda.npz", "safe_action": "zero"}
    values |= {"command_delay": flaws.command_delay, "motor_lag": flaws.motor_lag}
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    path = Path(folder) / "panda.yaml"
    path.write_text("".join(f"{key}: {json.dumps(value)}\n" for key, value in values.items()))
    save_model(fit(arm=path, dt=0.001), path.with_name("panda.npz"))
    return twin, path


class StateBytes:
    """Writes states into the bytes of an example, since rclpy would be too slow for 1 kHz."""

    def __init__(self, joints):
        markers = np.arange(1.0, 1 + 2 * len(joints)).reshape(2, -1)
        positions, velocities = markers.tolist()
        example = JointState(name=list(joints), position=positions, velocity=velocities)
        self._data = bytearray(serialize_message(example))
        self._fields = [
            np.frombuffer(self._data, float, len(joints), self._data.index(each.tobytes()))
            for each in markers
        ]

    def write(self, stamp, angle, velocity):
        STAMP.pack_into(self._data, HEADER_SIZE, *divmod(stamp, BILLION))
        self._fields[0][:] = angle
        self._fields[1][:] = velocity
        return bytes(self._data)


class Probe(Client):
    """Only the middleware and the answering node lie between its two readings of the clock.

    ``sides`` is the topic of the links, and before it that of the motors if they are sent apart.
    """

    def __init__(self, namespace, rig, period, sides=("joint_states",)):
        super().__init__(namespace, Arm(rig.arm.settings), keeps_states=False)
        self.period = period
        self.latencies = []
        self.sent = 0
        self._rig = rig
        self._sides = sides
        self._outputs = [self.create_publisher(JointState, topic, 10) for topic in sides]
        self._states = StateBytes(self.arm.joints)
        self._pending = {}
        self._references = self.create_publisher(JointTrajectory, "joint_trajectory", 1)
        self.create_subscription(JointState, "motor_commands", self._on_bytes, LISTENING, raw=True)

    def start_controller(self, *files, **parameters):
        return self.launch("controller", *files, state_timeout=LAX_TIMEOUT, **parameters)

    def start_echo(self):
        return self.launch("benchmarks.ros.echo", joints=self.arm.joints, topics=self._sides)

    def send(self, trajectory):
        """Have the controller follow a trajectory from now."""
        message = trajectory_message(self.arm.joints, 0, trajectory.times, trajectory.points)
        self._references.publish(message)

    def _on_bytes(self, data):
        arrived = time.perf_counter()
        efforts = np.frombuffer(data[-8 * self.arm.count :])  # They end the message.
        self._rig.command(self._rig.time, efforts)
        seconds, nanoseconds = STAMP.unpack_from(data, HEADER_SIZE)
        start = self._pending.pop(seconds * BILLION + nanoseconds, None)
        if start is not None:
            self.latencies.append(arrived - start)

    def _serialised_state(self, stamp):
        sides = self._rig.measure().reshape(2, 2, -1)[-len(self._sides) :]
        return [self._states.write(stamp, *side) for side in sides]

    def exchange(self, due, slot):
        """Publish the state at ``due`` and listen for the answer, within a slot. Both are in ns.

        As a driver does, it skips a cycle that it has missed.
        """
        if time.time_ns() < due + slot:
            messages = self._serialised_state(due)
            time.sleep(max(0, due - time.time_ns()) * 1e-9)
            self._pending[due] = start = time.perf_counter()
            for output, data in zip(self._outputs, messages, strict=True):
                output.publish(data)
            self.sent += 1
            # To wait out the whole slot for a node that is still silent would slow the states.
            end = start + 1e-9 * (slot if self.latencies else slot / 4)
            while due in self._pending and (left := end - time.perf_counter()) > 0:
                self.listen(left)
        self._rig.advance_to(self._rig.time + self.period)

    def forget(self):
        self.latencies = []
        self.sent = 0
        self._pending.clear()


def play(probes, seconds, until=lambda: False):
    """Run each probe in turn within every period, for a time or until a condition holds."""
    period = round(probes[0].period * 1e9)
    slot = period // len(probes)
    start = time.time_ns()
    for probe in probes:
        probe.forget()
    for step in range(round(seconds / probes[0].period)):
        for index, probe in enumerate(probes):
            probe.exchange(start + step * period + index * slot, slot)
        if until():
            return
        if step % 1000 == 0:
            for probe in probes:
                probe.check_alive(probe.processes)


def warm_up(probes):
    """Play until every node answers, and for two seconds more."""
    play(probes, START_UP, lambda: all(probe.latencies for probe in probes))
    if not all(probe.latencies for probe in probes):
        raise RuntimeError("".join(each.output for probe in probes for each in probe.processes))
    play(probes, 2)
