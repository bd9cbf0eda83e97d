"""Starts nodes, and measures their tracking from the topics alone, for ``cck demo``."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.nodes.motion.messages import read_message
from cck_ros.nodes.shared.base import make_executor
from cck_ros.nodes.shared.messages import STREAMING, command_values, nanoseconds
from cck_ros.nodes.shared.processes import NodeProcess, isolate
from cck_ros.reference.request import Coordinates
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import Run

START_UP = 180.0
"""Time in s that nodes are given to compile their control step and to find each other."""
ROUNDING = 1e-6
"""Times that differ by less than this, in s, are the same."""
DEEP_QUEUE = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)


class Monitor(Node):
    """Starts nodes in its namespace, and keeps what they publish."""

    def __init__(self, namespace: str, arm: Arm) -> None:
        super().__init__("monitor", namespace=namespace, use_global_arguments=False)
        self.arm = arm
        self.processes: list[NodeProcess] = []
        self.states: list[tuple[int, list[float]]] = []
        """Stamps in ns, and link angles."""
        self.commands: list[tuple[int, Array | None]] = []
        """Stamps in ns, and torques; None for a malformed command."""
        self.windows: list[Trajectory] = []
        """The trajectory node's messages, in seconds from `origin`."""
        self.status: dict[str, str] = {}
        """The entries of the latest diagnostics, and their ``message``."""
        self.origin = 0
        """The stamp of the first window."""
        self.departure: float | None = None
        """When the reference first moved, in seconds from `origin`."""
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._spinner = make_executor()
        self._spinner.add_node(self)

    @property
    def fault(self) -> str:
        """The controller's last fault, if it has had one."""
        return self.status.get("last_fault", "")

    @property
    def elapsed(self) -> float:
        """The time in s from the departure to the latest state."""
        if self.departure is None or not self.states:
            return -np.inf
        return (self.states[-1][0] - self.origin) * 1e-9 - self.departure

    def launch(self, name: str, *files: Any, **parameters: Any) -> NodeProcess:
        """Start one of the package's nodes, or any module that is named in full."""
        module = name if "." in name else f"cck_ros.nodes.{name}"
        self.processes.append(NodeProcess(module, self.get_namespace(), files, **parameters))
        return self.processes[-1]

    def listen_to_states(self) -> None:
        """Keep the link angles of ``joint_states`` in `states`."""
        self.create_subscription(JointState, "joint_states", self._on_state, DEEP_QUEUE)

    def listen_to_commands(self, topic: str) -> None:
        """Keep the torques of a topic in `commands`."""
        self.create_subscription(JointState, topic, self._on_command, DEEP_QUEUE)

    def start_circle(self, *files: Any, **parameters: Any) -> None:
        """Start the trajectory node once the controller has states, so that none is missed."""

        def controller_has_states() -> bool:
            return bool(self.states) and self.status.get("mode", "waiting") != "waiting"

        self.wait(controller_has_states, START_UP, self.processes)
        node = self.launch("trajectory", *files, **parameters)
        self.wait(lambda: self.fault or "leading" in node.output, START_UP, self.processes)
        # The trajectory starts at its first subscriber, which must be the controller and not this.
        self.create_subscription(JointTrajectory, "joint_trajectory", self._on_window, STREAMING)
        self.wait(lambda: self.windows, START_UP, self.processes)

    def listen(self, timeout: float) -> None:
        """Take a message, if one comes within a time in s."""
        self._spinner.spin_once(timeout_sec=timeout)

    def wait(
        self, condition: Callable[[], Any], timeout: float, alive: Sequence[NodeProcess] = ()
    ) -> None:
        """Listen until a condition holds. It is an error if it never does, or a process ends."""
        deadline = time.monotonic() + timeout
        while not condition():
            self.check_alive(alive)
            if time.monotonic() > deadline:
                raise CckError(f"no progress in {timeout:g} s: {self.status.get('message')}.")
            self.listen(0.02)

    @staticmethod
    def check_alive(processes: Sequence[NodeProcess]) -> None:
        """Raise `CckError`, with its last line of output, if a process has ended."""
        for each in processes:
            if each.process.poll() is not None:
                last_line = each.output.strip().rpartition("\n")[2]
                raise CckError(last_line or f"{each.name} ended: {each.process.returncode}.")

    def run(self, duration: float) -> tuple[Run, float]:
        """Return what happened for a time from the departure, and the commands' rate in Hz."""
        times, angles = self._since_departure(self.states)
        rows = (times > -ROUNDING) & (times < duration + ROUNDING)
        if not rows.any():
            raise CckError(f"the controller gave up at the start: {self.fault}.")
        times = times[rows]
        commands = [(stamp, torque) for stamp, torque in self.commands if torque is not None]
        sent, torques = self._since_departure(commands)
        in_force = np.maximum(0, sent.searchsorted(times + ROUNDING) - 1)
        count = np.count_nonzero((sent > times[0] + ROUNDING) & (sent < times[-1] + ROUNDING))
        targets = self._targets(times)
        run = Run.of(self.arm, times, angles[rows], targets, torques[in_force], self.fault)
        return run, count / duration

    def close(self) -> None:
        """End the processes, the last started first, and leave the graph."""
        for each in reversed(self.processes):
            each.stop()
        self._spinner.shutdown()
        self.destroy_node()

    def _since_departure(self, samples: Sequence[tuple[int, Any]]) -> tuple[Array, Array]:
        """Split stamped values into their times in s from the departure, and an array."""
        assert self.departure is not None
        start = self.origin + round(self.departure * 1e9)
        times = np.array([(stamp - start) * 1e-9 for stamp, _ in samples])
        return times, np.array([values for _, values in samples])

    def _targets(self, since_departure: Array) -> Array:
        """The reference angles, each from the latest window that had begun."""
        assert self.departure is not None
        times = since_departure + self.departure
        targets = np.empty((len(times), self.arm.count))
        edges = times.searchsorted([window.times[0] for window in self.windows])
        edges[0] = 0
        for window, first, last in zip(self.windows, edges, [*edges[1:], len(times)], strict=True):
            if last > first:
                targets[first:last] = window.sample(times[first:last])[:, 0]
        return targets

    def _on_state(self, message: Any) -> None:
        angles = dict(zip(message.name, message.position, strict=False))
        if all(joint in angles for joint in self.arm.joints):
            stamp = nanoseconds(message.header.stamp)
            self.states.append((stamp, [angles[joint] for joint in self.arm.joints]))

    def _on_command(self, message: Any) -> None:
        stamp = nanoseconds(message.header.stamp)
        self.commands.append((stamp, command_values(message, self.arm.joints)))

    def _on_window(self, message: Any) -> None:
        request = read_message(message)
        self.origin = self.origin or request.stamp
        times = request.times + (request.stamp - self.origin) * 1e-9
        points = request.points(Coordinates.of_model(self.arm.joints))
        self.windows.append(Trajectory(times, points))
        moving = np.abs(points[:, 1]).max(axis=1) > 1e-9
        if self.departure is None and moving.any():
            self.departure = float(times[max(0, moving.argmax() - 1)])

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            if status.name.rpartition("/")[0] == self.get_namespace().rstrip("/"):
                self.status = {pair.key: pair.value for pair in status.values}
                self.status["message"] = status.message


@contextmanager
def private_graph() -> Iterator[None]:
    """Run rclpy on loopback, in a domain of its own."""
    isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()
