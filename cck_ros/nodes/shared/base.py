"""What every node has: settings, a monotonic time line, and an orderly shutdown."""

import gc
import math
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
from cck_ros.nodes.shared.parameters import ClockSettings, Startup, declare
from cck_ros.nodes.shared.processes import Launcher

END_CHECK_PERIOD = 0.019
"""The time between checks for shutdown, s. It is no multiple of a usual period of states."""
FLUSH_TIME = 0.1
"""The wait before exit in which the middleware sends the last command, s."""


class CckNode(Node):
    """A node with checked settings and a `Timeline`.

    A subclass builds itself in ``__init__(self, startup)``, and `run_node` runs it.
    """

    def __init__(self, startup: Startup) -> None:
        try:
            super().__init__(startup.name)
        except (RuntimeError, ValueError) as error:
            raise _cannot_start(error) from None
        self.config = startup.read_parameters(self.get_fully_qualified_name())
        simulated = self.config.get(ClockSettings).use_sim_time
        self.set_parameters([Parameter("use_sim_time", value=simulated)])
        self.timeline = Timeline(simulated)
        self.done = False
        """Set it to end the process."""
        self.outlives_launcher = 0.0
        """The time in s for which the node goes on once its launcher is gone."""
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._exit_callbacks: list[Callable[[], Any]] = []

    def settings(self, group: type[Group]) -> Group:
        """Return a checked group of settings, and declare it as parameters."""
        settings = self.config.get(group)
        declare(self, settings)
        return settings

    def clock_ns(self) -> int:
        """Read the ROS clock."""
        return self.get_clock().now().nanoseconds if self.timeline.simulated else time.time_ns()

    def now(self) -> float:
        """Return the present on the time line, in s."""
        return self.timeline.read(self.clock_ns(), time.monotonic_ns())

    def every(self, period: float, callback: Callable[[], Any]) -> None:
        """Call back every ``period`` s of the steady clock, which ROS time cannot stall."""
        self.create_timer(period, callback, clock=self._steady_clock)

    def at_exit(self, callback: Callable[[], Any]) -> None:
        """Call back however the running node ends, while it can still publish.

        Callbacks run in the order in which they were given.
        """
        self._exit_callbacks.append(callback)

    def finish(self) -> None:
        """Run the callbacks of `at_exit`."""
        for callback in self._exit_callbacks:
            callback()


def _cannot_start(error: Exception) -> CckError:
    return CckError(f"cannot start: {' '.join(str(error).split())}")


def make_executor() -> Any:
    """Return an EventsExecutor, which halves the latency, or on Humble the usual executor."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class _Ending:
    """Decides when a process ends: on a signal, on `CckNode.done`, or once its launcher is gone."""

    def __init__(self) -> None:
        self._launcher = Launcher()
        self._deadline = math.inf
        self.starting = True
        """While it is set, a signal ends the process at once, since compiling can take long."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)

    def _on_signal(self, *_: Any) -> None:
        self._deadline = -math.inf
        if self.starting:
            self.starting = False
            sys.exit()

    def is_due(self, node: CckNode) -> bool:
        """Whether the node should end now."""
        if self._deadline == math.inf and self._launcher.is_gone():
            self._deadline = time.monotonic() + node.outlives_launcher
            node.get_logger().warning("the launcher is gone: ending")
        return node.done or time.monotonic() >= self._deadline


def _spin(node: CckNode, ending: _Ending) -> None:
    """Run a node until it is due to end or fails, and let it send its last commands."""
    ended: Any = Future()
    executor = make_executor()

    def check_for_end() -> None:
        if not ended.done() and ending.is_due(node):
            ended.set_result(None)

    try:
        node.every(END_CHECK_PERIOD, check_for_end)
        executor.add_node(node)
        check_for_end()  # If the reason came during start-up, nothing may be commanded.
        while not ended.done():  # With no timeout, Kilted's EventsExecutor never returns.
            executor.spin_until_future_complete(ended, timeout_sec=10.0)
    finally:
        node.finish()
        time.sleep(FLUSH_TIME)
        executor.shutdown()
        node.destroy_node()


def run_node(kind: type[CckNode], name: str) -> None:
    """Build a node, run it and end it. Bad input ends the process with one line.

    rclpy's own signal handlers are left out: they would shut it down before its last command.
    """
    ending = _Ending()
    startup = Startup(name, sys.argv)
    try:
        try:
            rclpy.init(args=startup.ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        except (RuntimeError, ValueError) as error:
            raise _cannot_start(error) from None
        with startup.config.naming_files():
            node = kind(startup)
        ending.starting = False
        gc.freeze()  # Later collections need not look at all that start-up has made.
        _spin(node, ending)
    except CckError as error:
        sys.exit(f"{name}: {error}")
    finally:
        rclpy.try_shutdown()
