"""The paper's observables: Gaussian radial basis functions."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cck_ros.arm.model.observables.linear import Observables
from cck_ros.core.arrays import Array


@dataclass(frozen=True)
class RadialBasis(Observables):
    """The Gaussians ``exp(−|scale · y − centre|²)``, one for each centre."""

    kind: ClassVar[str] = "rbf"

    scale: Array
    """The inverse width along each entry of y, where zero leaves that entry out; shape (n,)."""
    centres: Array
    """In scaled coordinates; shape (count, n)."""

    @cached_property
    def _scaling(self) -> tuple[Array, Array]:
        """The matrix and the shift that take states to scaled coordinates."""
        scaled = self.scale[:, None] * self.coordinates
        return scaled[:, :-1].T.copy(), scaled[:, -1].copy()

    @cached_property
    def _expansion(self) -> tuple[Array, Array]:
        """2c and |c|² of ``−|y − c|² = 2 c·y − |c|² − |y|²``, which takes one matrix product."""
        return 2 * self.centres.T.copy(), (self.centres**2).sum(axis=1)

    def __call__(self, states: Array) -> Array:
        matrix, shift = self._scaling
        doubled_centres, squared_norms = self._expansion
        points = states.dot(matrix) + shift
        exponent = points.dot(doubled_centres)
        exponent -= squared_norms
        exponent -= (points * points).sum(axis=1, keepdims=True)
        return np.exp(exponent, out=exponent)
