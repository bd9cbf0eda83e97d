"""A gear that the last two joints share, so that it turns by their sum or their difference."""

from typing import Any

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.joints.friction import coulomb

WRIST_SIGNS = (1.0, -1.0)
"""The gear turns by ``θ₁ + sign · θ₂``. A differential wrist has one of each."""


@compilable
def shared_gear(gear: Array, sign: float, motion: Array, slip_speed: float) -> tuple[Any, Any]:
    """Return the torque that the gear takes from each of the last two joints, N·m.

    ``gear`` is its inertia, viscous friction and Coulomb friction, and ``motion`` holds angles,
    speeds and accelerations; shape (3, N, ...). Of the inertia and the viscous friction only the
    cross terms between the two joints are included, since each rotor's model has the diagonal ones.
    """
    last = motion.shape[1] - 1
    of_first = gear[0] * motion[2, last - 1] + gear[1] * motion[1, last - 1]
    of_second = gear[0] * motion[2, last] + gear[1] * motion[1, last]
    dry = coulomb(gear[2], motion[1, last - 1] + sign * motion[1, last], slip_speed)
    return sign * of_second + dry, sign * (of_first + dry)
