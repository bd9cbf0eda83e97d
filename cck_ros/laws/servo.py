"""The gains of a PD at the motors, which needs no model."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array


def servo_rate(dt: float, lag: float = 0.0) -> float:
    """Return the ω in rad/s for gains ``K = 0.3 ω² M`` and ``D = 0.6 ω M`` on an inertia M.

    Feedback at the motor is passive, so only the period ``dt`` and the driver's ``lag``, both in s,
    limit it. It leaves room for motors of half the inertia.
    """
    return min(60.0, 0.3 / dt, 0.6 / (dt / 2 + lag))


def pd_gains(arm: Arm, dt: float) -> tuple[Array, Array]:
    """Return each motor's stiffness and damping: as stated, or from its inertia at home."""
    stiffness = arm.settings.per_joint("pd_stiffness", arm.count)
    damping = arm.settings.per_joint("pd_damping", arm.count)
    if stiffness.all() and damping.all():
        return stiffness, damping
    rate = servo_rate(dt)
    inertia = arm.motor_inertia()
    stiffness = np.where(stiffness > 0, stiffness, 0.3 * rate**2 * inertia)
    return stiffness, np.where(damping > 0, damping, 0.6 * rate * inertia)


def loaded_motor_angle(arm: Arm, angle: Array, torque: Array) -> Array:
    """Return where a motor stands, but for its offset, when it holds its link at ``angle``, rad."""
    return arm.actuators.gear_ratio * angle + arm.actuators.compliance * torque
