"""The arm's equations of motion, integrated by RK4.

Forward Euler is unstable on the undamped spring, and would share the paper's discretisation.
"""

import math
from typing import Any, Protocol

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.realtime.joints.friction import SLIP_SPEED

LONGEST_STEP = 2.5e-3
"""The longest step of the integrator, s."""
MODE_PER_STEP = 0.3
"""The limit on ``ω Δt`` of the fastest spring mode, rad."""
DECAY_PER_STEP = 1.5
"""The limit on Δt over the friction's time constant. RK4 is stable up to 2.8."""
MUJOCO_ONLY = tuple(
    name for name, rule in Imperfections.rules().items() if rule.description.startswith("MuJoCo:")
)


class Integrator(Protocol):
    """Anything that advances an arm's state, of shape (4N,), under a constant torque.

    To support external torques and payloads it also needs ``load`` and ``set_payload``, as in
    `Plant`.
    """

    def resting(self, angle: Array) -> Array:
        """The static equilibrium at a pose."""

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """The state after ``duration`` seconds."""


def refuse_mujoco_imperfections(imperfections: Imperfections) -> None:
    """Raise an error for an imperfection that this plant would otherwise ignore."""
    for name in MUJOCO_ONLY:
        value = getattr(imperfections, name)
        if value != getattr(Imperfections(), name):
            shown = list(value) if isinstance(value, tuple) else value
            raise CckError(
                f"{name}: {shown} needs the MuJoCo plant. "
                "Use the mujoco_driver node or `cck simulate --mujoco`, or leave it out."
            )


def fastest_mode(arm: Arm) -> float:
    """Return the springs' highest natural frequency at home, rad/s; zero for a rigid arm."""
    if not arm.actuators.elastic:
        return 0.0
    motors: Any = arm.actuators
    mobility = np.linalg.inv(arm.linkage.inertia(arm.home))
    mobility = mobility * np.outer(motors.gear_ratio, motors.gear_ratio)
    squares = np.linalg.eigvals((mobility + np.diag(1 / motors.inertia)) * motors.stiffness)
    return math.sqrt(squares.real.max())


class Plant:
    """The RK4 `Integrator`. States have shape (..., 4N); a rigid arm's have φ = θ."""

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self._linkage = arm.linkage
        self._actuators: Any = arm.actuators
        self._has_friction = bool(arm.actuators.friction.any())
        self._longest_step = self._stable_step()

    def _stable_step(self) -> float:
        """Return the longest step, in s, that resolves the springs and is stable under friction."""
        motors = self._actuators
        slope = motors.damping + motors.friction / (SLIP_SPEED * np.abs(motors.gear_ratio))
        decay = (slope / self.arm.motor_inertia()).max()
        return 1 / max(
            1 / LONGEST_STEP, decay / DECAY_PER_STEP, fastest_mode(self.arm) / MODE_PER_STEP
        )

    def set_payload(self, mass: float) -> None:
        """Carry a point mass at the tip from now on, kg."""
        self._linkage = Arm(self.arm.settings, Imperfections(payload=mass)).linkage

    def resting(self, angle: Array) -> Array:
        """The static equilibrium at a pose, with the springs wound up against gravity."""
        still = np.zeros_like(angle)
        return self.arm.actuators.arm_state(angle, still, self.arm.holding_torque(angle))

    def derivative(self, state: Array, torque: Array, load: Array | float = 0.0) -> Array:
        """x' under a motor torque and a ``load`` on the links, both in N·m."""
        motors = self._actuators
        _, motor_velocity, angle, velocity = quarters(state)
        torque = torque - motors.damping * motor_velocity
        if self._has_friction:
            torque = torque - motors.friction_torque(motor_velocity)
        if self.arm.settings.rigid:
            link = rotor = self._rigid_acceleration(angle, velocity, torque + load)
        else:
            spring = motors.stiffness * motors.deflection(state)
            link = self._linkage.acceleration(angle, velocity, motors.gear_ratio * spring + load)
            rotor = (torque - spring) / motors.inertia
        return np.concatenate([motor_velocity, rotor, velocity, link], axis=-1)

    def _rigid_acceleration(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """θ'' from ``(H + I) θ'' + C θ' + G = τ``, where I holds the rotors' inertias."""
        if not self._actuators.inertia.any():
            return self._linkage.acceleration(angle, velocity, torque)
        inertia, bias = self._linkage.dynamics(angle, velocity)
        inertia = inertia + np.diag(self._actuators.inertia)
        return np.linalg.solve(inertia, (torque - bias)[..., None])[..., 0]

    def advance(
        self, state: Array, torque: Array, duration: float, load: Array | float = 0.0
    ) -> Array:
        """The state after ``duration`` seconds of a held motor torque and ``load`` on the links."""
        steps = max(1, math.ceil(duration / self._longest_step - 1e-6))
        step = duration / steps
        for _ in range(steps):
            first = self.derivative(state, torque, load)
            second = self.derivative(state + step / 2 * first, torque, load)
            third = self.derivative(state + step / 2 * second, torque, load)
            fourth = self.derivative(state + step * third, torque, load)
            state = state + step / 6 * (first + 2 * (second + third) + fourth)
        return state
