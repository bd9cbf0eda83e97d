"""A user's own observables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cck_ros.arm.model.observables.linear import Observables
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman import checks

STORED_SAMPLES = 256
"""About how many states a model file keeps, to check the function that is given on loading."""


@dataclass(frozen=True)
class Custom(Observables):
    """A function from states (T, n) to columns. A model file holds only samples of it."""

    kind: ClassVar[str] = "custom"
    format_version: ClassVar[int] = 3
    carried: ClassVar[bool] = True

    function: Callable[[Array], Any]
    kept: Array
    """1 for each of the function's k columns that is in z, or 0 if it is affine in x; (k,)."""
    states: Array
    """Samples of the training data; shape (S, n)."""
    values: Array
    """The function at those states; shape (S, k)."""

    @classmethod
    def sampled(
        cls, coordinates: Array, function: Callable[[Array], Any], states: Array
    ) -> "Custom":
        """Wrap a function, and check it at training states of shape (T, n)."""
        kept = checks.new_columns(function, states)
        stored = states[:: 1 + len(states) // STORED_SAMPLES]
        values = checks.evaluate(function, stored, len(kept))
        return cls(coordinates, function, kept.astype(float), stored, values)

    @cached_property
    def size(self) -> int:
        return self.state_size + 1 + int(np.count_nonzero(self.kept))

    def __call__(self, states: Array) -> Array:
        return checks.evaluate(self.function, states, len(self.kept))[:, self.kept != 0]

    def arrays(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("coordinates", "kept", "states", "values")}

    @classmethod
    def restored(
        cls, arrays: Mapping[str, Array], function: Callable[[Array], Any] | None
    ) -> "Custom":
        """The inverse of `arrays`. Raises `CckError` unless ``function`` matches the samples."""
        coordinates, kept, states, values = (
            arrays[name] for name in ("coordinates", "kept", "states", "values")
        )
        if values.shape != (len(states), *kept.shape) or states.shape[1:] != (len(coordinates),):
            raise ValueError(f"its samples have shapes {states.shape} and {values.shape}")
        if not callable(function):
            raise CckError(
                "its observables are a Python function, which no file holds. Open it in Python, "
                "with load_model(path, observables=function)."
            )
        found = checks.evaluate(function, states, len(kept))
        if not checks.agree(found, values, np.abs(values).max(axis=0)):
            raise CckError(
                "observables: this is not the function that the model was fitted with; it is up to "
                f"{np.abs(found - values).max():.3g} off at the stored states. Give that one."
            )
        return cls(coordinates, function, kept, states, values)
