"""The paper's observables: Gaussian radial basis functions."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from cck_ros.arm.model.observables.linear import Observables
from cck_ros.core.arrays import Array
from cck_ros.koopman.gaussians import Gaussians


@dataclass(frozen=True)
class RadialBasis(Observables):
    """The Gaussians ``exp(−|scale · y − centre|²)``, one for each centre."""

    kind: ClassVar[str] = "rbf"
    carried: ClassVar[bool] = True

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
    def _gaussians(self) -> Gaussians:
        return Gaussians(self.centres)

    def __call__(self, states: Array) -> Array:
        matrix, shift = self._scaling
        return self._gaussians(states.dot(matrix) + shift)
