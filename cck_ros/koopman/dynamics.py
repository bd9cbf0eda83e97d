"""A step in the lifted space, and predictions of many steps."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array

DIVERGENCE = 1e3
"""A prediction has diverged once a state exceeds this multiple of its magnitude in the data."""


class LiftedDynamics(NamedTuple):
    """The matrices of ``z⁺ = A z + (B + N z) u``."""

    state_matrix: Array
    """A; shape (L, L), or only its first rows."""
    input_matrix: Array
    """B; shape (L, m)."""
    bilinear: Array | None = None
    """N; shape (L, m, L). None stands for zero."""

    def advance(self, lifted: Array, inputs: Array) -> Array:
        """Return z⁺ for lifted states (K, L) and inputs (K, m), with a row for each."""
        following = lifted @ self.state_matrix.T + inputs @ self.input_matrix.T
        if self.bilinear is not None:
            products = (inputs[:, :, None] * lifted[:, None, :]).reshape(len(lifted), -1)
            following += products @ self.bilinear.reshape(len(self.bilinear), -1).T
        return following


def roll_out(
    advance: Callable[[Array, Array], Array],
    relift: Callable[[Array, Array], Array] | None,
    lifted: Array,
    inputs: Array,
    magnitude: Array,
) -> Array:
    """Return the states, shape (T + 1, K, n), of K predictions from lifted states (K, L).

    ``advance(z, u)`` gives z⁺, and ``inputs`` has shape (T, K, m). If there is a ``relift(x⁺, z)``,
    it evaluates z⁺ anew after each step. ``magnitude`` is each state's size in the data, (n,).

    A prediction that diverges stays at its last state from then on, and there is one warning.
    """
    size = len(magnitude)
    lifted = lifted.copy()
    bound = DIVERGENCE * np.maximum(np.where(magnitude > 0, magnitude, 1.0), abs(lifted[:, :size]))
    states = np.empty((len(inputs) + 1, len(lifted), size))
    states[0] = lifted[:, :size]
    running = np.arange(len(lifted))
    whole_steps = 0
    with np.errstate(all="ignore"):
        for step, each in enumerate(inputs):
            if len(running):
                following = advance(lifted[running], each[running])
                # NaN fails this comparison too.
                bounded = (abs(following[:, :size]) <= bound[running]).all(axis=1)
                running, following = running[bounded], following[bounded]
            if len(running):
                lifted[running] = (
                    relift(following[:, :size], lifted[running]) if relift else following
                )
            whole_steps += len(running) == len(lifted)
            states[step + 1] = lifted[:, :size]
    if whole_steps < len(inputs):
        warnings.warn(
            f"The prediction diverges at step {whole_steps + 1} of {len(inputs)}, and is held from "
            "there on. Predict fewer steps, stay within the data's range, or fit a stabler model.",
            RuntimeWarning,
            stacklevel=3,
        )
    return states
