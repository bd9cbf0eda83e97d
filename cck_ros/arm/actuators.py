"""The actuation subsystem: the part of the state that torque drives, and drives linearly."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from cck_ros.core.arrays import Array, quarters

SLIP_SPEED = 0.01
"""Link speed in rad/s over which Coulomb friction changes sign, as a tanh."""


@dataclass(frozen=True)
class Motors:
    """What both kinds of actuator have. Every array has shape (N,) and is at the rotor."""

    gear_ratio: Array
    damping: Array
    friction: Array

    @property
    def count(self) -> int:
        """N, the number of joints."""
        return len(self.gear_ratio)

    def friction_torque(self, motor_velocity: Array) -> Array:
        """The torque that Coulomb friction takes from the motor, N·m."""
        return self.friction * np.tanh(motor_velocity / (SLIP_SPEED * np.abs(self.gear_ratio)))


@dataclass(frozen=True)
class ElasticActuators(Motors):
    """Rotors on springs: ``I φ'' = τ − b φ' − k δ``, with deflection ``δ = φ − r θ − offset``."""

    stiffness: Array
    inertia: Array
    offset: Array

    def deflection(self, state: Array) -> Array:
        """δ in rad at the rotor, for states of shape (..., 4N)."""
        motor_angle, _, angle, _ = quarters(state)
        return motor_angle - self.gear_ratio * angle - self.offset

    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """The state in which each rotor moves with its link and its spring carries ``torque``."""
        motor_angle = self.gear_ratio * angle + self.offset + torque / self.stiffness
        return np.concatenate([motor_angle, self.gear_ratio * velocity, angle, velocity], axis=-1)

    def coordinates(self) -> Array:
        """The matrix that takes ``[x, 1]`` to ``[δ, δ', θ, θ']``.

        φ and θ are nearly collinear, so observables and regressions work in these instead.
        """
        n = self.count
        matrix = np.eye(4 * n, 4 * n + 1)
        matrix[: 2 * n, 2 * n : 4 * n] = -np.diag(np.tile(self.gear_ratio, 2))
        matrix[:n, -1] = -self.offset
        return matrix

    def mechanical_coordinates(self, dt: float) -> Array:
        """The same for ``[load, θ, θ']``; the load that moves a link is δ at mid-step."""
        deflection, rate, angle, velocity = np.split(self.coordinates(), 4)
        return np.vstack([deflection + dt / 2 * rate, angle, velocity])

    def drag(self, dt: float) -> Array:
        """What a link that gains unit velocity over a step adds to p⁺; shape (2N, N)."""
        pull = np.diag(self.stiffness * self.gear_ratio / self.inertia)
        return np.vstack([pull * dt**3 / 24, pull * dt**2 / 6])

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """``p⁺ = rows [x, 1] + B_p τ`` for ``p = [φ, φ']``; shapes (2N, 4N + 1) and (2N, N).

        Exact for a held torque and a coasting link. ``euler`` gives the paper's ``B_p = Δt / I``.
        """
        n = self.count
        motor_angle, motor_velocity, angle, velocity = quarters(np.arange(4 * n))
        rates = np.zeros((5 * n + 1, 5 * n + 1))  # of [x, 1, τ]
        rates[motor_angle, motor_velocity] = rates[angle, velocity] = 1
        spring = (self.stiffness / self.inertia)[:, None] * self.coordinates()[:n]
        rates[motor_velocity, : 4 * n + 1] = -spring
        rates[motor_velocity, motor_velocity] = -self.damping / self.inertia
        rates[motor_velocity, 4 * n + 1 + np.arange(n)] = 1 / self.inertia
        step = np.eye(len(rates)) + dt * rates if euler else expm(dt * rates)
        return step[: 2 * n, : 4 * n + 1], step[: 2 * n, 4 * n + 1 :]


@dataclass(frozen=True)
class TorqueFilter(Motors):
    """The actuator state that a rigid arm lacks: ``p⁺ = a p + (1 − a) u``, ``a = exp(−Δt / T)``.

    The filter runs in the controller and the motors receive p, so B is exact by construction.
    """

    time_constant: float

    def pole(self, dt: float) -> float:
        """a, the share of p that is left after one step."""
        return float(np.exp(-dt / self.time_constant))

    def state(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """The model's state ``[p, θ, θ']``."""
        return np.concatenate([torque, angle, velocity], axis=-1)

    def coordinates(self) -> Array:
        """The matrix that takes ``[x, 1]`` to ``[p, θ, θ']``."""
        return np.eye(3 * self.count, 3 * self.count + 1)

    def mechanical_coordinates(self, dt: float) -> Array:
        """The same: the load that moves a link is p."""
        return self.coordinates()

    def drag(self, dt: float) -> Array:
        """The links do not act back on the filter."""
        return np.zeros((self.count, self.count))

    def discretise(self, dt: float, euler: bool = False) -> tuple[Array, Array]:
        """``p⁺ = rows [x, 1] + B_p u``. The filter is discrete already, so ``euler`` is moot."""
        pole = self.pole(dt)
        return pole * np.eye(self.count, 3 * self.count + 1), (1 - pole) * np.eye(self.count)


Actuators = ElasticActuators | TorqueFilter
