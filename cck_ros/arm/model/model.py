"""A fitted model: ``z⁺ = A z + B u``."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies
from cck_ros.arm.model.effects import PredictedEffects
from cck_ros.arm.model.observables import Observables
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import Array, link_angles
from cck_ros.core.errors import CckError
from cck_ros.koopman import checks
from cck_ros.koopman.dynamics import LiftedDynamics, roll_out


@dataclass(frozen=True)
class KoopmanModel:
    """All that the controller knows of an arm's dynamics.

    The state x, of length n, is lifted to ``z = [x, 1, g(x)]``, of length L, in which one step is
    linear. The input u is the motor torque, or for a rigid arm the torque filter's input.
    """

    joints: tuple[str, ...]
    dt: float
    """The length of a step, s."""
    method: str
    """How A and B were found: cck, dmdc, hybrid or bilinear."""
    actuators: Actuators
    observables: Observables
    state_matrix: Array
    """A: shape (L, L); or only the rows of x, (n, L), if g is evaluated anew at each step."""
    input_matrix: Array
    """B, with as many rows as A and N columns."""
    data_range: Array
    """Least and greatest of each of ``[δ, δ', θ, θ']`` in the training data; shape (2, n)."""
    bilinear: Array | None = None
    """Shape (L, N, L). The input matrix at z is ``B + bilinear @ z``."""
    delay: float = 0.0
    """The time from a command to its effect in the logs, including the current loop's lag, s."""
    report: dict[str, Any] = field(default_factory=dict)
    """Validation figures and the verdict."""
    weights: dict[str, float] = field(default_factory=dict)
    """The controller's settings that the fit chose, by name."""
    springs: HiddenSprings | None = None
    """The gears' elasticity, if the fit found any in an arm that is declared rigid."""
    effects: dict[str, Array] = field(default_factory=dict)
    """The parameters of the joint effects beyond Coulomb and viscous friction, by name."""

    @property
    def bodies(self) -> Bodies | None:
        """The identified links of a model with physics observables; None for any other."""
        return self.observables.known_bodies

    @property
    def count(self) -> int:
        """N, the number of joints."""
        return len(self.joints)

    @property
    def relifts(self) -> bool:
        """Whether g is evaluated along a prediction, rather than carried forward by A."""
        return len(self.state_matrix) == self.observables.state_size

    @cached_property
    def dynamics(self) -> LiftedDynamics:
        """A, B and any bilinear term."""
        return LiftedDynamics(self.state_matrix, self.input_matrix, self.bilinear)

    def lift(self, states: Any) -> Array:
        """Return z, shape (T, L), for states x of shape (T, n); or shape (L,) for one state.

        x is ``[φ, φ', θ, θ']`` for elastic joints, and ``[torque, θ, θ']`` for rigid ones.
        """
        rows = checks.state_rows("states", states, self.observables.state_size)
        lifted = self.observables.lift(rows)
        checks.check_finite("the lifted states", lifted)
        return lifted if np.ndim(states) == 2 else lifted[0]

    def predict(self, state: Any, torques: Any, relift: bool = False) -> Array:
        """Return x, shape (T + 1, n), from ``state`` on under motor torques (T, N), in N·m.

        Torque k acts from state k on, less friction and the other joint effects, and with no delay.
        For rigid joints it replaces the torque in x. ``relift`` evaluates g anew at each step even
        where A could carry it. A prediction that diverges gives one warning, and is held at its
        last state.
        """
        start = np.atleast_2d(self.lift(state))
        if len(start) != 1:
            raise CckError(f"state: the shape is {np.shape(state)}. Give one state to start from.")
        torques = checks.table("torques", torques, self.count)
        size = self.observables.state_size
        anew = relift or self.relifts
        links = slice(size - 2 * self.count, size)
        effects = None
        if self.effects and self.bodies is not None:
            velocity = start[0, size - self.count : size]
            effects = PredictedEffects(self.effects, self.bodies, self.dt, velocity)

        def advance(lifted: Array, torque: Array) -> Array:
            if effects is not None:
                torque = torque - effects.step(*np.split(lifted[0, links], 2))
            following = self._advance(lifted, torque, anew)
            return np.pad(following, ((0, 0), (0, start.shape[1] - following.shape[1])))

        # The data's range is of y = C x + c, so x is at most |C⁻¹| (|y| + |c|).
        matrix, offset = np.split(self.actuators.coordinates(), [size], axis=1)
        extent = np.abs(self.data_range).max(axis=0) + np.abs(offset[:, 0])
        magnitude = np.abs(np.linalg.inv(matrix)) @ extent
        return roll_out(advance, None, start, torques[:, None], magnitude)[:, 0]

    def step(self, states: Array, inputs: Array) -> Array:
        """Return x⁺ for model states of shape (T, n) and inputs u of shape (T, N)."""
        return self.dynamics.advance(self.observables.lift(states), inputs)[:, : states.shape[1]]

    def rollout(self, states: Array, torques: Array) -> Array:
        """Return the final states (T, 4N) of T predictions, from states of the same shape.

        ``torques`` are at the motor, in N·m, less what any joint effects take; shape (steps, T, N).
        g is handled as in the MPC.
        """
        size = self.observables.state_size
        lifted = states[:, -size:]
        for step, torque in enumerate(torques):
            lifted = self._advance(lifted, torque, relift=self.relifts or step == 0)
        if self.actuators.elastic:
            return lifted[:, :size]
        return np.tile(lifted[:, self.count : size], 2)

    def _advance(self, lifted: Array, torque: Array, relift: bool) -> Array:
        """Return z⁺ under motor torques (T, N). With ``relift``, only x is read of ``lifted``."""
        count = self.count
        size = self.observables.state_size
        rigid = not self.actuators.elastic
        motor_velocities = slice(size - count, size) if rigid else slice(count, 2 * count)
        torque = torque - self.actuators.friction_torque(lifted[:, motor_velocities])
        if rigid:
            lifted = np.hstack([torque, lifted[:, count:]])
        if relift:
            lifted = self.observables.lift(lifted[:, :size])
        return self.dynamics.advance(lifted, torque)

    def resting(self, angle: Array) -> tuple[Array, Array]:
        """Return the equilibrium state x, (n,), and motor torque, (N,), at link angles (N,).

        The links' acceleration is affine in the torque, so N + 1 trial torques determine it.
        """
        count = self.count
        torques = np.vstack([np.zeros(count), np.eye(count)])
        poses = np.tile(angle, (count + 1, 1))
        states = self.actuators.state(poses, 0 * poses, torques)
        drift = self.step(states, torques)[:, -count:]
        torque = np.linalg.lstsq((drift[1:] - drift[0]).T, -drift[0], rcond=None)[0]
        return self.actuators.state(angle, 0 * angle, torque), torque

    @property
    def angle_range(self) -> Array:
        """Least and greatest link angles in the training data, rad; shape (2, N)."""
        return self.data_range[:, link_angles(self.count)]
