"""The torque that acted, in a log of an arm with impedance-mode drives.

Such a drive gives ``τ + K (φ_d − φ) + D (φ'_d − φ')``, and a log has that sum at the instant of
each reading. Its two parts act differently. What the host sent, ``τ + K φ_d + D φ'_d``, comes late
and is held for a period, while the drive's feedback, ``−K φ − D φ'``, follows the motor at once.
If the sum were treated as one delayed command, K would be fitted as friction and D as inertia.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import quarters
from cck_ros.core.errors import CckError
from cck_ros.logs.episodes import Episode
from cck_ros.logs.log import Log


def without_drive_feedback(log: Log, arm: Arm) -> Log:
    """Return the log with only what the host sent as its torque; itself for plain drives."""
    if not arm.has_impedance_drives:
        return log
    prefix = "motor_" if arm.actuators.elastic else ""
    if not (log.has(f"{prefix}position") and log.has(f"{prefix}velocity")):
        raise CckError(
            f"{log.path}: with drive_stiffness or drive_damping, it needs each joint's "
            f"{prefix}position and {prefix}velocity, as the drives report them. Record with both."
        )
    signals = dict(log.signals)
    gains = zip(log.joints, arm.drive_stiffness, arm.drive_damping, strict=True)
    for joint, stiffness, damping in gains:
        torque = signals[f"{joint}/torque"]
        sent = torque.values.copy()
        for gain, quantity in ((stiffness, "position"), (damping, "velocity")):
            reading = signals[f"{joint}/{prefix}{quantity}"]
            sent += gain * np.interp(torque.times, reading.times, reading.values)
        signals[f"{joint}/torque"] = replace(torque, values=sent)
    return replace(log, signals=signals)


def with_drive_feedback(episode: Episode, arm: Arm, dt: float, lag: float) -> Episode:
    """Add the mean of ``−K φ − D φ'`` over each step to an episode of `without_drive_feedback`.

    The feedback acts ``lag`` seconds late, through the drive's current loop.
    """
    if not arm.has_impedance_drives:
        return episode
    motor_angle, _, angle, _ = quarters(episode.states)
    times = dt * np.arange(len(episode))
    motion = CubicSpline(times, motor_angle if arm.actuators.elastic else angle)
    edges = times - lag
    integral = arm.drive_stiffness * motion.antiderivative()(edges)
    integral += arm.drive_damping * motion(edges)
    torques = episode.torques[:-1] - np.diff(integral, axis=0) / dt
    return Episode(episode.states[:-1], torques)[np.count_nonzero(edges < 0) :]
