"""What the controller and the recorder share: the control loop between a driver's topics."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_srvs.srv import SetBool
from threadpoolctl import threadpool_limits

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller, SupervisedLaw
from cck_ros.control.node_settings import ProcessSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.control.states import StateAssembler
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import CommandPublisher, as_stamp, nanoseconds, subscribe_states

TICK = 0.005
REPORT_PERIOD = 0.5
_LEVELS = {
    Mode.WAITING: DiagnosticStatus.WARN,
    Mode.READY: DiagnosticStatus.OK,
    Mode.ACTIVE: DiagnosticStatus.OK,
    Mode.HOLDING: DiagnosticStatus.ERROR,
    Mode.FAULTED: DiagnosticStatus.ERROR,
}


Stepped = Callable[[float, Array, int, float], None]
"""Takes a state's time, the state, its stamp in ns, and the time that its step took in s."""


class CommandLoop:
    """Runs a `Controller` between a driver's topics, and sends its last command at exit."""

    def __init__(self, node: CckNode, loop: Controller, stepped: Stepped) -> None:
        self._node, self.loop, self.stepped = node, loop, stepped
        self.safety = node.settings(SafetySettings)
        conventions, process = node.settings(DriverSettings), node.settings(ProcessSettings)
        self.driver = Driver(conventions, loop.arm.joints, loop.supervised.actuators)
        self._states = StateAssembler(self.driver, loop.supervised.dt, node.timeline)
        self._measures_delay = conventions.measure_delay and not node.timeline.simulated
        self._answer: tuple[Array, Any] | None = None
        self._mode: Mode | None = None
        self._reported = self._stepped = -1.0
        self._latencies: list[float] = []

        self._commands = CommandPublisher(node, self.driver)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        node.create_service(SetBool, "~/enable", self._on_enable)
        subscribe_states(node, self.driver, self._on_state)
        node.every(TICK, self._on_tick)
        node.at_exit(self.finish)
        self._become_lean(process)

    def _become_lean(self, process: ProcessSettings) -> None:
        threadpool_limits(1)
        sys.setswitchinterval(2e-4)  # So that retuning in another thread delays no command.
        gc.collect()
        gc.freeze()
        gc.disable()  # `_report` collects instead, just after a command, and only new objects.
        try:
            if process.cpu_affinity:
                os.sched_setaffinity(0, {int(cpu) for cpu in process.cpu_affinity})
        except (OSError, AttributeError) as error:
            self._node.get_logger().warning(f"cpu_affinity was denied ({error}); using any CPU")
        try:
            if process.realtime_priority:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(process.realtime_priority))
        except (OSError, AttributeError) as error:
            self._node.get_logger().warning(
                f"realtime_priority was denied ({error}); raise `ulimit -r`"
            )

    def _on_state(self, topic: str, message: Any) -> None:
        now, stamp = self._node.now(), message.header.stamp
        frame = self._states.receive(
            topic, message.name, message.position, message.velocity, nanoseconds(stamp)
        )
        if frame is None:
            if self._node.timeline.simulated and self._answer and self._answer[1] == stamp:
                self._commands.send(*self._answer)  # In lockstep, a repeat means it was lost.
            return
        time, sensed = frame
        torque = self.loop.answer(time, sensed, now)
        if torque is not None:
            self._commands.send(torque, stamp)
            self._answer = torque, stamp
        sent = self._node.now()
        self.loop.prepare(max(0.0, sent - time) if self._measures_delay else 0.0)
        self._latencies.append(sent - time)
        self._stepped = sent
        self.stepped(time, sensed, nanoseconds(stamp), self._node.now() - now)
        self._report(sent)

    def _send(self, torque: Array | None) -> None:
        if torque is not None:
            self._commands.send(torque, as_stamp(self._node.clock_ns()))

    def _on_tick(self) -> None:
        now = self._node.now()
        self._send(self.loop.tick(now))
        if now - self._stepped > self.safety.state_timeout:
            self._report(now)

    def _on_enable(self, request: Any, response: Any) -> Any:
        if request.data:
            refusal = self.loop.enable(self._node.now())
            response.success, response.message = not refusal, self._explained(refusal) or "active"
        else:
            self._send(self.loop.disable())
            response.success, response.message = True, "stopped"
        return response

    def _explained(self, objection: str) -> str:
        silent = self._states.silent(self._node.now() - self.safety.state_timeout)
        return f"{objection}; missing {', '.join(silent)}" if objection and silent else objection

    def _report(self, now: float) -> None:
        """Publish diagnostics, on a change of mode and twice a second."""
        supervisor, mode = self.loop.supervisor, self.loop.supervisor.mode
        if mode is self._mode and now < self._reported + REPORT_PERIOD:
            return
        failed = _LEVELS[mode] == DiagnosticStatus.ERROR
        reason = supervisor.last_fault if failed else ""
        reason = self._explained(supervisor.objection) if mode is Mode.WAITING else reason
        summary = f"{mode.value}: {reason}" if reason else mode.value
        if mode is not self._mode:
            if failed:
                self._node.get_logger().error(summary)
            else:
                self._node.get_logger().info(summary)
        if supervisor.driving and self._mode is mode and not self._node.clock_ns():
            self._node.get_logger().warning(
                "use_sim_time with no /clock hides a dropout", once=True
            )
        latencies = sorted(self._latencies) or [0.0]
        values = {
            "mode": mode.value,
            "state_rate_hz": f"{len(self._latencies) / max(now - self._reported, 1e-3):.1f}",
            "model_rate_hz": f"{1 / self.loop.supervised.dt:.1f}",
            "latency_median_s": f"{latencies[len(latencies) // 2]:.6f}",
            "latency_max_s": f"{latencies[-1]:.6f}",
            "missed_periods": str(self.loop.missed_periods),
            "last_fault": supervisor.last_fault,
        }
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=_LEVELS[mode], name=name, message=summary, hardware_id="arm"
        )
        status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        report = DiagnosticArray(status=[status])
        report.header.stamp = as_stamp(self._node.clock_ns())
        self._diagnostics.publish(report)
        self._mode, self._reported, self._latencies = mode, now, []
        gc.collect()

    def finish(self) -> None:
        self._send(self.loop.disable())


class Commander(CckNode):
    """Subclasses give the `supervised`, and may act after each step in `stepped`."""

    def supervised(self) -> SupervisedLaw:
        """The law to run."""
        raise NotImplementedError

    def stepped(self, time: float, sensed: Array, stamp: Any, solve_time: float) -> None:
        """Called once a state has been answered."""

    def start(self) -> None:
        self.arm, self.safety = Arm(self.settings(ArmSettings)), self.settings(SafetySettings)
        self.loop = Controller.from_law(self.supervised(), self.arm, self.safety)
        CommandLoop(self, self.loop, lambda t, x, ns, took: self.stepped(t, x, as_stamp(ns), took))
