"""The law that takes over after a contact."""

from collections.abc import Callable

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import ControlError, InitialConditions, Law

BRAKING_TIME = 2.0
"""The time in s that the arm is given to stop."""


class Yielding(Law):
    """Carries the arm's weight, damps its motion, and gives way to whatever pushes it.

    ``τ = support(θ) + clip(k (anchor − φ), ±grip) − d φ'``, and the anchor slips along once the
    spring asks for more than ``grip``. So the arm stays put under a small load that the model
    lacks, and never leans on an obstacle with more than that. Nothing is integrated.
    """

    def __init__(self, arm: Arm, dt: float, support: Callable[[Array], Array], grip: Array) -> None:
        """``support`` gives the torque that holds a pose. It and ``grip`` are N·m at the motor."""
        self._support = support
        self._stiffness, self._damping = arm.pd_gains(dt)
        self._slack = grip / self._stiffness
        self._runaway_speed = 0.5 * arm.velocity_limit
        self._ratio = arm.actuators.gear_ratio
        self._anchor = np.zeros(arm.count)
        self._start = 0.0
        self._entry_speed = 0.0

    def engage(self, initial: InitialConditions) -> None:
        self._anchor, motor_velocity, self.target, velocity = quarters(initial.state)
        self._start = initial.time
        self._entry_speed = np.abs([motor_velocity / self._ratio, velocity]).max()

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        grace = 1.5 * self._entry_speed * max(0.0, 1 - (time - self._start) / BRAKING_TIME)
        if (np.abs(motor_velocity / self._ratio) > self._runaway_speed + grace).any():
            raise ControlError("the arm does not stop; check the sign of torque_scale")
        stretch = np.clip(self._anchor - motor_angle, -self._slack, self._slack)
        self._anchor = motor_angle + stretch
        feedback = self._stiffness * stretch - self._damping * motor_velocity
        return self._support(self.angle) + feedback
