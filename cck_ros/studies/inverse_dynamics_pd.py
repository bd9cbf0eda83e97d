"""The classical baseline: motor PD with the arm's inverse dynamics fed forward."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.reference.trajectory import Reference

STENCIL = np.array([-1.0, 0.0, 1.0, 2.0])
"""The reference is sampled this many periods from now, to differentiate the motor's path."""


def spring_torques(arm: Arm, samples: Array) -> Array:
    """Return the torque in each spring, N·m at the rotor, that makes the links follow ``samples``.

    It is ``(H(θ) θ'' + C θ' + G) / r``. ``samples`` has shape (K, 3, N), and the result (K, N).
    """
    angle, velocity, acceleration = samples.transpose(1, 0, 2)
    inertia, bias = arm.linkage.dynamics(angle, velocity)
    link_torque = np.einsum("kij,kj->ki", inertia, acceleration) + bias
    return link_torque / arm.actuators.gear_ratio


class InverseDynamicsPd(Law):
    """PD at the motors of an elastic arm, about the motion that the arm file says they need.

    The links' inverse dynamics give the spring torque s along the reference. The motor must then
    follow ``φ_d = r θ_d + offset + s / k``, which takes ``τ_ff = s + I φ_d'' + b φ_d'``. The
    command is ``τ_ff + K_p (φ_d − φ) + K_d (φ_d' − φ')``.
    """

    def __init__(self, arm: Arm, dt: float, stiffness: Array, damping: Array) -> None:
        """The gains are at the rotor, in N·m/rad and N·m·s/rad. ``dt`` is the period in s."""
        self._arm = arm
        self.dt = dt
        self._stiffness = stiffness
        self._damping = damping
        self._reference: Reference | None = None
        self.angle = arm.home
        self.target = arm.home

    def engage(self, initial: InitialConditions) -> None:
        self._reference = initial.reference

    def step(self, time: float, state: Array) -> Array:
        assert self._reference is not None
        dt = self.dt
        samples = self._reference.sample(time + dt * STENCIL)
        springs = spring_torques(self._arm, samples)
        states = self._arm.actuators.state(samples[:, 0], samples[:, 1], springs)
        before, now, after, later = quarters(states)[0]

        # A torque is held for a period, so it is worked out for the middle of that period.
        speed = (after - now) / dt
        acceleration = (later - after - now + before) / (2 * dt**2)
        feed_forward = (springs[1] + springs[2]) / 2
        feed_forward += self._arm.actuators.inertia * acceleration
        feed_forward += self._arm.actuators.damping * speed

        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        self.target = samples[1, 0]
        feedback = self._stiffness * (now - motor_angle)
        feedback += self._damping * ((after - before) / (2 * dt) - motor_velocity)
        return feed_forward + feedback
