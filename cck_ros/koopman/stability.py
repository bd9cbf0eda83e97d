"""Moving the eigenvalues of a fitted A inside a circle."""

import numpy as np
from scipy.linalg import cholesky, schur, solve_triangular

from cck_ros.core.arrays import Array
from cck_ros.koopman.regression import CONDITIONING

OVERSHOOT = 0.1
"""An eigenvalue moves inside the circle by this fraction of its excess, on a log scale.

Moved exactly onto the circle, two eigenvalues could coincide.
"""
LEAST_VARIANCE = 1e-4
"""Each observable counts as varying on its own by this share of its variance.

Otherwise a change of A could be huge in directions that the data never takes, but that a re-lifted
prediction with the changed A does.
"""


def limit_spectrum(state_matrix: Array, gram: Array, constant: int, radius: float) -> Array:
    """Return A with its eigenvalues within ``radius``, except the constant observable's 1.

    ``gram`` is ``Σ z zᵀ``, and ``constant`` is the index of the 1 in z. Each diagonal block of the
    real Schur form that lies outside is scaled down, which leaves every other eigenvalue as it is.
    That is done where the data has unit covariance, so that a small change of A is a small change
    of its predictions. This is a projection, and not the best fit among stable models.
    """
    others = np.delete(np.arange(len(gram)), constant)
    mean = gram[constant, others] / gram[constant, constant]
    squares = gram[np.ix_(others, others)] / gram[constant, constant]
    covariance = squares - np.outer(mean, mean)
    floor = CONDITIONING * np.where(np.diag(squares) > 0, np.diag(squares), 1.0)
    root = cholesky(covariance + np.diag(floor + LEAST_VARIANCE * np.diag(covariance)), lower=True)

    whitened = solve_triangular(root, state_matrix[np.ix_(others, others)] @ root, lower=True)
    triangle, basis = schur(whitened)
    change = root @ basis @ _shrinkage(triangle, radius) @ basis.T
    change = solve_triangular(root, change.T, lower=True, trans="T").T

    limited = state_matrix.copy()
    limited[np.ix_(others, others)] += change
    limited[others, constant] -= change @ mean  # This keeps the mean prediction unchanged.
    return limited


def _shrinkage(triangle: Array, radius: float) -> Array:
    """Return what to add to a real Schur form to bring its eigenvalues within ``radius``."""
    change = np.zeros_like(triangle)
    start = 0
    while start < len(triangle):
        is_pair = start + 1 < len(triangle) and triangle[start + 1, start] != 0
        block = slice(start, start + 1 + is_pair)
        modulus = np.abs(np.linalg.eigvals(triangle[block, block])).max()
        if modulus > radius:
            factor = (radius / modulus) ** (1 + OVERSHOOT)
            change[block, block] = (factor - 1) * triangle[block, block]
        start = block.stop
    return change
