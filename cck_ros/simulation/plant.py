"""The arm's equations of motion, integrated by RK4.

Forward Euler is unstable on the undamped spring, and would share the paper's discretisation.
"""

import math
from typing import Protocol

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED, ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters


class Integrator(Protocol):
    """Anything that moves an arm's state on under a held torque."""

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """The state after ``duration`` seconds."""


class Plant:
    """States have shape (..., 4N). A rigid arm's motor half repeats its link half."""

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self._linkage, self._actuators = arm.linkage, arm.actuators
        self._has_friction = bool(arm.actuators.friction.any())
        self._longest_step = self._stable_step()

    def _stable_step(self) -> float:
        """A step that resolves the fastest spring mode and keeps friction's slope stable."""
        motors, inertia = self._actuators, self.arm.motor_inertia()
        slope = motors.damping + motors.friction / (SLIP_SPEED * np.abs(motors.gear_ratio))
        rates = [400.0, (slope / inertia).max() / 1.5]
        if isinstance(motors, ElasticActuators):
            mobility = np.linalg.inv(self._linkage.inertia(self.arm.home))
            mobility = mobility * np.outer(motors.gear_ratio, motors.gear_ratio)
            squares = np.linalg.eigvals((mobility + np.diag(1 / inertia)) * motors.stiffness)
            rates.append(math.sqrt(squares.real.max()) / 0.3)
        return 1 / max(rates)

    def resting(self, angle: Array) -> Array:
        """The static equilibrium at a pose, with the springs wound up against gravity."""
        still = np.zeros_like(angle)
        if isinstance(self._actuators, ElasticActuators):
            return self._actuators.state(angle, still, self.arm.holding_torque(angle))
        return np.concatenate([angle, still, angle, still], axis=-1)

    def derivative(self, state: Array, torque: Array) -> Array:
        """x' under a motor torque in N·m."""
        motors = self._actuators
        _, motor_velocity, angle, velocity = quarters(state)
        torque = torque - motors.damping * motor_velocity
        if self._has_friction:
            torque = torque - motors.friction_torque(motor_velocity)
        if isinstance(motors, ElasticActuators):
            spring = motors.stiffness * motors.deflection(state)
            link = self._linkage.acceleration(angle, velocity, motors.gear_ratio * spring)
            rotor = (torque - spring) / motors.inertia
        else:
            link = rotor = self._linkage.acceleration(angle, velocity, torque)
        return np.concatenate([motor_velocity, rotor, velocity, link], axis=-1)

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """The state after ``duration`` seconds of a held torque."""
        steps = max(1, math.ceil(duration / self._longest_step - 1e-6))
        step = duration / steps
        for _ in range(steps):
            first = self.derivative(state, torque)
            second = self.derivative(state + step / 2 * first, torque)
            third = self.derivative(state + step / 2 * second, torque)
            fourth = self.derivative(state + step * third, torque)
            state = state + step / 6 * (first + 2 * (second + third) + fourth)
        return state
