"""The lifted state of a `KoopmanRegressor`: ``z = [x, 1, g(x), past states]``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman import checks
from cck_ros.koopman.observables import Delays, Polynomials, Rbfs
from cck_ros.koopman.regression import CHUNK


def _listed(observables: Any) -> list[Any]:
    if observables is None:
        return []
    return list(observables) if isinstance(observables, list | tuple) else [observables]


def history_of(observables: Any) -> int:
    """Return how many past states these observables need."""
    counts = [each.count for each in _listed(observables) if isinstance(each, Delays)]
    return max((checks.whole_number("count", each, 0, 1000) for each in counts), default=0)


def _as_function(part: Any, states: Array, actuator_count: int) -> Callable[[Array], Any]:
    """Return observables as a function. A transformer is cloned and fitted to states (T, n)."""
    is_transformer = hasattr(part, "fit") and hasattr(part, "transform")
    if isinstance(part, type) or not (is_transformer or callable(part)):
        raise CckError(
            f"observables: {part!r} is not valid. Give a function, a scikit-learn transformer, "
            "Rbfs(), Polynomials() or Delays(), or a list of them."
        )
    if not is_transformer:
        return part  # type: ignore[no-any-return]
    transformer = clone(part, safe=False)
    size = states.shape[1]
    if isinstance(part, Rbfs | Polynomials) and part.columns is None and actuator_count < size:
        transformer.set_params(columns=list(range(actuator_count, size)))
    try:
        transformer.fit(states)
    except (ValueError, TypeError) as error:
        raise CckError(f"observables: {part!r} cannot be fitted ({error}).") from error
    return transformer.transform  # type: ignore[no-any-return]


class Lifting:
    """Observables, fitted to episodes. The first ``actuator_count`` states are the actuators'."""

    def __init__(self, observables: Any, episodes: checks.Episodes, actuator_count: int) -> None:
        states = np.vstack([visited for visited, _ in episodes])
        self.state_size = states.shape[1]
        """n, the length of x."""
        self.history = history_of(observables)
        """How many past states z holds, the latest first."""
        self._functions = [
            _as_function(part, states, actuator_count)
            for part in _listed(observables)
            if not isinstance(part, Delays)
        ]
        for function in self._functions:
            try:
                checks.evaluate(function, episodes[0][0][:CHUNK])
            except CckError as error:
                raise CckError(f"episode 0, {error}") from error.__cause__
        sample = states[np.random.default_rng(0).permutation(len(states))[:CHUNK]]
        self._kept = [checks.new_columns(function, sample) for function in self._functions]
        self.size = self.state_size * (1 + self.history) + 1 + int(sum(map(np.sum, self._kept)))
        """L, the length of z."""

    def present(self, states: Array) -> Array:
        """Return ``[x, 1, g(x)]`` for unrelated states (T, n), with a row for each."""
        parts = [states, np.ones((len(states), 1))]
        for function, kept in zip(self._functions, self._kept, strict=True):
            values = checks.evaluate(function, states, len(kept))
            parts.append(values if kept.all() else values[:, kept])
        return np.concatenate(parts, axis=1)

    def __call__(self, states: Array) -> Array:
        """Return z, (T, L), for successive states (T, n). The first is repeated as its own past."""
        if not self.history:
            return self.present(states)
        return self.at(states, np.arange(len(states)))

    def at(self, states: Array, rows: Array) -> Array:
        """Return z, shape (K, L), at the K given ``rows`` of successive states (T, n)."""
        earlier = rows[:, None] - np.arange(1, self.history + 1)
        past = states[np.maximum(earlier, 0)].reshape(len(rows), self.history * self.state_size)
        return np.hstack([self.present(states[rows]), past])

    def following(self, states: Array, lifted: Array) -> Array:
        """Return z⁺, shape (K, L), from next states (K, n) and the present lifted states (K, L)."""
        length = self.history * self.state_size
        past = np.hstack([lifted[:, : self.state_size], lifted[:, self.size - length :]])
        return np.hstack([self.present(states), past[:, :length]])
