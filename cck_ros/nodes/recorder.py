"""The recorder node: moves the arm gently under motor PD, and logs what a fit needs."""

from pathlib import Path
from typing import Any

from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.supervised import supervised_pd
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.logs.writer import LogWriter
from cck_ros.nodes.shared.base import run_node
from cck_ros.nodes.shared.commander import Commander
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion


class Recorder(Commander):
    """Once enabled, records for ``duration`` and ends. After a stop, enabling starts it anew."""

    def supervised(self) -> SupervisedLaw:
        self._own = own = self.settings(RecorderSettings)
        RecordingMotion(
            self.arm, own, 0.0, self.arm.lower_limit
        )  # Checks the lists before anything moves.
        return supervised_pd(self.arm, 1 / own.record_rate, self.safety, dither=own.dither)

    def start(self) -> None:
        super().start()
        self._end: float | None = None
        self._log = LogWriter(Path(self._own.output).expanduser(), self.arm.joints)

    def stepped(self, time: float, sensed: Array, stamp: Any, solve_time: float) -> None:
        if self.loop.supervisor.mode is not Mode.ACTIVE:
            self._end = None
            return
        if self._end is None:
            self._end = time + self._own.duration
            # Expiring at once, this motion is not resumed after a stop.
            self.loop.follow_reference(
                RecordingMotion(self.arm, self._own, time, self.loop.supervised.law.angle), time
            )
        try:
            self._log.write(time, sensed, self.loop.command)
        except OSError as error:
            raise CckError(f"{self._log.path}: cannot write: {error.strerror}.") from None
        self.done = time >= self._end

    def finish(self) -> None:
        super().finish()
        self._log.close()
        if self._log.rows:
            self.get_logger().info(f"{self._log.rows} rows are in {self._log.path.resolve()}")


def main() -> None:
    run_node(Recorder, "recorder")


if __name__ == "__main__":
    main()
