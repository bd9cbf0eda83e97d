"""What the controller and the recorder share: the control loop between a driver's topics."""

import gc
import math
import sys
from collections.abc import Callable
from time import sleep
from typing import Any

from std_srvs.srv import SetBool, Trigger
from threadpoolctl import threadpool_limits

from cck_ros.arm.driver import DriverSettings
from cck_ros.control.controller import ControlLoop
from cck_ros.control.history.archive import FaultArchive
from cck_ros.control.history.settings import HistorySettings
from cck_ros.control.node_settings import ProcessSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.control.states import StateAssembler
from cck_ros.core.arrays import Array
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.cdr import Reading
from cck_ros.nodes.shared.claim import Claim
from cck_ros.nodes.shared.diagnostics import Diagnostics
from cck_ros.nodes.shared.messages import (
    CommandPublisher,
    ExternalTorquePublisher,
    subscribe_readings,
)
from cck_ros.nodes.shared.processes import give_way, schedule
from cck_ros.realtime.data import PERIOD, SEND

TICK = 0.0047
"""Time in s between looks for stale states. It keeps step with no usual rate of states."""
Stepped = Callable[[float, int, float], None]
"""Takes a state's time, its stamp in ns, and the time that its step took in s."""


def _become_lean(node: CckNode) -> None:
    """Keep whatever can be kept from coming between a state and its command."""
    threadpool_limits(1)
    sys.setswitchinterval(2e-4)  # So that work in another thread delays no command.
    gc.disable()  # `Diagnostics` collects instead, just after a command.
    for denial in schedule(node.settings(ProcessSettings)):
        node.get_logger().warning(denial)


class CommandLoop:
    """Runs a `ControlLoop` between a driver's topics, and sends its last command at exit.

    ``stepped`` is called once each state has been answered. While another commander drives the
    same topic, this one sends nothing and cannot be enabled.
    """

    def __init__(self, node: CckNode, loop: ControlLoop, stepped: Stepped) -> None:
        self._node = node
        self._loop = loop
        self._stepped = stepped
        self._timeout = node.settings(SafetySettings).state_timeout
        conventions = node.settings(DriverSettings)
        self.driver = loop.design.driver
        self.states = StateAssembler(self.driver, loop.dt, node.timeline)
        self._measures_delay = conventions.measure_delay and not node.timeline.simulated
        self._last_answer: tuple[Array, int] | None = None
        self._has_drives = loop.arm.has_impedance_drives
        self._last_step = -math.inf

        self._commands = CommandPublisher(node, self.driver, loop.arm)
        self._claim = Claim(node, self._commands.topic)
        self.reporters: dict[str, Callable[[], str]] = {}
        """Further entries of the diagnostics, each with the function that gives its value."""
        self._diagnostics = Diagnostics(node, loop, self._obstacle, self.reporters)
        self._external_torque: ExternalTorquePublisher | None = None
        name = node.get_fully_qualified_name()
        keeping = node.settings(HistorySettings)
        self._archive = FaultArchive(loop, keeping, name, node.get_logger(), give_way)
        node.create_service(SetBool, "~/enable", self._on_enable)
        subscribe_readings(node, self.driver, self._on_state)
        node.every(TICK, self._on_tick)
        node.at_exit(self._finish)
        _become_lean(node)

    def serve_stop_and_external_torque(self) -> None:
        """Offer ``~/stop``, and publish ``external_torque`` after each step that drives."""
        self._node.create_service(Trigger, "~/stop", self._on_stop)
        self._external_torque = ExternalTorquePublisher(self._node, self.driver, self._loop.arm)

    def _on_state(self, topic: str, reading: Reading) -> None:
        now = self._node.now()
        stamp = reading[3]
        frame = self.states.receive(topic, *reading)
        if frame is None:
            if self._node.timeline.simulated:
                self._answer_again(stamp)
            return
        loop = self._loop
        torque = loop.step(frame[0], *frame[1], now=now)
        if loop.status & SEND and (loop.status & PERIOD or self._is_news(torque)):
            self._publish(torque, stamp)
            self._last_answer = torque, stamp
        if not loop.status & PERIOD:
            return

        # The command has gone out. All the rest is for the next one.
        self._last_step = self._node.now()
        latency = self._last_step - loop.time
        loop.prepare(max(0.0, latency) if self._measures_delay else 0.0)
        self._stepped(loop.time, stamp, self._node.now() - now)
        if self._external_torque and self._loop.driving:
            self._external_torque.send(self._loop.external_torque, stamp)
        self._diagnostics.latencies.append(latency)
        self._diagnostics.report_if_due(self._last_step)

    def _is_news(self, torque: Array) -> bool:
        """Return whether a command differs from the last, as it does within a rate limit's ramp."""
        return self._last_answer is None or torque.tolist() != self._last_answer[0].tolist()

    def _publish(self, torque: Array, stamp: int) -> None:
        if not self._claim.rival:
            self._commands.send(
                torque, stamp, self._loop.drive_target if self._has_drives else None
            )

    def _answer_again(self, stamp: int) -> None:
        """In lockstep, a state comes again only if its answer was lost."""
        if self._last_answer and self._last_answer[1] == stamp:
            self._publish(*self._last_answer)

    def _send(self, torque: Array | None) -> None:
        """Send a command that answers no state."""
        if torque is not None:
            self._publish(torque, self._node.clock_ns())

    def _on_tick(self) -> None:
        now = self._node.now()
        self._send(self._loop.tick(now))
        self._archive.update(now)
        if self._claim.rival and self._loop.driving:
            self._loop.disable()
            self._node.get_logger().error(f"disabled: {self._obstacle()}")
        self._claim.update(self._loop.driving)
        if now - self._last_step > self._timeout:
            self._diagnostics.report_if_due(now)

    def _on_enable(self, request: Any, response: Any) -> Any:
        if request.data:
            response.success = not (self._claim.rival or self._loop.enable(self._node.now()))
            response.message = "active" if response.success else self._obstacle()
        else:
            self._send(self._loop.disable(self._node.now()))
            response.success = True
            response.message = "stopped"
        self._claim.update(self._loop.driving)
        return response

    def _on_stop(self, request: Any, response: Any) -> Any:
        self._loop.follower.stop(self._node.now())
        response.success = True
        response.message = self._loop.mode
        return response

    def _obstacle(self) -> str:
        """The reason why the loop cannot be enabled, or nothing if it can."""
        if self._claim.rival:
            return f"{self._claim.rival} drives {self._commands.topic}; disable it first"
        objection = self._loop.objection
        silent = self.states.silent(self._node.now() - self._timeout)
        return f"{objection}; missing {', '.join(silent)}" if objection and silent else objection

    def _finish(self) -> None:
        """Go to the safe torque: at once, or period by period if its rate is limited."""
        self._send(torque := self._loop.disable())
        while torque is not None and not self._loop.at_rest:
            sleep(self._loop.dt)
            self._send(torque := self._loop.disable())
        self._claim.update(driving=False)
        self._archive.close()
