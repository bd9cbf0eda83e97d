"""The recorder's servo, which must move an arm of which little is known.

An unedited arm file lacks the rotors' inertia and the friction, and on a geared wrist those are
nearly all there is. Gains that suit the links alone would leave such a joint stuck, while gains
for a guessed rotor would shake a light one. So the servo starts gently and learns both.
"""

import math
from collections import deque

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.servo import SAG_RATE, ServoGains, loaded_motor_angle
from cck_ros.reference.trajectory import Reference, Trajectory

DRIVER_LAG = 0.012
"""The delay and lag in s that the gains allow for, beyond what the user states."""
DITHER_ACCELERATION = 12.0
"""The most that the dither accelerates its own joint, rad/s² at the link."""
WINDOW = 0.015
"""Shaking is the second difference of a velocity over this time in s, which outlasts its lag."""
LEARNING_RATE = 3.0
"""How fast the logarithm of a rotor's inertia may change, 1/s."""
FRICTION_RATE = 2.0
"""How fast the feed-forward takes over what the PD supplies, 1/s."""
MOVING = 0.05
"""A joint slower than this, in rad/s, may be stuck, and then shows nothing of its inertia."""
STUCK = 0.02
"""If it is also this far from its reference, in rad, it needs more gain."""
BEHIND = 0.06
"""So does any joint that is this far from its reference, and the more the farther."""
RINGING = 0.4
"""Shaking beyond this, in rad/s, always lowers the gains."""
LIGHTEST_ROTOR = 1e-4
"""Where learning starts when no rotor inertia is stated, kg·m² at the link."""
SLOWEST_ROTOR = 30.0
"""No rotor is so heavy that its full torque gives it less than this, rad/s² at the link."""


class RotorLearner:
    """Finds each rotor's inertia from how hard the dither shakes it.

    The estimate rises while a joint shakes less than it would with that inertia, and falls while
    it shakes more. Noise, coupling and the ringing of a slow driver all add to the shaking, so
    each of them errs towards lower gains.
    """

    def __init__(self, arm: Arm, dt: float) -> None:
        self._dt = dt
        self._ratio = np.abs(arm.actuators.gear_ratio)
        # What an elastic arm's file states may be a placeholder, and several times too large.
        stated = arm.actuators.inertia * (0.25 if arm.actuators.elastic else 1.0)
        self.inertia = np.maximum(stated, LIGHTEST_ROTOR / self._ratio**2)
        """The estimate, kg·m² at the motor."""
        self._lowest = 0.25 * self.inertia
        self._highest = np.maximum(
            arm.actuators.inertia, arm.torque_limit / self._ratio / SLOWEST_ROTOR
        )
        self._window = max(1, round(WINDOW / dt))
        self._history = deque([np.zeros(arm.count)] * 2 * self._window, 2 * self._window + 1)

    def update(self, error: Array, velocity_error: Array, velocity: Array, jolt: Array) -> None:
        """Take a step's errors and velocity at the motors.

        ``jolt`` is the standard deviation of the acceleration that the dither should cause.
        """
        history = self._history
        history.append(velocity_error)
        shaking = np.abs(history[-1] - 2 * history[self._window] + history[0])
        # Half of a normal variable's values lie within 0.67 standard deviations.
        median = 0.67 * jolt * self._dt * math.sqrt(2 * self._window)
        moving = np.abs(velocity) > MOVING * self._ratio
        behind = np.abs(error) / self._ratio
        direction = np.where(moving, np.sign(median - shaking), behind > STUCK)
        direction = np.where(behind > BEHIND, np.minimum(behind / BEHIND, 3.0), direction)
        direction[shaking > RINGING * self._ratio] = -3.0
        inertia = self.inertia * np.exp(LEARNING_RATE * self._dt * direction)
        self.inertia = np.minimum(np.maximum(inertia, self._lowest), self._highest)


class RecordingServo(Law):
    """Motor PD with feed-forward and dither, all scaled to the inertia that it has learnt.

    The feed-forward is the stated links' inverse dynamics, plus ``w · [1, sign θ', θ']`` for
    unknown weight, dry friction and viscous friction. w slowly takes over from the PD.
    """

    def __init__(self, arm: Arm, dt: float, dither: float, delay: float = 0.0) -> None:
        """``dither`` bounds a random torque, as a share of the torque limit."""
        self._arm = arm
        self._dt = dt
        self._dither = dither * arm.torque_limit
        self._random = np.random.default_rng(0)
        self._rotors = RotorLearner(arm, dt)
        self.gains = ServoGains(arm, dt, DRIVER_LAG + delay, self._rotors.inertia)
        """The gains as learnt so far, which the hold shares."""
        self._reference: Reference = Trajectory.resting(np.zeros(arm.count))
        self._origin = np.zeros(arm.count)
        self._weights = np.zeros((3, arm.count))

    def engage(self, initial: InitialConditions) -> None:
        motor_angle, _, angle, _ = quarters(initial.state)
        arm = self._arm
        self._reference = initial.reference
        self._origin = motor_angle - loaded_motor_angle(arm, angle, arm.holding_torque(angle))
        self._weights[:] = 0
        # The springs tell the weight only if their stiffness is right, so the links come first.
        if arm.falls and not arm.has_geometry:
            self._weights[0] = initial.torque

    def step(self, time: float, state: Array) -> Array:
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        self.target, velocity, acceleration = self._reference.sample(np.array([time]))[0]
        ratio = self._arm.actuators.gear_ratio
        link_inertia, link_torque = self._links(velocity, acceleration)
        error = self._origin + loaded_motor_angle(self._arm, self.target, link_torque) - motor_angle
        velocity_error = ratio * velocity - motor_velocity

        inertia = self.gains.inertia(self.angle)
        stiffness, damping = self.gains.matrices(inertia)
        feedback = stiffness @ error + damping @ velocity_error
        rate = self._friction_rate(np.diag(damping), link_inertia)
        feedforward = link_torque + self._rotors.inertia * ratio * acceleration
        feedforward += self._learn_friction(velocity, rate * feedback)

        mobility = np.linalg.inv(inertia)
        bound = np.minimum(self._dither, DITHER_ACCELERATION * np.abs(ratio) / np.diag(mobility))
        jolt = np.sqrt(mobility**2 @ bound**2 / 3)
        self._rotors.update(error, velocity_error, motor_velocity, jolt)
        self.gains.rotor_inertia = self._rotors.inertia
        return feedforward + feedback + bound * self._random.uniform(-1, 1, len(bound))

    def _links(self, velocity: Array, acceleration: Array) -> tuple[Array | None, Array]:
        """The links' inertia about each joint and their inverse dynamics, both at the motors."""
        if not self._arm.has_geometry:
            return None, np.zeros(self._arm.count)
        ratio = self._arm.actuators.gear_ratio
        inertia, bias = self._arm.linkage.dynamics(self.target, velocity)
        return np.diag(inertia) / ratio**2, (inertia @ acceleration + bias) / ratio

    def _friction_rate(self, damping: Array, link_inertia: Array | None) -> Array | float:
        """An integrator around a PD is stable while its rate is well below ``D / inertia``."""
        if link_inertia is None:
            return SAG_RATE
        return np.minimum(FRICTION_RATE, 0.1 * damping / (self._rotors.inertia + link_inertia))

    def _learn_friction(self, velocity: Array, change: Array) -> Array:
        """Move w by least mean squares at ``change`` N·m/s, and return the torque that it gives."""
        terms = np.array([np.ones_like(velocity), np.tanh(velocity / MOVING), velocity])
        limit = self._arm.torque_limit
        weights = self._weights + self._dt * change * terms
        self._weights = np.minimum(np.maximum(weights, -limit), limit)
        return (self._weights * terms).sum(axis=0)
