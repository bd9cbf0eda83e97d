"""Observables shaped like the terms of an arm's equations, for links that are unknown."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from cck_ros.arm.model.observables.linear import Observables
from cck_ros.core.arrays import Array


class _Factors(NamedTuple):
    """Matrices that take ``[x, 1]`` to every factor of the observables, a row for each."""

    phases: Array
    """A pose term is the cosine of one of these."""
    left: Array
    right: Array
    """A motion term is the product of a row of `left` and the same row of `right`."""


@dataclass(frozen=True)
class Mechanical(Observables):
    """The terms of ``θ'' = H(θ)⁻¹ (r k δ − C(θ, θ') θ' − G(θ))``: pose terms times motion terms.

    Pose terms are 1, and the cosine and sine of ``frequencies @ θ`` less their ``means``. Motion
    terms are 1, δ, θ' and each ``θ'ᵢ θ'ⱼ``. Subtracting the means keeps the stiff spring in
    the linear block of A; otherwise re-lifting diverges.
    """

    kind: ClassVar[str] = "mechanical"

    frequencies: Array
    """Whole multiples of each link angle; shape (F, N)."""
    means: Array
    """The training data's mean of each pose term, as ``[cos₁, sin₁, cos₂, …]``; shape (2F,)."""

    @cached_property
    def _factors(self) -> _Factors:
        count = self.frequencies.shape[1]
        one = np.eye(1, self.state_size + 1, self.state_size)
        load, angle, velocity = np.split(self.coordinates, [-2 * count, -count])
        cosine = self.frequencies @ angle
        sine = cosine - np.pi / 2 * one
        interleaved = np.stack([cosine, sine], axis=1).reshape(-1, one.size)
        linear = np.vstack([one, load, velocity])
        first, second = np.triu_indices(count)
        return _Factors(
            phases=np.vstack([0 * one, interleaved]),
            left=np.vstack([linear, velocity[first]]),
            right=np.vstack([np.repeat(one, len(linear), axis=0), velocity[second]]),
        )

    @cached_property
    def _pose_means(self) -> Array:
        return np.append(0.0, self.means)

    def first(self, count: int) -> "Mechanical":
        """Return these observables with only the first ``count`` frequencies."""
        return Mechanical(self.coordinates, self.frequencies[:count], self.means[: 2 * count])

    def factors(self, states: Array) -> tuple[Array, Array]:
        """Return the pose terms, (T, 2F + 1), and the motion terms for states (T, n)."""
        padded = np.concatenate([states, np.ones((len(states), 1))], axis=1)
        phases, left, right = (padded.dot(rows.T) for rows in self._factors)
        return np.cos(phases) - self._pose_means, left * right

    def __call__(self, states: Array) -> Array:
        pose, motion = self.factors(states)
        products = (pose[:, :, None] * motion[:, None, :]).reshape(len(states), -1)
        # The products 1, δ and θ' come first, and are in [x, 1] already.
        return products[:, 1 + len(self.coordinates) - self.frequencies.shape[1] :]
