"""Least squares over parameters that must form positive definite matrices.

A body's inertial parameters are physical exactly when its pseudo-inertia J is positive definite,
and a friction is a positive 1 × 1 matrix. The prior on each is the log-determinant divergence from
a centre C, ``w (tr C⁻¹J − log det C⁻¹J − size)``. It is convex and infinite at the boundary, so
there is one minimum, and that is physical.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from cck_ros.core.arrays import Array

MOST_STEPS = 60
"""Newton steps for each weight of the priors; ten are usual."""


@dataclass(frozen=True)
class Prior:
    """A prior over B blocks of p parameters, each of which forms a d × d matrix."""

    basis: Array
    """A block's matrix is the sum of these, each times its parameter; shape (p, d, d)."""
    centre: Array
    """The most likely parameters; shape (B, p)."""
    weight: Array
    """One over the square of each block's relative spread; shape (B,)."""

    def matrices(self, parameters: Array) -> Array:
        """Each block's matrix; shape (B, d, d)."""
        return np.tensordot(parameters.reshape(self.centre.shape), self.basis, 1)

    def divergence(self, parameters: Array) -> Array:
        """How far each block is from its centre, before weighting; shape (B,)."""
        ratio = np.linalg.solve(self.matrices(self.centre), self.matrices(parameters))
        return np.einsum("bii->b", ratio) - np.linalg.slogdet(ratio)[1] - ratio.shape[1]

    def derivatives(self, parameters: Array, least_weight: float) -> tuple[Array, Array]:
        """The gradient and the Hessian of the weighted divergence."""
        weight = np.maximum(self.weight, least_weight)[:, None]
        inverse = np.linalg.inv(self.matrices(parameters))
        pull = np.linalg.inv(self.matrices(self.centre)) - inverse
        products = inverse[:, None] @ self.basis
        gradient = weight * np.einsum("bij,pji->bp", pull, self.basis)
        curvatures = weight[:, None] * np.einsum("bpij,bqji->bpq", products, products)
        return gradient.ravel(), block_diag(*curvatures)

    def precision(self) -> Array:
        """Return the inverse covariance of a Gaussian approximation of this prior.

        A block of weight w < 1 has a long tail, out to 1 / w times its centre, and gets that
        spread.
        """
        hessian = self.derivatives(self.centre.ravel(), 0.0)[1]
        return hessian * np.repeat(np.minimum(self.weight, 1.0), self.centre.shape[1])

    def relative_size(self, step: Array, parameters: Array) -> float:
        """Return the spectral radius of ``J⁻¹ ΔJ``. Below 1, each J stays positive definite."""
        change = np.linalg.solve(self.matrices(parameters), self.matrices(step))
        return float(np.abs(np.linalg.eigvals(change)).max())


def _by_prior(vector: Array, priors: list[Prior]) -> list[Array]:
    return np.split(vector, np.cumsum([prior.centre.size for prior in priors])[:-1])


def _inverse(hessian: Array) -> Array:
    """Return the inverse, with the diagonal scaled to 1 first, since the units differ widely."""
    scale = np.outer(*2 * [np.diag(hessian) ** -0.5])
    return scale * np.linalg.inv(scale * hessian + 1e-14 * np.eye(len(hessian)))


def _newton(
    gram: Array, cross: Array, priors: list[Prior], parameters: Array, least_weight: float
) -> tuple[Array, Array]:
    """The minimum, and the inverse Hessian there, by steps that are damped to stay physical."""
    for _ in range(MOST_STEPS):
        parts = _by_prior(parameters, priors)
        terms = [p.derivatives(part, least_weight) for p, part in zip(priors, parts, strict=True)]
        gradients, hessians = zip(*terms, strict=True)
        gradient = gram @ parameters - cross + np.concatenate(gradients)
        covariance = _inverse(gram + block_diag(*hessians))
        step = -covariance @ gradient
        size = max(map(Prior.relative_size, priors, _by_prior(step, priors), parts))
        parameters = parameters + step / (1 + size)
        if -gradient @ step < 1e-2 * least_weight:
            break
    return parameters, covariance


def most_likely(gram: Array, cross: Array, priors: list[Prior]) -> tuple[Array, Array]:
    """The x that minimises ``½ xᵀ gram x − crossᵀ x`` plus the priors, and its covariance.

    x lists the priors' parameters in turn. As in an interior-point method, the priors' weights
    start high enough to hold x at their centres, and fall in stages to their true values.
    """
    parameters = np.concatenate([prior.centre.ravel() for prior in priors])
    lightest = min(prior.weight.min() for prior in priors)
    heaviest = max(lightest, np.abs(parameters) @ np.abs(gram @ parameters - cross))
    stages = int(np.log10(heaviest / lightest)) + 2
    for least_weight in np.geomspace(heaviest, lightest, stages):
        parameters, covariance = _newton(gram, cross, priors, parameters, least_weight)
    return parameters, covariance
