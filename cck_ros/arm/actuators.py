"""The actuators: the part of the state that torque drives, and drives linearly.

A model's state is ``x = [p, θ, θ']``, where θ are the link angles and p is the actuators' own
state. For elastic joints p is the rotors' angles and velocities, ``[φ, φ']``. A rigid joint has
no such state, so it is given one: a filtered torque. n is the length of x.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import expm

from cck_ros.core.arrays import Array, quarters
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb


@dataclass(frozen=True)
class Actuators(ABC):
    """What rigid and elastic joints have in common. Arrays are at the motor; shape (N,)."""

    elastic: ClassVar[bool]
    """Whether a spring lies between each rotor and its link, so that their angles differ."""

    gear_ratio: Array
    """r, the rotor's angle over the link's."""
    damping: Array
    """b, viscous friction in N·m·s/rad."""
    friction: Array
    """Coulomb friction in N·m."""
    inertia: Array
    """I, the rotor's inertia in kg·m²."""

    @property
    def count(self) -> int:
        """N, the number of joints."""
        return len(self.gear_ratio)

    def friction_torque(self, motor_velocity: Array) -> Array:
        """Return the smoothed Coulomb friction in N·m at motor velocities (..., N), in rad/s."""
        return coulomb(self.friction, motor_velocity, SLIP_SPEED * np.abs(self.gear_ratio))

    def arm_state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """Like `state`, but return ``[φ, φ', θ, θ']``, (..., 4N). A rigid joint has φ = θ."""
        if self.elastic:
            return self.state(angle, velocity, torque)
        return np.concatenate([angle, velocity, angle, velocity], axis=-1)

    @property
    def rotor_offset(self) -> Array:
        """The rotor's angle in rad at zero link angle and deflection; zero for rigid joints."""
        return -self.deflection(np.zeros(4 * self.count))

    @property
    @abstractmethod
    def compliance(self) -> Array:
        """The springs' compliance 1/k at the rotor, in rad/(N·m); zero for rigid joints."""

    @abstractmethod
    def deflection(self, state: Array) -> Array:
        """δ, the springs' twist in rad at the rotor, for an arm's states of shape (..., 4N)."""

    @abstractmethod
    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """Return the model's state x, (..., n), in which the links steadily receive ``torque``.

        The links' angle and velocity, and the torque in N·m at the motor, have shape (..., N).
        """

    @abstractmethod
    def coordinates(self) -> Array:
        """Return the map from ``[x, 1]`` to well-conditioned coordinates y; shape (n, n + 1)."""

    @abstractmethod
    def mechanical_coordinates(self, dt: float) -> Array:
        """Return the map from ``[x, 1]`` to ``[load, θ, θ']``; shape (3N, n + 1).

        The load is the quantity to which a link's torque over the next step is proportional.
        """

    @abstractmethod
    def link_torque(self, dt: float) -> Array:
        """Return the map from ``[x, 1]`` to the links' torque over a step, N·m; (N, n + 1)."""

    @abstractmethod
    def link_inertia(self, dt: float) -> Array:
        """Return what the actuators add to the diagonal of H(θ), in kg·m²; shape (N,)."""

    @abstractmethod
    def link_coupling(self, dt: float) -> Array:
        """Return ``∂p⁺/∂Δθ'``, shape (n − 2N, N), for links that accelerate evenly over a step.

        Δθ' is the velocity that the links gain in that step, rad/s.
        """

    @abstractmethod
    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """Return ``rows`` and B_p of ``p⁺ = rows @ [x, 1] + B_p @ u``, for the model's input u.

        Their shapes are (n − 2N, n + 1) and (n − 2N, N).
        """


@dataclass(frozen=True)
class ElasticActuators(Actuators):
    """Rotors on springs: ``I φ'' = τ − b φ' − k δ``, with deflection ``δ = φ − r θ − offset``."""

    elastic: ClassVar[bool] = True

    stiffness: Array
    """k, in N·m/rad."""
    offset: Array
    """The rotor's angle in rad when the link's is zero and the spring is slack."""

    @property
    def compliance(self) -> Array:
        return 1 / self.stiffness

    def deflection(self, state: Array) -> Array:
        motor_angle, _, angle, _ = quarters(state)
        return motor_angle - self.gear_ratio * angle - self.offset

    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        motor_angle = self.gear_ratio * angle + self.offset + torque / self.stiffness
        return np.concatenate([motor_angle, self.gear_ratio * velocity, angle, velocity], axis=-1)

    def coordinates(self) -> Array:
        """Return the map to ``y = [δ, δ', θ, θ']``. δ replaces φ, which is nearly ``r θ``."""
        count = self.count
        matrix = np.eye(4 * count, 4 * count + 1)
        matrix[: 2 * count, 2 * count : 4 * count] = -np.diag(np.tile(self.gear_ratio, 2))
        matrix[:count, -1] = -self.offset
        return matrix

    def mechanical_coordinates(self, dt: float) -> Array:
        """Return the map whose load is the deflection at mid-step, ``δ + δ' Δt / 2``."""
        deflection, rate, angle, velocity = np.split(self.coordinates(), 4)
        return np.vstack([deflection + dt / 2 * rate, angle, velocity])

    def link_torque(self, dt: float) -> Array:
        """Return the map to the spring's torque on the link, ``r k δ``, with δ at mid-step."""
        deflection = self.mechanical_coordinates(dt)[: self.count]
        return (self.gear_ratio * self.stiffness)[:, None] * deflection

    def link_inertia(self, dt: float) -> Array:
        """Return zeros: each rotor has its own equation of motion."""
        return np.zeros(self.count)

    def link_coupling(self, dt: float) -> Array:
        """Return ``(k r / I) [Δt³ / 24; Δt² / 6]``, the spring's effect on φ⁺ and φ'⁺."""
        pull = np.diag(self.stiffness * self.gear_ratio / self.inertia)
        return np.vstack([pull * dt**3 / 24, pull * dt**2 / 6])

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """Discretise exactly, for a zero-order hold on τ and links at constant velocity.

        With ``euler`` it is by forward Euler, which gives the paper's ``B_p = [0; Δt / I]``.
        """
        count = self.count
        motor_angle, motor_velocity, angle, velocity = quarters(np.arange(4 * count))
        torque = 4 * count + 1 + np.arange(count)
        spring = (self.stiffness / self.inertia)[:, None] * self.coordinates()[:count]

        rates = np.zeros((5 * count + 1, 5 * count + 1))  # The derivative of [x, 1, τ].
        rates[motor_angle, motor_velocity] = 1
        rates[angle, velocity] = 1
        rates[motor_velocity, : 4 * count + 1] = -spring
        rates[motor_velocity, motor_velocity] = -self.damping / self.inertia
        rates[motor_velocity, torque] = 1 / self.inertia
        step = np.eye(len(rates)) + dt * rates if euler else expm(dt * rates)
        return step[: 2 * count, : 4 * count + 1], step[: 2 * count, 4 * count + 1 :]


@dataclass(frozen=True)
class TorqueFilter(Actuators):
    """The actuator state that a rigid arm lacks: ``p⁺ = a p + (1 − a) u``, ``a = exp(−Δt / T)``.

    The filter runs in the controller and the motors receive p, so B is exact by construction.
    Every value is at the joint, and the gear ratio is 1.
    """

    elastic: ClassVar[bool] = False

    time_constant: float
    """T, in s."""

    def pole(self, dt: float) -> float:
        """Return the filter's discrete pole, ``a = exp(−Δt / T)``."""
        return float(np.exp(-dt / self.time_constant))

    @property
    def compliance(self) -> Array:
        return np.zeros(self.count)

    def deflection(self, state: Array) -> Array:
        return np.zeros_like(quarters(state)[2])

    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        return np.concatenate([torque, angle, velocity], axis=-1)

    def coordinates(self) -> Array:
        """Return the identity map: these coordinates are the state."""
        return np.eye(3 * self.count, 3 * self.count + 1)

    def mechanical_coordinates(self, dt: float) -> Array:
        """Return the identity map: the load is the filtered torque p."""
        return self.coordinates()

    def link_torque(self, dt: float) -> Array:
        """Return the map to ``p − b θ'``, the filtered torque less viscous friction."""
        torque, _, velocity = np.split(self.coordinates(), 3)
        return torque - self.damping[:, None] * velocity

    def link_inertia(self, dt: float) -> Array:
        """Return ``I + b Δt / 2``. The second term evaluates the damping at mid-step."""
        return self.inertia + self.damping * dt / 2

    def link_coupling(self, dt: float) -> Array:
        """Return zeros: the links do not affect the filter."""
        return np.zeros((self.count, self.count))

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """Return the filter's own matrices. It is discrete, so ``euler`` has no effect."""
        pole = self.pole(dt)
        return pole * np.eye(self.count, 3 * self.count + 1), (1 - pole) * np.eye(self.count)
