"""Gaussian radial basis functions, and the choice of their centres."""

import warnings

import numpy as np

from cck_ros.core.arrays import Array


class Gaussians:
    """The functions ``exp(−|point − centre|²)``, for centres of shape (count, d)."""

    def __init__(self, centres: Array) -> None:
        # Expanded as −|y − c|² = 2 c·y − |c|² − |y|², all of them need one matrix product.
        self._doubled_centres = 2 * centres.T.copy()
        self._squared_norms = (centres**2).sum(axis=1)

    def __call__(self, points: Array) -> Array:
        """Return their values, shape (T, count), at points of shape (T, d)."""
        exponent = points.dot(self._doubled_centres)
        exponent -= self._squared_norms
        exponent -= (points * points).sum(axis=1, keepdims=True)
        return np.exp(exponent, out=exponent)


def choose_centres(
    points: Array, used: Array, count: int, width: float, seed: int
) -> tuple[Array, Array]:
    """Return a scale, shape (d,), and the k-means centres of ``scale · points``, (count, d).

    The scale standardises the columns that the mask ``used`` picks, and is zero for the others.
    A Gaussian then falls to 1/e at ``width`` times the points' RMS distance from their mean.
    """
    from sklearn.cluster import KMeans

    scale = used / np.maximum(points.std(axis=0), 1e-9)
    scale /= width * np.sqrt(np.count_nonzero(scale))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Repeated points give repeated centres, which do no harm.
        clusters = KMeans(count, n_init=1, max_iter=30, random_state=seed).fit(points * scale)
    return scale, clusters.cluster_centers_
