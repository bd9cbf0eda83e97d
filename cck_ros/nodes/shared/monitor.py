"""Watching a graph from outside, and judging its tracking without the controller's word for it."""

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
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.nodes.motion.messages import trajectory_points
from cck_ros.nodes.shared.base import make_executor
from cck_ros.nodes.shared.messages import STREAMING, command_values, nanoseconds
from cck_ros.nodes.shared.processes import NodeProcess, isolate
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import Run

START_UP = 180.0
"""Time in s that nodes are given to compile their control step and to find each other."""
_PATIENT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)


class Monitor(Node):
    """Starts nodes in its namespace, and keeps what they publish."""

    def __init__(self, namespace: str, arm: Arm) -> None:
        super().__init__("monitor", namespace=namespace, use_global_arguments=False)
        self.arm = arm
        self.processes: list[NodeProcess] = []
        self.states: list[tuple[int, list[float]]] = []
        """Stamps, and link angles."""
        self.commands: list[tuple[int, Array | None]] = []
        """Stamps, or for arrays times of arrival, and values; None for a malformed command."""
        self.windows: list[Trajectory] = []
        self.status: dict[str, str] = {}
        self.departure: float | None = None
        """When the reference first moved, in seconds from `origin`."""
        self.origin = 0
        self.create_subscription(JointState, "joint_states", self._on_state, _PATIENT)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._spinner = make_executor()
        self._spinner.add_node(self)

    def listen_to_commands(self, topic: str, kind: Any = JointState) -> None:
        """Keep the commands on a topic."""

        def keep(message: Any) -> None:
            stamp = nanoseconds(message.header.stamp) if kind is JointState else time.time_ns()
            self.commands.append((stamp, command_values(message, self.arm.joints)))

        self.create_subscription(kind, topic, keep, _PATIENT)

    def start_circle(self, *files: Any, **parameters: Any) -> None:
        """Start the trajectory node once the controller has states, so that none is missed."""
        self.wait(
            lambda: self.states and self.status.get("mode", "waiting") != "waiting",
            START_UP,
            self.processes,
        )
        self.launch("trajectory", *files, **parameters)
        self.wait(
            lambda: self.fault or "leading" in self.processes[-1].output, START_UP, self.processes
        )
        # Only now: it sets off for any listener, and that must be the controller.
        self.create_subscription(JointTrajectory, "joint_trajectory", self._on_window, STREAMING)
        self.wait(lambda: self.windows, START_UP, self.processes)

    def call(self, kind: Any, service: str, **fields: Any) -> Any:
        """The response of a service."""
        client: Any = self.create_client(kind, service)
        self.wait(client.service_is_ready, START_UP)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, START_UP)
        return future.result()

    def enable(self, value: bool = True, node: str = "controller") -> Any:
        """Enable or disable a node, and return its response."""
        return self.call(SetBool, f"{node}/enable", data=value)

    def launch(self, name: str, *files: Any, **parameters: Any) -> NodeProcess:
        """Start one of the package's nodes, or any module that is named in full."""
        module = name if "." in name else f"cck_ros.nodes.{name}"
        self.processes.append(NodeProcess(module, self.get_namespace(), files, **parameters))
        return self.processes[-1]

    def _on_state(self, message: Any) -> None:
        angles = dict(zip(message.name, message.position, strict=False))
        if all(joint in angles for joint in self.arm.joints):
            stamp = nanoseconds(message.header.stamp)
            self.states.append((stamp, [angles[joint] for joint in self.arm.joints]))

    def _on_window(self, message: Any) -> None:
        stamp = nanoseconds(message.header.stamp)
        self.origin = self.origin or stamp
        times, points = trajectory_points(message, self.arm.joints)
        self.windows.append(Trajectory(times + (stamp - self.origin) * 1e-9, points))
        moving = np.abs(points[:, 1]).max(axis=1) > 1e-9
        if self.departure is None and moving.any():
            self.departure = float(self.windows[-1].times[max(0, moving.argmax() - 1)])

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            if status.name.rpartition("/")[0] == self.get_namespace():
                self.status = {pair.key: pair.value for pair in status.values}
                self.status["message"] = status.message

    @property
    def fault(self) -> str:
        """The controller's last fault, if it has had one."""
        return self.status.get("last_fault", "")

    @property
    def elapsed(self) -> float:
        """Seconds from the departure to the latest state."""
        if self.departure is None or not self.states:
            return -np.inf
        return (self.states[-1][0] - self.origin) * 1e-9 - self.departure

    def wait(
        self, condition: Callable[[], Any], timeout: float, alive: Sequence[NodeProcess] = ()
    ) -> None:
        """Listen until a condition holds. It is an error if it never does, or a process ends."""
        deadline = time.monotonic() + timeout
        while not condition():
            for each in alive:
                if each.process.poll() is not None:
                    last = each.output.strip().rpartition("\n")[2]
                    raise CckError(last or f"{each.name} ended with {each.process.returncode}.")
            if time.monotonic() > deadline:
                raise CckError(f"no progress in {timeout:g} s: {self.status.get('message')}.")
            self._spinner.spin_once(timeout_sec=0.02)

    def run(self, duration: float) -> tuple[Run, float]:
        """What happened over a time from the departure, and the rate of the commands in it."""
        assert self.departure is not None
        start = self.origin + round(self.departure * 1e9)
        times = np.array([(stamp - start) * 1e-9 for stamp, _ in self.states])
        rows = np.flatnonzero((times > -1e-6) & (times < duration + 1e-6))
        if not len(rows):
            raise CckError(f"the controller gave up at the start: {self.fault}.")
        times, angles = times[rows], np.array([self.states[row][1] for row in rows])
        targets = np.empty_like(angles)
        edges = times.searchsorted([window.times[0] - self.departure for window in self.windows])
        edges[0] = 0
        for window, first, last in zip(self.windows, edges, [*edges[1:], len(times)], strict=True):
            if last > first:
                targets[first:last] = window.sample(times[first:last] + self.departure)[:, 0]
        commands = [(stamp, torque) for stamp, torque in self.commands if torque is not None]
        sent = np.array([(stamp - start) * 1e-9 for stamp, _ in commands])
        torques = np.array([torque for _, torque in commands])
        torques = torques[np.maximum(0, sent.searchsorted(times + 1e-6) - 1)]
        rate = np.count_nonzero((sent > times[0] + 1e-6) & (sent < times[-1] + 1e-6)) / duration
        return Run.of(self.arm, times, angles, targets, torques, self.fault), rate

    def close(self) -> None:
        """End the processes, the last started first, and leave the graph."""
        for each in reversed(self.processes):
            each.stop()
        self._spinner.shutdown()
        self.destroy_node()


@contextmanager
def private_graph() -> Iterator[None]:
    """rclpy on loopback, in a domain of its own."""
    isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()
