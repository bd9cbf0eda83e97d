"""What real gears add to Coulomb and viscous friction, in the MuJoCo plant.

These laws are written apart from the controller's joint effects, and differ from them on purpose.
A plant that shared the model's equations could not show where the model falls short.
"""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.simulation.parts.mechanism import Mechanism

STRIBECK_SPEED = 0.01
"""v_s, the link speed over which static friction falls to sliding friction, rad/s."""
LINEAR_SPEED = 0.01
"""Below this link speed, in rad/s, a power law of viscous friction becomes linear."""
BRISTLE_DAMPING = 0.3
"""The damping ratio of a rotor on its pre-sliding stiffness."""
RIPPLE_SEED = 1
"""The ripple's phases belong to the arm, so they do not change with the noise's seed."""


class Gears:
    """The torques of friction and ripple on the motors. Speeds v are at the link, in rad/s.

    Dry friction has the level ``(F + μ |load|) · (1 + (breakaway − 1) exp(−(v / v_s)²))``, which
    MuJoCo's own constraint enforces. With pre-sliding, the LuGre model takes its place.
    """

    def __init__(self, mechanism: Mechanism, arm: Arm, imperfections: Imperfections) -> None:
        flaws = imperfections
        if len(flaws.ripple) != len(flaws.ripple_cycles):
            raise CckError(
                f"ripple: {list(flaws.ripple)} and ripple_cycles: {list(flaws.ripple_cycles)} "
                "differ in length. Give one frequency for each amplitude."
            )
        self._flaws = flaws
        self._mechanism = mechanism
        self._ratio = np.abs(arm.actuators.gear_ratio)
        self._inertia = arm.actuators.inertia
        self._coulomb = flaws.friction_scale * arm.actuators.friction
        self._viscous = flaws.friction_scale * arm.actuators.damping
        self._constraint_level = mechanism.model.dof_frictionloss
        self._constraint_level[mechanism.motors] = 0.0 if flaws.presliding else self._coulomb
        mechanism.model.dof_damping[mechanism.motors] = self._viscous

        self._last_torque = arm.holding_torque(arm.home)
        """What the drive and `torque` together put on each motor in the last step."""
        self._bristles = np.zeros(arm.count)
        """LuGre's bristle deflection z, in units of the pre-sliding displacement."""
        self._bristle_damping = np.zeros(arm.count)
        if flaws.presliding:
            stiffness = self._coulomb / (flaws.presliding * self._ratio)
            self._bristle_damping = 2 * BRISTLE_DAMPING * np.sqrt(stiffness * arm.motor_inertia())

        self._amplitudes = np.outer(flaws.ripple, arm.torque_limit)
        self._cycles = np.outer(flaws.ripple_cycles, 1 / self._ratio)
        self._phases = np.random.default_rng(RIPPLE_SEED).uniform(0, 2 * np.pi, self._cycles.shape)

        self._dry_varies = bool(flaws.presliding or flaws.load_friction or flaws.breakaway != 1)
        self.active = self._dry_varies or bool(flaws.ripple) or flaws.viscous_exponent != 1
        """Whether `torque` has anything to add to MuJoCo's own friction."""

    def torque(self, state: Array, motor_torque: Array, duration: float) -> Array:
        """What the gears add to ``motor_torque`` over ``duration`` seconds, N·m; shape (N,)."""
        angle, velocity = state.reshape(4, -1)[:2]
        speed = velocity / self._ratio
        torque = np.zeros(len(angle))
        if self._flaws.ripple:
            torque -= (self._amplitudes * np.sin(self._cycles * angle + self._phases)).sum(axis=0)
        if self._flaws.viscous_exponent != 1:
            # The power law meets the linear one, which MuJoCo applies, at 1 rad/s.
            factor = np.hypot(speed, LINEAR_SPEED) ** (self._flaws.viscous_exponent - 1)
            torque -= self._viscous * velocity * (factor - 1)
        if self._dry_varies:
            torque -= self._dry_friction(velocity, speed, duration)
        self._last_torque = motor_torque + torque
        return torque

    def _dry_friction(self, velocity: Array, speed: Array, duration: float) -> Array | float:
        """Return LuGre's friction, N·m. Without pre-sliding, set MuJoCo's level and return 0."""
        flaws = self._flaws
        level = self._coulomb
        if flaws.load_friction:
            level = level + flaws.friction_scale * flaws.load_friction * np.abs(
                self._load(velocity)
            )
        slow = np.exp(-((speed / STRIBECK_SPEED) ** 2))
        stribeck = 1 + (flaws.breakaway - 1) * slow
        if not flaws.presliding:
            self._constraint_level[self._mechanism.motors] = level * stribeck
            return 0.0
        # z' = (v − |v| z / stribeck) / presliding, solved exactly for a steady v.
        reached = -np.expm1(-duration / flaws.presliding * np.abs(speed) / stribeck)
        change = reached * (np.copysign(stribeck, speed) - self._bristles)
        self._bristles += change
        rate = change * self._ratio * (flaws.presliding / duration)
        return level * self._bristles + self._bristle_damping * slow * rate

    def _load(self, velocity: Array) -> Array:
        """The torque that passed through each gear in the last step, N·m at the motor."""
        data = self._mechanism.data
        motors = self._mechanism.motors
        driving = self._last_torque + data.qfrc_constraint[motors]
        return driving - self._viscous * velocity - self._inertia * data.qacc[motors]
