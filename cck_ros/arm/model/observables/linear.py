"""The interface of observables, which by itself gives a linear model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array


@dataclass(frozen=True)
class Observables:
    """The base class of observables. It has no g, so ``z = [x, 1]``.

    States have shape (T, n), with a row for each.
    """

    kind: ClassVar[str] = "linear"
    """Its name in a model file."""
    format_version: ClassVar[int] = 1
    """The first version of the model file that has this kind."""
    carried: ClassVar[bool] = False
    """Whether a square A carries g forward. If not, g is evaluated anew at each step."""

    coordinates: Array
    """The matrix of ``y = coordinates @ [x, 1]``, in which g is written.

    y has the spring's deflection δ in place of the rotor's angle.
    """

    @property
    def state_size(self) -> int:
        """n, the length of x."""
        return self.coordinates.shape[1] - 1

    @cached_property
    def size(self) -> int:
        """The length of z."""
        return self.lift(np.zeros((1, self.state_size))).shape[1]

    @property
    def known_bodies(self) -> Bodies | None:
        """The links, if these observables are computed from their dynamics; otherwise None."""
        return None

    def transform(self, states: Array) -> Array:
        """Return ``y = coordinates @ [x, 1]`` for states of shape (..., n)."""
        return states @ self.coordinates[:, :-1].T + self.coordinates[:, -1]

    def __call__(self, states: Array) -> Array:
        """Return g(x) for states of shape (T, n), with a row for each."""
        return np.empty((len(states), 0))

    def lift(self, states: Array) -> Array:
        """``z = [x, 1, g(x)]`` for states of shape (T, n), with a row for each."""
        return np.concatenate([states, np.ones((len(states), 1)), self(states)], axis=1)

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that a model file stores for these observables, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Observables":
        """The inverse of `arrays`. Raises LookupError or ValueError if they do not fit."""
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})
