"""A recording, from the check of its motion to its last row. The node and rehearsals share it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.laws.recording_servo import RecordingServo
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.writer import LogWriter
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion

SAME_POSE = 0.02
"""A planned motion stays good while the arm is this near to its start, rad."""
SOFTEST_TWIST = 0.1
"""The softest plausible spring twists this far under full torque, rad at the link."""


def recording_loop(arm: Arm, config: Config) -> Controller:
    """Return the controller around the recorder's servo."""
    settings = config.get(RecorderSettings)
    for name in ("amplitude", "speed"):
        settings.per_joint(name, arm.count)
    delay = max(0.0, config.get(MpcSettings).delay)
    servo = RecordingServo(arm, 1 / settings.record_rate, settings.dither, delay)
    return Controller(servo, config, **asdict(_doubted(arm)))


def _doubted(arm: Arm) -> ArmSettings:
    """The arm for the guards, which must not take a placeholder spring at its word."""
    if not (arm.actuators.elastic and arm.settings.urdf):
        return arm.settings
    softest = arm.torque_limit / (SOFTEST_TWIST * np.abs(arm.actuators.gear_ratio))
    stiffness = np.minimum(1 / arm.actuators.compliance, softest)
    return replace(arm.settings, stiffness=tuple(stiffness))


class Recording:
    """Call `stepped` after each step of ``loop``, until it is `done`; then `close`.

    The motion is planned and checked while the arm waits to be enabled, and ``announce`` is told
    of it. After a stop, enabling starts the motion anew, and the log goes on.
    """

    def __init__(
        self, loop: Controller, settings: RecorderSettings, announce: Callable[[str], object]
    ) -> None:
        self._loop = loop
        self._settings = settings
        self._announce = announce
        self._end: float | None = None
        self._log = LogWriter(Path(settings.output).expanduser(), loop.arm.joints)
        self.motion: RecordingMotion | None = None
        self.done = False

    def stepped(self) -> None:
        """Take the state that the loop has just answered."""
        time = self._loop.time
        sensed = self._loop.period.state.sensed.measured.copy()
        if not self._loop.arm.actuators.elastic:
            sensed = _as_link(sensed)
        mode = self._loop.mode
        if mode != "active":
            self._end = None
            if mode == "ready":
                self._plan(sensed)
            return
        if self._end is None:
            motion = self._plan(sensed)
            motion.time = time
            servo = self._loop.design.law
            assert isinstance(servo, RecordingServo)
            motion.start = servo.angle.copy()
            self._end = time + self._settings.duration
            servo.follow(motion)
        try:
            self._log.write(time, sensed, self._loop.command)
        except OSError as error:
            raise CckError(f"{self._log.path}: cannot write: {error.strerror}.") from None
        self.done = time >= self._end

    def close(self) -> None:
        """Finish the log, and say where it is."""
        self._log.close()
        if self._log.rows:
            self._announce(f"{self._log.rows} rows are in {self._log.path.resolve()}")

    def _plan(self, sensed: Array) -> RecordingMotion:
        """The motion from the present pose."""
        arm = self._loop.arm
        motor_angle, _, angle, _ = quarters(sensed)
        # With no link encoder, a link is taken to be where a slack spring would put it.
        turned = arm.actuators.deflection(np.append(motor_angle, np.zeros(3 * arm.count)))
        pose = np.where(np.isnan(angle), turned / arm.actuators.gear_ratio, angle)
        if self.motion is None or np.abs(pose - self.motion.start).max() > SAME_POSE:
            self.motion = RecordingMotion(arm, self._settings, 0.0, pose)
            self._announce(describe(self.motion, arm))
        return self.motion


def _as_link(sensed: Array) -> Array:
    """A rigid joint has one angle, which is logged as the link's whichever encoder gave it."""
    motors, links = np.split(sensed, 2)
    return np.append(np.full_like(motors, np.nan), np.where(np.isnan(links), motors, links))


def describe(motion: RecordingMotion, arm: Arm) -> str:
    """Where a motion will take the arm, in words."""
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
