"""Predictions over a horizon as matrices."""

import numpy as np

from cck_ros.core.arrays import Array


def powers(matrix: Array, rows: Array, horizon: int) -> Array:
    """``rows @ Aᵏ`` for k from 0 to ``horizon``, stacked along a first axis."""
    stack = [rows]
    for _ in range(horizon):
        stack.append(stack[-1] @ matrix)
    return np.array(stack)


def forced_response(impulses: Array) -> Array:
    """The block Toeplitz map from inputs 0…H−1 to outputs 1…H; shape (H, outputs, H · inputs).

    ``impulses[k]`` is the output k + 1 steps after a unit input.
    """
    horizon, outputs, _ = impulses.shape
    lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    blocks = impulses[lag] * (lag >= 0)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(horizon, outputs, -1)
