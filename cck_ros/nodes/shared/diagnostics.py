"""The mode and timing of the controller or the recorder, in its log and on ``/diagnostics``."""

import gc
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from cck_ros.control.controller import ControlLoop
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import as_stamp

REPORT_PERIOD = 0.5
_LEVELS = {
    "waiting": DiagnosticStatus.WARN,
    "ready": DiagnosticStatus.OK,
    "active": DiagnosticStatus.OK,
    "holding": DiagnosticStatus.ERROR,
    "faulted": DiagnosticStatus.ERROR,
}


class Diagnostics:
    """Reports on each change of mode, and twice a second.

    ``obstacle`` gives the reason why the loop cannot be enabled, if there is one. Each of the
    ``reporters`` gives a further entry.
    """

    def __init__(
        self,
        node: CckNode,
        loop: ControlLoop,
        obstacle: Callable[[], str],
        reporters: dict[str, Callable[[], str]],
    ) -> None:
        self.latencies: list[float] = []
        """The time in s from each state to its command, since the last report."""
        self._node = node
        self._loop = loop
        self._obstacle = obstacle
        self._reporters = reporters
        self._mode: str = ""
        self._reported = -1.0
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def report_if_due(self, now: float) -> None:
        """Call this just after a command, when there is most time before the next."""
        mode = self._loop.mode
        if mode == self._mode and now < self._reported + REPORT_PERIOD:
            return
        summary = self._summary(mode)
        self._log(mode, summary)
        status = DiagnosticStatus(
            level=_LEVELS[mode],
            name=self._node.get_fully_qualified_name(),
            message=summary,
            hardware_id="arm",
            values=[KeyValue(key=key, value=value) for key, value in self._figures(now).items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = as_stamp(self._node.clock_ns())
        self._publisher.publish(report)
        self._mode = mode
        self._reported = now
        self.latencies.clear()
        gc.collect()  # `CommandLoop` turns the automatic collection off.

    def _summary(self, mode: str) -> str:
        if _LEVELS[mode] == DiagnosticStatus.ERROR:
            reason = self._loop.last_fault
        else:
            reason = "" if mode == "active" else self._obstacle()
        return f"{mode}: {reason}" if reason else mode

    def _log(self, mode: str, summary: str) -> None:
        logger = self._node.get_logger()
        if mode == self._mode:
            if self._loop.driving and not self._node.clock_ns():
                logger.warning("use_sim_time with no /clock hides a dropout", once=True)
        elif _LEVELS[mode] == DiagnosticStatus.ERROR:
            logger.error(summary)
        else:
            logger.info(summary)

    def _figures(self, now: float) -> dict[str, str]:
        latencies = sorted(self.latencies) or [0.0]
        return {
            "mode": self._loop.mode,
            "state_rate_hz": f"{len(self.latencies) / max(now - self._reported, 1e-3):.1f}",
            "model_rate_hz": f"{1 / self._loop.dt:.1f}",
            "latency_median_s": f"{latencies[len(latencies) // 2]:.6f}",
            "latency_max_s": f"{latencies[-1]:.6f}",
            "missed_periods": str(self._loop.period.state.guards.rate.missed_periods),
            "last_fault": self._loop.last_fault,
            **{key: report() for key, report in self._reporters.items()},
        }
