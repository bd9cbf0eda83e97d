"""Recording a log: the gentle motion, and the file that is written as it goes."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names, Numbers, Settings, setting
from cck_ros.logs.columns import QUANTITIES
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.training_data import Sinusoids

LIMIT_CLEARANCE = 0.1
"""The motion keeps this far, in rad, from a joint limit, since PD follows it only roughly."""


@dataclass(frozen=True)
class RecorderSettings(Settings):
    """The arm file's joint, speed and torque limits hold as well."""

    output: str = setting("recording.csv", "The log to write. It must not exist yet.")
    duration: float = setting(120.0, "Length of the recording, s.", low=1, high=86400)
    record_rate: float = setting(200.0, "Rate of the PD and of the rows, Hz.", low=20, high=2000)
    amplitude: Numbers = setting((0.8,), "Greatest distance from the starting pose, rad.", low=0)
    speed: Numbers = setting((1.5,), "Greatest link speed, rad/s.", positive=True)
    dither: float = setting(
        0.03, "Bound of the random torque, as a share of torque_limit.", low=0, high=0.5
    )


class Wander:
    """Sinusoids that fade in from ``start`` at ``time``, and out to it by the recording's end."""

    def __init__(self, arm: Arm, settings: RecorderSettings, time: float, start: Array) -> None:
        amplitude = settings.per_joint("amplitude", arm.count)
        low = np.clip(arm.lower_limit + LIMIT_CLEARANCE, start - amplitude, start)
        high = np.clip(arm.upper_limit - LIMIT_CLEARANCE, start, start + amplitude)
        speed = np.minimum(settings.per_joint("speed", arm.count), 0.8 * arm.velocity_limit)
        random, reach = np.random.default_rng(0), (high - low) / 2
        self._waves = Sinusoids(random, (low + high) / 2, reach, 0.65 * speed)
        # Speed keeps the lively waves small, so a slow one carries them over the whole range.
        self._drift = Sinusoids(random, 0 * start, reach - self._waves.reach, 0.1 * speed, (0.2,))
        # A fade may use the last quarter of the speed; a recording too short for it moves less.
        needed = max(1.0, 1.5 * float((amplitude / (0.25 * speed)).max()))
        fade = min(needed, settings.duration / 3)
        times = time + np.array([0, fade, settings.duration - fade, settings.duration])
        levels = np.zeros((4, 2, 1))
        levels[1:3, 0] = fade / needed
        self._envelope, self._start = Trajectory(times, levels), start

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        level, rise, bend = self._envelope.sample(times).transpose(1, 0, 2)
        motion = self._waves.sample(times) + self._drift.sample(times)
        angle, velocity, acceleration = motion.transpose(1, 0, 2)
        away = angle - self._start
        parts = [self._start + level * away, level * velocity + rise * away]
        return np.stack([*parts, level * acceleration + 2 * rise * velocity + bend * away], axis=1)


class LogWriter:
    """Writes each row through at once, so that a crash keeps it. Never overwrites a file."""

    def __init__(self, path: Path, joints: Names) -> None:
        self.path, self.rows, self._joints = path, 0, joints
        try:
            self._file = path.open("x", buffering=1, newline="", encoding="utf-8")
        except OSError as error:
            raise CckError(
                f"output: cannot create {path}: {error.strerror}. Choose another."
            ) from None
        self._writer = csv.writer(self._file, lineterminator="\n")

    def write(self, time: float, state: Array, torque: Array) -> None:
        """Add a row. What is NaN in the first state is not measured, and gets no column."""
        values = np.append(state, torque).reshape(len(QUANTITIES), -1).T.ravel()
        if not self.rows:
            self._measured = np.isfinite(values)
            names = [f"{joint}/{each}" for joint in self._joints for each in QUANTITIES]
            # A leading apostrophe keeps a spreadsheet from running a name as a formula.
            names = ["'" * (name[0] in "=+-@") + name for name in names]
            self._writer.writerow(["time", *np.array(names)[self._measured]])
        cells = ["" if value != value else f"{value:.10g}" for value in values[self._measured]]
        self._writer.writerow([f"{time:.6f}", *cells])
        self.rows += 1

    def close(self) -> None:
        """Finish; a recording of nothing leaves no file."""
        self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)
