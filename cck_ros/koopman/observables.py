"""The observables g(x) of the lifted state ``z = [x, 1, g(x)]``.

Each kind works on ``y = coordinates @ [x, 1]``, which has the spring's deflection δ in place of
the rotor's angle, and is wholly described by the arrays in its fields.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cck_ros.core.arrays import Array

MAX_OBSERVABLES = 2000


@dataclass(frozen=True)
class Observables:
    """No observables at all, which gives a linear model; the base of the other kinds."""

    kind: ClassVar[str] = "linear"
    coordinates: Array

    @property
    def state_size(self) -> int:
        """n, the length of x."""
        return self.coordinates.shape[1] - 1

    @cached_property
    def size(self) -> int:
        """The length of z."""
        return self.lift(np.zeros((1, self.state_size))).shape[1]

    def transform(self, states: Array) -> Array:
        """y for states of shape (..., n)."""
        return states @ self.coordinates[:, :-1].T + self.coordinates[:, -1]

    def __call__(self, states: Array) -> Array:
        """g for states of shape (T, n)."""
        return np.empty((len(states), 0))

    def lift(self, states: Array) -> Array:
        """z for states of shape (T, n)."""
        return np.concatenate([states, np.ones((len(states), 1)), self(states)], axis=1)


@dataclass(frozen=True)
class RadialBasis(Observables):
    """Gaussians ``exp(−|scale · y − centre|²)``; an entry of y with zero scale is left out."""

    kind: ClassVar[str] = "rbf"
    scale: Array
    centres: Array

    @cached_property
    def _affine(self) -> tuple[Array, Array]:
        scaled = self.scale[:, None] * self.coordinates
        return scaled[:, :-1].T.copy(), scaled[:, -1].copy()

    @cached_property
    def _expansion(self) -> tuple[Array, Array]:
        return 2 * self.centres.T.copy(), (self.centres**2).sum(axis=1)

    def __call__(self, states: Array) -> Array:
        (matrix, shift), (doubled, norms) = self._affine, self._expansion
        points = states.dot(matrix) + shift
        exponent = points.dot(doubled)
        exponent -= norms
        exponent -= (points * points).sum(axis=1, keepdims=True)
        return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class Mechanical(Observables):
    """The terms of ``θ'' = H(θ)⁻¹ (r k δ − C(θ, θ') θ' − G(θ))``: pose times motion.

    Pose terms are 1, and the sine and cosine of ``frequencies @ θ`` less their ``means``. Motion
    terms are 1, δ, θ' and each ``θ'ᵢ θ'ⱼ``. Taking out the means leaves the stiff spring to
    the linear block of A, without which re-lifting diverges.
    """

    kind: ClassVar[str] = "mechanical"
    frequencies: Array
    means: Array

    @cached_property
    def _layout(self) -> tuple[Array, Array, int, int, Array]:
        """One affine map gives every phase, and both factors of every motion term."""
        count = self.frequencies.shape[1]
        one = np.eye(1, self.state_size + 1, self.state_size)
        load, angle, velocity = np.split(self.coordinates, [-2 * count, -count])
        cosine = self.frequencies @ angle
        phases = np.stack([cosine, cosine - np.pi / 2 * one], axis=1).reshape(-1, one.size)
        linear = np.vstack([one, load, velocity])
        first, second = np.triu_indices(count)
        ones = np.repeat(one, len(linear), axis=0)
        rows = np.vstack([0 * one, phases, linear, velocity[first], ones, velocity[second]])
        means = np.append(0.0, self.means)
        return rows[:, :-1].T.copy(), rows[:, -1].copy(), len(linear), len(means), means

    def first(self, count: int) -> "Mechanical":
        """The same with only so many of the frequencies."""
        return Mechanical(self.coordinates, self.frequencies[:count], self.means[: 2 * count])

    def factors(self, states: Array) -> tuple[Array, Array]:
        """The pose terms and the motion terms, for states of shape (T, n)."""
        matrix, shift, _, poses, means = self._layout
        values = states.dot(matrix)
        values += shift
        middle = (poses + len(shift)) // 2
        return np.cos(values[:, :poses]) - means, values[:, poses:middle] * values[:, middle:]

    def __call__(self, states: Array) -> Array:
        pose, motion = self.factors(states)
        products = (pose[:, :, None] * motion[:, None, :]).reshape(len(states), -1)
        return products[:, self._layout[2] :]  # The first few are in [x, 1] already.


KINDS: dict[str, type[Observables]] = {
    kind.kind: kind for kind in (Mechanical, RadialBasis, Observables)
}
