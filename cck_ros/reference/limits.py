"""The limits that the reference keeps to wherever the controller shapes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.realtime.motion.data import Bounds

TORQUE_SHARE = 0.5
"""Accelerating may take this share of a torque limit. The rest is for gravity and feedback."""
SPEED_RISE = 0.25
"""The shortest time, in s, from rest to the velocity limit."""
ACCELERATION_RISE = 0.15
"""The shortest time, in s, from no acceleration to its limit."""
ENDLESS_RANGE = 1000.0
"""A joint whose limits are farther apart than this, in rad, is a continuous one."""


@dataclass(frozen=True)
class MotionLimits:
    """Limits of the links, in rad and s. Each array has shape (N,)."""

    joints: tuple[str, ...]
    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    arm: Arm | None = None
    """The arm whose torque limits a trajectory is compared with."""

    @classmethod
    def of(cls, arm: Arm, acceleration: Array | None = None) -> "MotionLimits":
        """An arm's limits. Where ``acceleration`` is absent or zero, the motors' strength sets it.

        If all joints accelerate at ``a``, joint i needs at most ``a Σⱼ |Hᵢⱼ|`` of torque. H is
        taken at the home pose, and includes the rotors.
        """
        derived = arm.velocity_limit / SPEED_RISE
        jerk = np.full(arm.count, np.inf)
        if arm.has_geometry:
            ratio = np.abs(arm.actuators.gear_ratio)
            inertia = np.abs(arm.linkage.inertia(arm.home)).sum(axis=1)
            inertia = inertia + ratio**2 * arm.actuators.inertia
            per_torque = TORQUE_SHARE * ratio / np.maximum(inertia, 1e-9)
            derived = np.minimum(derived, per_torque * arm.torque_limit)
            jerk = per_torque * arm.max_torque_rate
        if acceleration is not None:
            derived = np.where(acceleration > 0, acceleration, derived)
        jerk = np.minimum(jerk, derived / ACCELERATION_RISE)
        ranges = arm.lower_limit, arm.upper_limit
        return cls(arm.joints, *ranges, arm.velocity_limit, derived, jerk, arm)

    @property
    def endless(self) -> Array:
        """Whether each joint may turn for ever."""
        return self.upper - self.lower > ENDLESS_RANGE

    @cached_property
    def bounds(self) -> Bounds:
        """The same limits, as compiled code reads them."""
        return Bounds(**{name: getattr(self, name) for name in Bounds.fields})
