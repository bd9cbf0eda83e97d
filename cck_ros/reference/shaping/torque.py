"""Tells whether the motors are strong enough for a motion, by the arm file's inverse dynamics."""

from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.spline import Spline

_INSTANTS = 24
"""The torque is checked at this many even instants, and as many of the highest acceleration."""


def torque_warning(motion: Spline, limits: MotionLimits) -> str:
    """Return a sentence if a motion needs more than a torque limit, or else nothing."""
    arm = limits.arm
    if arm is None or not arm.has_geometry:
        return ""
    instants, accelerations = motion.accelerations(_largest(motion.harshness(limits.acceleration)))
    harshest = _largest((np.abs(accelerations) / limits.acceleration).max(axis=2).ravel())
    spread = np.linspace(motion.starts[0], motion.end, _INSTANTS)
    times = np.concatenate([instants.ravel()[harshest], spread])
    torques = np.abs(_motor_torques(arm, motion.sample(times)))
    row, joint = np.unravel_index((torques / arm.torque_limit).argmax(), torques.shape)
    if torques[row, joint] <= arm.torque_limit[joint]:
        return ""
    return (
        f"it needs about {torques[row, joint]:.3g} N·m at {arm.joints[joint]}, "
        f"{times[row] - motion.starts[0]:.2f} s after its first point. That is over the "
        f"torque_limit of {arm.torque_limit[joint]:g}, so the arm will fall behind it."
    )


def _largest(values: Array) -> Any:
    """Return the indices of the largest values."""
    return np.argpartition(-values, min(_INSTANTS, len(values) - 1))[:_INSTANTS]


def _motor_torques(arm: Arm, samples: Array) -> Array:
    """Return the commands for samples of shape (K, 3, N), in N·m; shape (K, N)."""
    angle, velocity, acceleration = samples.swapaxes(0, 1)
    inertia, bias = arm.linkage.dynamics(angle, velocity)
    links = np.einsum("kij,kj->ki", inertia, acceleration) + bias
    if arm.settings.gravity_compensated:
        links -= arm.linkage.gravity_torque(angle)
    actuators = arm.actuators
    rotors = actuators.inertia * acceleration + actuators.damping * velocity
    return links / actuators.gear_ratio + actuators.gear_ratio * rotors
