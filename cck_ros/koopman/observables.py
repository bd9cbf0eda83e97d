"""Ready-made observables for `KoopmanRegressor`."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman import checks
from cck_ros.koopman.gaussians import Gaussians, choose_centres

CLUSTERED_SAMPLES = 6000
"""The most states that k-means is given."""


def _column_mask(columns: Sequence[int] | None, size: int) -> Array:
    """Return which of ``size`` states are named by ``columns``; None names all."""
    if columns is None:
        return np.ones(size, dtype=bool)
    if np.ndim(columns) != 1 or not len(columns):
        raise CckError(f"columns: {columns!r} is not valid. Give a list of the states' indices.")
    return np.isin(range(size), [checks.whole_number("columns", i, 0, size - 1) for i in columns])


class Rbfs(TransformerMixin, BaseEstimator):
    """``count`` Gaussian radial basis functions of the standardised states, at k-means centres.

    Each falls to 1/e at ``width`` times the data's RMS distance from its mean. ``columns`` lists
    the states that they depend on; in a `KoopmanRegressor` the default is all but the actuators'.
    """

    def __init__(
        self,
        count: int = 100,
        width: float = 1.0,
        columns: Sequence[int] | None = None,
        random_state: int = 0,
    ) -> None:
        self.count = count
        self.width = width
        self.columns = columns
        self.random_state = random_state

    def fit(self, states: Any, y: Any = None) -> "Rbfs":
        """Choose the centres from states of shape (T, n)."""
        states = checks.table("states", states)
        count = checks.whole_number("count", self.count, 1, checks.MAX_OBSERVABLES)
        width = checks.real_number("width", self.width, 1e-3, 1e3)
        seed = checks.whole_number("random_state", self.random_state, 0, 2**32 - 1)
        if count > len(states):
            raise CckError(f"count: {len(states)} samples are too few for {count} RBFs. Use fewer.")
        chosen = np.random.default_rng(seed).permutation(len(states))[:CLUSTERED_SAMPLES]
        used = _column_mask(self.columns, states.shape[1])
        self.mean_ = states[chosen].mean(axis=0)
        self.scale_, centres = choose_centres(states[chosen] - self.mean_, used, count, width, seed)
        self.gaussians_ = Gaussians(centres)
        return self

    def transform(self, states: Any) -> Array:
        """Return their values at states (T, n); shape (T, count)."""
        return self.gaussians_((np.asarray(states) - self.mean_) * self.scale_)


class Polynomials(TransformerMixin, BaseEstimator):
    """The monomials of the states, from degree 2 to ``degree``. ``columns`` is as for `Rbfs`."""

    def __init__(self, degree: int = 3, columns: Sequence[int] | None = None) -> None:
        self.degree = degree
        self.columns = columns

    def fit(self, states: Any, y: Any = None) -> "Polynomials":
        """List the monomials for states of shape (T, n)."""
        degree = checks.whole_number("degree", self.degree, 1, 20)
        used = np.flatnonzero(_column_mask(self.columns, checks.table("states", states).shape[1]))
        count = comb(len(used) + degree, degree) - len(used) - 1
        if count > checks.MAX_OBSERVABLES:
            raise CckError(
                f"degree: {degree} gives {count} monomials, and the most is "
                f"{checks.MAX_OBSERVABLES}. Lower it, or name fewer columns."
            )
        self.factors_ = [
            np.array(list(combinations_with_replacement(used, each)))
            for each in range(2, degree + 1)
        ]
        """For each degree, the states that each monomial multiplies; shape (monomials, degree)."""
        return self

    def transform(self, states: Any) -> Array:
        """Return their values at states (T, n), with a row for each."""
        states = np.asarray(states, dtype=float)
        return np.hstack([states[:, :0], *(states[:, each].prod(axis=2) for each in self.factors_)])


class Delays(BaseEstimator):
    """The ``count`` states before the present one, for a system whose state is not all measured.

    It is no transformer, since only `KoopmanRegressor` knows where an episode begins.
    """

    def __init__(self, count: int = 1) -> None:
        self.count = count
