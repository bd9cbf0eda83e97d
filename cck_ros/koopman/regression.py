"""Ways to get A and B. Data enters only through Gram matrices, summed by chunks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array

CHUNK = 2048
"""So many samples are lifted at a time, which bounds the memory that a fit needs."""
CONDITIONING = 1e-10
"""The ridge, as a share of the Gram diagonal, that only keeps the equations solvable."""


@dataclass(frozen=True)
class Moments:
    """With regressors ``v = [z, u]``, or ``[z, u, u ⊗ z]``: ``Σ v vᵀ`` and ``Σ z⁺ vᵀ``."""

    gram: Array
    cross: Array


def solve(cross: Array, gram: Array, ridge: float | Array = CONDITIONING) -> Array:
    """The least-squares matrix M of ``M (gram + ridge · diag gram) = cross``.

    Each regressor is scaled to unit length first, so that the ridge does not depend on units.
    """
    scale = np.sqrt(np.abs(np.diag(gram)))  # Rounding can leave a zero just negative.
    scale = np.where(scale > 0, scale, 1.0)
    normal = gram / np.outer(scale, scale) + np.eye(len(gram)) * ridge
    return np.linalg.solve(normal, (cross / scale).T).T / scale


def fit_cck(moments: Moments, input_matrix: Array) -> Array:
    """A by EDMD on the autonomous part of the data, ``z⁺ − B u``; B comes from the actuators."""
    size = len(input_matrix)
    autonomous = moments.cross[:, :size] - input_matrix @ moments.gram[size:, :size]
    return solve(autonomous, moments.gram[:size, :size])


def fit_dmdc(moments: Moments) -> tuple[Array, Array]:
    """A and B of ``z⁺ = A z + B u``, both by least squares."""
    both = solve(moments.cross, moments.gram)
    size = len(moments.cross)
    return both[:, :size], both[:, size:]


def fit_bilinear(moments: Moments, count: int, ridge: float) -> tuple[Array, Array, Array]:
    """A, B and N of ``z⁺ = A z + (B + N z) u``, after Bruder et al., with a ridge on N."""
    size = len(moments.cross)
    ridges = np.where(np.arange(len(moments.gram)) < size + count, CONDITIONING, ridge)
    parts = np.split(solve(moments.cross, moments.gram, ridges), [size, size + count], axis=1)
    return parts[0], parts[1], parts[2].reshape(size, count, size)


def direct_encoding(
    lift: Callable[[Array], Array], self_map: Callable[[Array], Array], box: Array, seed: int
) -> Array:
    """A from ``Q = A R``, with ``Q = ⟨z ∘ F, z⟩`` and ``R = ⟨z, z⟩`` over a box of shape (2, n).

    The integrals are taken over 32,768 scrambled Sobol points.
    """
    from scipy.stats import qmc

    points = box[0] + (box[1] - box[0]) * qmc.Sobol(box.shape[1], seed=seed).random_base2(15)
    size = lift(points[:1]).shape[1]
    composed = np.zeros((size, size))
    plain = np.zeros((size, size))
    for chunk in np.split(points, len(points) // CHUNK):
        lifted = lift(chunk)
        composed += lift(self_map(chunk)).T @ lifted
        plain += lifted.T @ lifted
    return solve(composed, plain)
