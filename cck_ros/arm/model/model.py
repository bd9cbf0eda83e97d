"""A fitted model: ``z⁺ = A z + B u``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies
from cck_ros.arm.model.observables import Observables
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import Array, link_angles


@dataclass(frozen=True)
class KoopmanModel:
    """All that the controller knows of an arm's dynamics.

    The state x, of length n, is lifted to ``z = [x, 1, g(x)]``, of length m, in which one step is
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
    """A: shape (m, m); or only the rows of x, (n, m), if g is evaluated anew at each step."""
    input_matrix: Array
    """B, with as many rows as A and N columns."""
    data_range: Array
    """Least and greatest of each of ``[δ, δ', θ, θ']`` in the training data; shape (2, n)."""
    bilinear: Array | None = None
    """Shape (m, N, m). The input matrix at z is ``B + bilinear @ z``."""
    delay: float = 0.0
    """From a command to its effect in the logs, with the current loop's lag, s."""
    report: dict[str, Any] = field(default_factory=dict)
    """Validation figures and the verdict."""
    weights: dict[str, float] = field(default_factory=dict)
    """The controller's settings that the fit chose, by name."""
    springs: HiddenSprings | None = None
    """The gears' elasticity, if the fit found any in an arm that is declared rigid."""
    effects: dict[str, Array] = field(default_factory=dict)
    """The parameters of what the joints do beyond Coulomb and viscous friction, by name."""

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

    def _advance(self, lifted: Array, inputs: Array) -> Array:
        """``A z + B u``, for a row of each; with the bilinear term, if there is one."""
        following = lifted @ self.state_matrix.T + inputs @ self.input_matrix.T
        if self.bilinear is not None:
            products = (inputs[:, :, None] * lifted[:, None, :]).reshape(len(lifted), -1)
            following += products @ self.bilinear.reshape(len(self.bilinear), -1).T
        return following

    def step(self, states: Array, inputs: Array) -> Array:
        """x⁺ for model states of shape (T, n) and inputs of shape (T, N)."""
        return self._advance(self.observables.lift(states), inputs)[:, : states.shape[1]]

    def rollout(self, states: Array, torques: Array) -> Array:
        """An arm's states (T, 4N) after motor torques (steps, T, N), predicted as MPC does."""
        count = self.count
        size = self.observables.state_size
        rigid = not self.actuators.elastic
        motor_velocities = slice(size - count, size) if rigid else slice(count, 2 * count)
        lifted = states[:, -size:].copy()
        for step, torque in enumerate(torques):
            torque = torque - self.actuators.friction_torque(lifted[:, motor_velocities])
            if rigid:
                lifted[:, :count] = torque
            if self.relifts or step == 0:
                lifted = self.observables.lift(lifted)
            lifted = self._advance(lifted, torque)
        return np.tile(lifted[:, count:size], 2) if rigid else lifted[:, :size]

    def resting(self, angle: Array) -> tuple[Array, Array]:
        """The state and the motor torque that hold a pose.

        A link's acceleration is affine in the torques, so N + 1 trial torques determine them.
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
