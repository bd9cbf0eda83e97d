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
    """Whether a spring lies between each rotor and its link, so that they have an angle each."""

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
        """The torque that Coulomb friction takes from the motor, N·m."""
        return coulomb(self.friction, motor_velocity, SLIP_SPEED * np.abs(self.gear_ratio))

    @property
    @abstractmethod
    def compliance(self) -> Array:
        """How far a motor turns per unit of torque while its link is held, rad/(N·m)."""

    @abstractmethod
    def deflection(self, state: Array) -> Array:
        """δ, the springs' twist in rad at the rotor, for an arm's states of shape (..., 4N)."""

    @abstractmethod
    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """The model's state x in which the actuators steadily pass ``torque`` on to the links."""

    @abstractmethod
    def coordinates(self) -> Array:
        """The matrix that takes ``[x, 1]`` to well-conditioned coordinates; shape (n, n + 1)."""

    @abstractmethod
    def mechanical_coordinates(self, dt: float) -> Array:
        """The matrix that takes ``[x, 1]`` to ``[load, θ, θ']``; shape (3N, n + 1).

        The load is what the torque on a link is proportional to over the next step.
        """

    @abstractmethod
    def link_torque(self, dt: float) -> Array:
        """The matrix that takes ``[x, 1]`` to the links' torque over a step; shape (N, n + 1)."""

    @abstractmethod
    def link_inertia(self, dt: float) -> Array:
        """What the actuators add to the diagonal of the links' inertia, kg·m²; shape (N,)."""

    @abstractmethod
    def drag(self, dt: float) -> Array:
        """What a link that gains unit velocity over a step adds to p⁺; shape (n − 2N, N)."""

    @abstractmethod
    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """The two matrices of ``p⁺ = rows @ [x, 1] + B_p @ u``, where u is the model's input."""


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
        """They are ``[δ, δ', θ, θ']``, since φ and θ are nearly collinear."""
        count = self.count
        matrix = np.eye(4 * count, 4 * count + 1)
        matrix[: 2 * count, 2 * count : 4 * count] = -np.diag(np.tile(self.gear_ratio, 2))
        matrix[:count, -1] = -self.offset
        return matrix

    def mechanical_coordinates(self, dt: float) -> Array:
        """The load is the deflection in the middle of the step."""
        deflection, rate, angle, velocity = np.split(self.coordinates(), 4)
        return np.vstack([deflection + dt / 2 * rate, angle, velocity])

    def link_torque(self, dt: float) -> Array:
        """It is ``r k δ``."""
        deflection = self.mechanical_coordinates(dt)[: self.count]
        return (self.gear_ratio * self.stiffness)[:, None] * deflection

    def link_inertia(self, dt: float) -> Array:
        """They add nothing, since a rotor moves by its own equation."""
        return np.zeros(self.count)

    def drag(self, dt: float) -> Array:
        pull = np.diag(self.stiffness * self.gear_ratio / self.inertia)
        return np.vstack([pull * dt**3 / 24, pull * dt**2 / 6])

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """Exact for a held torque and a coasting link. ``euler`` gives the paper's ``Δt / I``."""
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
        """a, the share of p that is left after one step."""
        return float(np.exp(-dt / self.time_constant))

    @property
    def compliance(self) -> Array:
        return np.zeros(self.count)

    def deflection(self, state: Array) -> Array:
        return np.zeros_like(quarters(state)[2])

    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        return np.concatenate([torque, angle, velocity], axis=-1)

    def coordinates(self) -> Array:
        """They are x itself."""
        return np.eye(3 * self.count, 3 * self.count + 1)

    def mechanical_coordinates(self, dt: float) -> Array:
        """The load is p."""
        return self.coordinates()

    def link_torque(self, dt: float) -> Array:
        """It is ``p − b θ'``."""
        torque, _, velocity = np.split(self.coordinates(), 3)
        return torque - self.damping[:, None] * velocity

    def link_inertia(self, dt: float) -> Array:
        """The rotor's, and ``b Δt / 2`` for the damping of the speed gained by mid-step."""
        return self.inertia + self.damping * dt / 2

    def drag(self, dt: float) -> Array:
        """The links do not act back on the filter."""
        return np.zeros((self.count, self.count))

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """The filter is discrete already, so ``euler`` changes nothing."""
        pole = self.pole(dt)
        return pole * np.eye(self.count, 3 * self.count + 1), (1 - pole) * np.eye(self.count)
