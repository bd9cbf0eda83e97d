"""What every node has: settings, a time line, and a clean end."""

import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from cck_ros.control.clocks import Timeline
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Group
from cck_ros.nodes.shared.parameters import Startup, declare

LAST_WORDS = 0.1
"""Time in s that a last command is given to leave the process."""


class CckNode(Node):
    """A node with checked settings and a time line that never steps.

    A subclass builds itself in ``__init__(self, startup)``, and `run_node` runs it.
    """

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup.name)
        self.config = startup.read_parameters(self.get_fully_qualified_name())
        simulated = str(self.config.values.get("use_sim_time", "")).lower() in ("true", "yes", "on")
        self.set_parameters([Parameter("use_sim_time", value=simulated)])
        self.timeline = Timeline(simulated)
        self.done = False
        """Set it to end the process."""
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._exit_callbacks: list[Callable[[], Any]] = []

    def settings(self, group: type[Group]) -> Group:
        """Return a checked group of settings, and declare it as parameters."""
        settings = self.config.get(group)
        declare(self, settings)
        return settings

    def at_exit(self, callback: Callable[[], Any]) -> None:
        """Call back however the running node ends, while it can still publish.

        Callbacks run in the order in which they were given.
        """
        self._exit_callbacks.append(callback)

    def clock_ns(self) -> int:
        """The ROS clock."""
        return self.get_clock().now().nanoseconds if self.timeline.simulated else time.time_ns()

    def now(self) -> float:
        """The present on the time line, s."""
        return self.timeline.read(self.clock_ns(), time.monotonic_ns())

    def every(self, period: float, callback: Callable[[], Any]) -> None:
        """A timer on the steady clock, which no step of the ROS clock stalls."""
        self.create_timer(period, callback, clock=self._steady)

    def start(self) -> None:
        """Read the settings and join the graph."""

    def finish(self) -> None:
        """Called however a started node ends, while it can still publish."""
        for callback in self._exit_callbacks:
            callback()


def make_executor() -> Any:
    """EventsExecutor where it exists: it halves the latency."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run_node(kind: type[CckNode], name: str) -> None:
    """A node's whole life. rclpy's own handlers would shut it down before its last command."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    startup = Startup(name, sys.argv)
    try:
        try:
            rclpy.init(args=startup.ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        except (RuntimeError, ValueError) as error:
            raise CckError(f"cannot start: {' '.join(str(error).split())}") from None
        with startup.config.naming_files():
            node = kind(startup)
            node.start()
        ended: Any = Future()
        executor = make_executor()

        def look_for_the_end() -> None:
            if (signals or node.done) and not ended.done():
                ended.set_result(None)

        try:
            node.every(0.02, look_for_the_end)
            executor.add_node(node)
            while not ended.done():  # With no timeout, Kilted's EventsExecutor never returns.
                executor.spin_until_future_complete(ended, timeout_sec=10.0)
        finally:
            node.finish()
            time.sleep(LAST_WORDS)
            executor.shutdown()
            node.destroy_node()
    except CckError as error:
        sys.exit(f"{name}: {error}")
    finally:
        rclpy.try_shutdown()
