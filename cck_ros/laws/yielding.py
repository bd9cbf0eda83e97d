"""The law that takes over after a contact."""

from collections.abc import Callable

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.laws.servo import Braking, ServoGains


class Yielding(Law):
    """Carries the arm's weight, damps its motion, and gives way to whatever pushes it.

    ``τ = support(θ) + spring − D φ'``. The spring's torque changes by ``−K Δφ``, but slips at
    ``±grip``. So the arm stays put under a small load that the model lacks, and never leans on an
    obstacle with more than that. Nothing is integrated over time.
    """

    def __init__(
        self, arm: Arm, gains: ServoGains, support: Callable[[Array], Array], grip: Array
    ) -> None:
        """``support`` gives the torque that holds a pose. It and ``grip`` are N·m at the motor."""
        self._arm = arm
        self._gains = gains
        self._support = support
        self._grip = grip
        self._spring = np.zeros(arm.count)
        self._motor_angle = np.zeros(arm.count)
        self._braking = Braking(arm, 1.0)

    def engage(self, initial: InitialConditions) -> None:
        self._motor_angle, _, self.target, _ = quarters(initial.state)
        self._spring = np.zeros(self._arm.count)
        self._braking.begin(initial.time, initial.state)

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        if self._braking.fails(time, motor_velocity):
            raise ControlError("the arm does not stop; check the sign of torque_scale")
        stiffness, damping = self._gains.matrices(self._gains.inertia(self.angle))
        spring = self._spring - stiffness @ (motor_angle - self._motor_angle)
        self._spring = np.clip(spring, -self._grip, self._grip)
        self._motor_angle = motor_angle
        return self._support(self.angle) + self._spring - damping @ motor_velocity
