"""The recorder: moves an arm under a servo that needs no model, and logs what a fit needs."""

import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.control.config import Config, warn_of_simulator_settings
from cck_ros.control.controller import ControlLoop
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.laws.recording_servo import RecordingServo
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.writer import LogWriter
from cck_ros.realtime.data import PERIOD
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion
from cck_ros.reference.trajectory import checked_arrays

SAME_POSE = 0.02
"""A planned motion stays good while the arm is this near to its start, rad."""
SOFTEST_TWIST = 0.1
"""The softest plausible spring twists this far under full torque, rad at the link."""


class Recorder(ControlLoop):
    """Moves an arm about its starting pose, and writes a log. Step it as a `Controller`.

    ``arm`` is an arm file, and ``settings`` are the recorder node's parameters, which override it.
    Raises `CckError` if ``output`` exists or cannot be created. The motion starts once the mode is
    active. After a stop, enabling starts it anew, and the log goes on.

    Within the package, ``arm`` may be a whole `Config`.
    """

    def __init__(
        self,
        arm: str | Path | Config | None = None,
        output: str | Path | None = None,
        **settings: Any,
    ) -> None:
        warn_of_simulator_settings(settings)
        if output is not None:
            settings["output"] = str(output) if isinstance(output, Path) else output
        config = (arm if isinstance(arm, Config) else Config([arm])).overridden(settings)
        described = config.arm()
        self._settings = config.get(RecorderSettings)
        with config.naming_files():
            self._servo = _servo_for(described, self._settings, config.get(MpcSettings).delay)
        super().__init__(self._servo, config.overridden(_softened_springs(described)))

        self.announce: Callable[[str], object] = logging.getLogger("cck_ros").info
        """Is told of each motion that is planned, and by `close` of the log."""
        self._planned_pose = np.full(self.arm.count, np.inf)
        self._motion: RecordingMotion | CckError | None = None
        """The motion from that pose, or why there is none."""
        self._end = math.inf
        """When the motion under way ends, s."""
        self._row: _Row | None = None
        self._is_over = False
        with config.naming_files():
            self._log = LogWriter(Path(self._settings.output).expanduser(), self.arm.joints)

    @property
    def done(self) -> bool:
        """Whether the motion is over, and the log is whole and closed. The arm is then held."""
        return self._is_over and self._log.closed and not self._log.failure

    def plan(self, position: Any) -> str:
        """Check the motion from the link angles ``position``, of shape (N,), and describe it.

        Raises `CckError` if it cannot clear the floor. Otherwise the first step does this work.
        """
        try:
            _, points = checked_arrays(self.arm.count, [0.0], [position])
        except CckError:
            raise CckError(
                f"position: {position!r} is no pose. Give a finite angle for each of "
                f"{list(self.arm.joints)}."
            ) from None
        motion = self._motion_from(self.link_points(points)[0, 0])
        if isinstance(motion, CckError):
            raise motion
        return describe(motion, self.arm)

    def step(
        self,
        time: float,
        position: Any,
        velocity: Any = None,
        motor_position: Any = None,
        motor_velocity: Any = None,
        *,
        now: float = math.nan,
    ) -> Array:
        """Return the command for the readings of one instant, as `Controller.step` does.

        Before the arm has moved, it also raises `CckError` if no recording can start from here.
        """
        command = super().step(time, position, velocity, motor_position, motor_velocity, now=now)
        if self.mode != "active":
            self._pause()
        elif self.status & PERIOD:
            self._record()
        elif self._row:
            self._row.change(self.period.state.last_stamp, self.command)
        return command

    def close(self) -> None:
        """End the log, and wait until it is on the disk. A motion under way stops in a hold."""
        self._write_row()
        self._log.close()
        if self._log.failure:
            raise CckError(f"output: {self._log.failure}. Make room, and record again.")
        if self._log.rows:
            self.announce(f"{self._log.rows} rows are in {self._log.path.resolve()}")

    def _pause(self) -> None:
        """End the last row, and plan the next motion while the arm waits to be enabled."""
        self._write_row()
        if self.mode == "ready" and self.status & PERIOD and not self._is_over:
            self._motion_from_here()

    def _record(self) -> None:
        """Write the last period's row and begin this one's; start or end the motion when due."""
        is_starting = self._servo.is_resting  # As it is whenever it has been engaged anew.
        self._write_row(math.nan if is_starting else self.period.state.last_stamp)
        if self._log.failure or (self._log.closed and not self._is_over):
            self._servo.objection = self._log.failure or "the recorder is closed"
        elif is_starting and not self._is_over:
            self._start()
        if self._is_over or self._servo.objection:
            return
        self._row = _Row(self.period.state.last_stamp, self.command, self._present_row())
        if self.time > self._end - self.dt / 2:
            self._write_row()
            self._log.finish()
            self._servo.rest(self._servo.target.copy())
            self._is_over = True

    def _start(self) -> None:
        motion = self._motion_from_here()
        if isinstance(motion, CckError):
            self._servo.objection = str(motion)
            return
        motion.time = self.time
        motion.start = self._servo.angle.copy()
        self._servo.follow(motion)
        self._end = self.time + self._settings.duration

    def _motion_from(self, pose: Array) -> RecordingMotion | CckError:
        """Return the motion from a pose, or why there is none. Near poses share a plan."""
        if self._motion is None or np.abs(pose - self._planned_pose).max() > SAME_POSE:
            self._planned_pose = pose
            try:
                self._motion = RecordingMotion(self.arm, self._settings, 0.0, pose)
                self.announce(describe(self._motion, self.arm))
            except CckError as error:
                self._motion = error
        return self._motion

    def _motion_from_here(self) -> RecordingMotion | CckError:
        """Return the motion from the present pose. While the log is empty, raise any error."""
        state = self.period.state
        motion = self._motion_from(quarters(state.links.copy())[2])
        if not self._log.rows:
            obstacle = _lacking_drive_readings(self.arm, self._measured()) or motion
            if isinstance(obstacle, CckError):
                self.disable()
                raise obstacle
        return motion

    def _measured(self) -> Array:
        """Return this period's state as it is logged, with NaN for what is not measured."""
        measured = self.period.state.sensed.measured
        return measured.copy() if self.arm.actuators.elastic else _as_link(measured)

    def _present_row(self) -> tuple[float, Array, Array | float]:
        """Return this period's time, its state, and what the drives' PD adds in that state."""
        by_drives: Array | float = 0.0
        if self.arm.has_impedance_drives:
            output = self.period.state.output
            angle, velocity, _, _ = quarters(self.period.state.sensed.state)
            by_drives = self.arm.drive_stiffness * (output.position - angle)
            by_drives += self.arm.drive_damping * (output.velocity - velocity)
        return self.time, self._measured(), by_drives

    def _write_row(self, end: float = math.nan) -> None:
        """Write the row of a period that has lasted until ``end``, if that is known."""
        if self._row:
            time, state, by_drives = self._row.content
            self._log.write(time, state, self._row.mean_command(end) + by_drives)
            self._row = None


class _Row:
    """One period's row of the log, which is written at its end, once its mean command is known."""

    def __init__(
        self, start: float, command: Array, content: tuple[float, Array, Array | float]
    ) -> None:
        self.content = content
        self._start = start
        self._command = command
        self._moment: Array | float = 0.0
        """The sum of each change of the command, times the time until that change, N·m·s."""

    def change(self, time: float, command: Array) -> None:
        """Take a later command of the same period."""
        self._moment += (time - self._start) * (command - self._command)
        self._command = command

    def mean_command(self, end: float) -> Array:
        """Return the mean command until ``end``, or the last if that is NaN; in N·m."""
        if not end > self._start:
            return self._command
        return self._command - self._moment / (end - self._start)


def _servo_for(arm: Arm, settings: RecorderSettings, delay: float) -> RecordingServo:
    """Return the servo, having checked the settings against the arm."""
    for name in ("amplitude", "speed"):
        settings.per_joint(name, arm.count)
    return RecordingServo(arm, 1 / settings.record_rate, settings.dither, max(0.0, delay))


def _softened_springs(arm: Arm) -> dict[str, Any]:
    """Return a softer ``stiffness`` for the guards, since a URDF arm's is only a placeholder."""
    if not (arm.actuators.elastic and arm.settings.urdf):
        return {}
    softest = arm.torque_limit / (SOFTEST_TWIST * np.abs(arm.actuators.gear_ratio))
    return {"stiffness": tuple(np.minimum(1 / arm.actuators.compliance, softest))}


def _lacking_drive_readings(arm: Arm, measured: Array) -> CckError | None:
    """Return an error if impedance-mode drives lack the readings that their PD acts on."""
    at_drives = np.split(measured, 2)[0 if arm.actuators.elastic else 1]
    if not arm.has_impedance_drives or np.isfinite(at_drives).all():
        return None
    return CckError(
        "drive_stiffness: a log of impedance-mode drives needs each drive's own angle and "
        "velocity. Give both."
    )


def _as_link(sensed: Array) -> Array:
    """Return a rigid arm's state with its readings as the links', and NaN for the motors."""
    motors, links = sensed.reshape(2, -1)
    return np.concatenate([motors + np.nan, np.where(np.isnan(links), motors, links)])


def describe(motion: RecordingMotion, arm: Arm) -> str:
    """Return the range of each joint in a motion, and its clearance of the floor, as text."""
    low, high = motion.start + motion.range
    lines = [f"The motion from {' '.join(f'{angle:.2f}' for angle in motion.start)} keeps"]
    lines += [
        f"  {joint} between {least:.2f} and {most:.2f} rad"
        for joint, least, most in zip(arm.joints, low, high, strict=True)
    ]
    if motion.lowest is None:
        lines.append("No floor is checked: the links hang, move in a level plane or are unknown.")
    else:
        lines.append(f"The joints and the tip come down to {motion.lowest:.2f} m above the base.")
    return "\n".join(lines)
