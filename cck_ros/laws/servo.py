"""The gains of a PD at the motors, which needs no model."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array


def servo_gains(dt: float, lag: float = 0.0) -> tuple[float, float]:
    """Return the stiffness ``0.3 ω²`` in 1/s² and the damping ``0.6 ω`` in 1/s, per unit inertia.

    Feedback at the motor is passive, so only the period ``dt`` and the driver's ``lag``, both in s,
    limit ω. The loop stays stable for motors of half the inertia.
    """
    rate = min(60.0, 0.3 / dt, 0.6 / (dt / 2 + lag))
    return 0.3 * rate**2, 0.6 * rate


def pd_gains(arm: Arm, dt: float) -> tuple[Array, Array]:
    """Return each motor's stiffness and damping: as stated, or from its inertia at home."""
    stiffness = arm.settings.per_joint("pd_stiffness", arm.count)
    damping = arm.settings.per_joint("pd_damping", arm.count)
    if stiffness.all() and damping.all():
        return stiffness, damping
    unit_stiffness, unit_damping = servo_gains(dt)
    inertia = arm.motor_inertia()
    stiffness = np.where(stiffness > 0, stiffness, unit_stiffness * inertia)
    return stiffness, np.where(damping > 0, damping, unit_damping * inertia)
