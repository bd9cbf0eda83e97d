"""The weights that reject disturbances best, among those that keep the loop's margins.

A few thousand pairs of a regulator and an estimator are ranked by their error after a step of
disturbance, which is what a reversal of friction is. The best that keeps its margins is chosen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.response.law import UnitJoint
from cck_ros.fitting.response.margins import Loop, Margins, Plants
from cck_ros.laws.settings import MpcSettings

BANDWIDTHS = np.geomspace(5.0, 120.0, 23)
"""The regulators' ``(angle_weight / torque_weight)^¼``, rad/s."""
VELOCITY_SHARES = (0.0, 0.7, 2.5)
"""Their ``velocity_weight / √(angle_weight torque_weight)``."""
OBSERVER_RATES = (2.0, 3.5, 6.0, 10.0, 16.0, 24.0, 35.0, 55.0)
"""The estimators' ``observer_rate``, 1/s."""
NOISE_FACTORS = np.geomspace(1.0, 3000.0, 11)
"""They expect these multiples of the sensors' noise. More makes the loop roll off sooner."""
GENTLER = 1.6
"""Each design that is offered has at least this multiple of the last one's error."""


@dataclass(frozen=True)
class Design:
    """Weights by name, and the margins that they leave."""

    weights: dict[str, float]
    margins: Margins


def _norms(transfers: Array, laplace: Array) -> Array:
    """Return the H₂ norm, ``√(∫ |transfer|² dω / π)``, along the last axis."""
    return np.sqrt(np.abs(transfers) ** 2 @ np.gradient(laplace.imag) / np.pi)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _regulators() -> list[dict[str, float]]:
    angle_weight = MpcSettings().angle_weight
    return [
        {
            "torque_weight": _rounded(angle_weight / bandwidth**4),
            "velocity_weight": _rounded(share * angle_weight / bandwidth**2),
        }
        for bandwidth, share in product(BANDWIDTHS, VELOCITY_SHARES)
    ]


def _estimators(noise: dict[str, float]) -> list[dict[str, float]]:
    return [
        {"observer_rate": rate} | {name: _rounded(factor * each) for name, each in noise.items()}
        for rate, factor in product(OBSERVER_RATES, NOISE_FACTORS)
    ]


def designs(
    joint: UnitJoint, plants: Plants, noise: dict[str, float], loudness: tuple[float, float]
) -> Iterator[Design]:
    """Yield the best design that keeps the margins, and then ever gentler ones.

    ``noise`` is the sensors' ``angle_noise`` and ``velocity_noise``. ``loudness`` is the true size
    of either noise, in such units that a command may change by 1 RMS in a period.
    """
    laplace = plants.laplace
    regulators = _regulators()
    estimators = _estimators(noise)
    feedbacks = np.array([joint.feedback(MpcSettings().angle_weight, **r) for r in regulators])
    predictors = [joint.predictor(laplace, **each) for each in estimators]
    change = np.sqrt(joint.dt) * (1 - np.exp(-laplace * joint.dt))
    errors = np.empty((len(estimators), len(regulators)))
    for row, predictor in zip(errors, predictors, strict=True):
        laws, *by_noise = joint.law(feedbacks, predictor, laplace)
        sensitivities = 1 / (1 + laws * plants.rigid)
        chatter = _norms(change * np.array(by_noise) * sensitivities, laplace)
        quiet = np.square(loudness) @ chatter**2 < 1
        row[:] = np.where(quiet, _norms(sensitivities / laplace**3, laplace), np.inf)

    assumed = joint.plant(laplace)
    least = 0.0
    for index in np.argsort(errors, axis=None):
        estimator, regulator = divmod(index, len(regulators))
        if not least <= errors[estimator, regulator] < np.inf:
            continue
        law = joint.law(feedbacks[[regulator]], predictors[estimator], laplace)[0, 0]
        loop = Loop(law, assumed, plants)
        if loop.keeps_margins():
            least = GENTLER * errors[estimator, regulator]
            yield Design(regulators[regulator] | estimators[estimator], loop.margins())
