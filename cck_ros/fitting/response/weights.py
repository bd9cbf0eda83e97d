"""The weights that reject disturbances best, among those that keep the loop's margins.

Pairs of an LQR and a Kalman filter are ranked by their error after a step of disturbance, which is
what a reversal of friction is. The best that keeps its margins is found on a coarse grid, and then
on a fine one around that: the error goes with the cube of the bandwidth, so small steps matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.response.law import UnitJoint
from cck_ros.fitting.response.margins import Loop, Margins, Plants
from cck_ros.laws.settings import MpcSettings


class Grid(NamedTuple):
    """The values that are tried, in every combination. A single design has one of each."""

    bandwidths: Array
    """The regulator's ``(angle_weight / torque_weight)^¼``, rad/s."""
    velocity_shares: Array
    """Its ``velocity_weight / √(angle_weight torque_weight)``."""
    observer_rates: Array
    """The estimator's ``observer_rate``, 1/s."""
    noise_factors: Array
    """It expects this multiple of the sensors' noise. More makes the loop roll off sooner."""


COARSE = Grid(
    bandwidths=np.geomspace(5.0, 120.0, 23),
    velocity_shares=np.array([0.0, 0.7, 2.5]),
    observer_rates=np.array([2.0, 3.5, 6.0, 10.0, 16.0, 24.0, 35.0, 55.0]),
    noise_factors=np.geomspace(1.0, 3000.0, 11),
)
FINE = Grid(
    bandwidths=1.05 ** np.arange(-5, 6),
    velocity_shares=1.5 ** np.arange(-1, 2),
    observer_rates=1.12 ** np.arange(-3, 4),
    noise_factors=1.4 ** np.arange(-2, 3),
)
"""As multiples of the best values on the coarse grid."""
GENTLER = 1.6
"""Each design that is offered has at least this multiple of the last one's error."""


@dataclass(frozen=True)
class Design:
    """Weights by name, and the margins that they leave."""

    weights: dict[str, float]
    margins: Margins


class _Choice(NamedTuple):
    """One point of a grid whose loop keeps the margins."""

    point: Grid
    error: float
    weights: dict[str, float]
    loop: Loop


def _norms(transfers: Array, laplace: Array) -> Array:
    """Return the H₂ norm, ``√(∫ |transfer|² dω / π)``, along the last axis."""
    return np.sqrt(np.abs(transfers) ** 2 @ np.gradient(laplace.imag) / np.pi)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _regulators(grid: Grid) -> list[dict[str, float]]:
    angle_weight = MpcSettings().angle_weight
    return [
        {
            "torque_weight": _rounded(angle_weight / bandwidth**4),
            "velocity_weight": _rounded(share * angle_weight / bandwidth**2),
        }
        for bandwidth, share in product(grid.bandwidths, grid.velocity_shares)
    ]


def _estimators(grid: Grid, noise: dict[str, float]) -> list[dict[str, float]]:
    return [
        {"observer_rate": _rounded(rate)}
        | {name: _rounded(factor * each) for name, each in noise.items()}
        for rate, factor in product(grid.observer_rates, grid.noise_factors)
    ]


def _around(point: Grid) -> Grid:
    """Return the fine grid about a point. The estimator never expects less than the true noise."""
    grid = Grid(*(np.unique(value * factors) for value, factors in zip(point, FINE, strict=True)))
    return grid._replace(noise_factors=grid.noise_factors[grid.noise_factors >= 1])


class _Ranking:
    """The points of a grid, from the least error after a step of disturbance to the greatest."""

    def __init__(
        self,
        grid: Grid,
        joint: UnitJoint,
        plants: Plants,
        noise: dict[str, float],
        loudness: tuple[float, float],
    ) -> None:
        laplace = plants.laplace
        angle_weight = MpcSettings().angle_weight
        self._grid = grid
        self._joint = joint
        self._plants = plants
        self._regulators = _regulators(grid)
        self._estimators = _estimators(grid, noise)
        self._feedbacks = np.array([joint.feedback(angle_weight, **r) for r in self._regulators])
        self._predictors = [joint.predictor(laplace, **each) for each in self._estimators]
        self._errors = np.array([self._errors_with(each, loudness) for each in self._predictors])
        """For each estimator and each regulator."""

    def _errors_with(self, predictor: Array, loudness: tuple[float, float]) -> Array:
        """Return each regulator's error with one estimator; infinite where it is too loud."""
        laplace = self._plants.laplace
        dt = self._joint.dt
        laws, *by_noise = self._joint.law(self._feedbacks, predictor, laplace)
        sensitivities = 1 / (1 + laws * self._plants.rigid)
        change = np.sqrt(dt) * (1 - np.exp(-laplace * dt))
        chatter = _norms(change * np.array(by_noise) * sensitivities, laplace)
        is_quiet = np.square(loudness) @ chatter**2 < 1
        return np.where(is_quiet, _norms(sensitivities / laplace**3, laplace), np.inf)

    def best(self, least_error: float) -> _Choice | None:
        """Return the first point that keeps the margins, among those with at least this error."""
        laplace = self._plants.laplace
        assumed = self._joint.plant(laplace)
        for index in np.argsort(self._errors, axis=None):
            estimator, regulator = divmod(index, len(self._regulators))
            error = self._errors[estimator, regulator]
            if not least_error <= error < np.inf:
                continue
            feedback = self._feedbacks[[regulator]]
            law = self._joint.law(feedback, self._predictors[estimator], laplace)[0, 0]
            loop = Loop(law, assumed, self._plants)
            if loop.keeps_margins():
                weights = self._regulators[regulator] | self._estimators[estimator]
                return _Choice(self._point(regulator, estimator), error, weights, loop)
        return None

    def _point(self, regulator: int, estimator: int) -> Grid:
        grid = self._grid
        places = (
            *divmod(regulator, len(grid.velocity_shares)),
            *divmod(estimator, len(grid.noise_factors)),
        )
        return Grid(*(values[[place]] for values, place in zip(grid, places, strict=True)))


def designs(
    joint: UnitJoint, plants: Plants, noise: dict[str, float], loudness: tuple[float, float]
) -> Iterator[Design]:
    """Yield the best design that keeps the margins, and then ever gentler ones.

    ``noise`` is the sensors' ``angle_noise`` and ``velocity_noise``. ``loudness`` is the true size
    of either noise, in such units that a command may change by 1 RMS in a period.
    """
    coarse = _Ranking(COARSE, joint, plants, noise, loudness)
    least_error = 0.0
    while rough := coarse.best(least_error):
        fine = _Ranking(_around(rough.point), joint, plants, noise, loudness)
        best = fine.best(least_error) or rough
        yield Design(best.weights, best.loop.margins())
        least_error = GENTLER * best.error
