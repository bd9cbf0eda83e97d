"""The regressions that give A and B. Data enters only through Gram matrices, summed by chunks.

`Moments` solves the normal equations, which square the condition number and so need a ridge.
`CompressedData` is as accurate as a QR decomposition of all the data, and needs none.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.koopman.dynamics import LiftedDynamics

METHODS = ("cck", "dmdc", "hybrid", "bilinear")
CHUNK = 2048
"""The number of samples that are lifted at a time, which bounds the memory of a fit."""
BLOCK = 32
"""The number of regressors that are whitened at a time."""
CONDITIONING = 1e-10
"""The default ridge, as a fraction of the Gram diagonal. It only prevents singularity."""
RANK_TOLERANCE = 1e-8
"""Singular values of the scaled regressors below this share of the largest count as zero."""
ROUNDING = 1e-14
"""An eigenvalue of a Gram matrix below this share of the largest may be only rounding."""
MAX_GROWTH = 1e7
"""A sample stands for the data if no whitened regressor's sum of squares grows by more."""

Transitions = tuple[Array, Array, Array]
"""z, u and z⁺, with a row for each step."""


@dataclass(frozen=True)
class Moments:
    """The sums ``gram = Σ v vᵀ`` and ``cross = Σ z⁺ vᵀ`` over the data.

    The regressor is ``v = [z, u]``, or ``v = [z, u, u ⊗ z]`` for a bilinear model.
    """

    gram: Array
    cross: Array

    def regress(self, ridges: Array, input_matrix: Array | None = None) -> Array:
        """Return M of ``z⁺ ≈ M v``; or, given B, A of ``z⁺ − B u ≈ A z``."""
        if input_matrix is None:
            return solve(self.cross, self.gram, ridges)
        size = len(input_matrix)
        autonomous = self.cross[:, :size] - input_matrix @ self.gram[size:, :size]
        return solve(autonomous, self.gram[:size, :size], ridges[:size])


class CompressedData(Moments):
    """At most P rows of ``v`` and ``z⁺`` that have the moments of all the data; v has length P."""

    def __init__(self, regressors: Array, following: Array) -> None:
        super().__init__(regressors.T @ regressors, following.T @ regressors)
        self._regressors = regressors
        self._following = following

    def regress(self, ridges: Array, input_matrix: Array | None = None) -> Array:
        """As for `Moments`. Where the data leaves the result open, the least in norm is given."""
        regressors, targets = self._regressors, self._following
        if input_matrix is not None:
            regressors, inputs = np.hsplit(regressors, [len(input_matrix)])
            targets = targets - inputs @ input_matrix.T
        scale = _lengths(self.gram)[: regressors.shape[1]]
        penalties = np.diag(np.sqrt(ridges[: len(scale)]))
        penalties = penalties[penalties.any(axis=1)]
        rows = np.vstack([regressors / scale, penalties])
        targets = np.pad(targets, ((0, len(penalties)), (0, 0)))
        return np.linalg.lstsq(rows, targets, rcond=RANK_TOLERANCE)[0].T / scale


def recorded_transitions(
    states: Array, inputs: Array, lift: Callable[[Array], Array], history: int = 0
) -> Iterator[Transitions]:
    """Yield the steps of one episode, in chunks. Input k acts from state k on.

    The first ``history`` steps are left out, since their lifted states lack that many past states.
    """
    for start in range(history, len(states) - 1, CHUNK):
        lifted = lift(states[start - history : start + CHUNK + 1])[history:]
        yield lifted[:-1], inputs[start : start + len(lifted) - 1], lifted[1:]


def quadrature_points(box: Array, seed: int) -> list[Array]:
    """Return 32,768 scrambled Sobol points within a box of shape (2, d), in chunks.

    Moments summed over them are direct encoding's inner products, ``R = ⟨z, z⟩`` and
    ``Q = ⟨z ∘ F, z⟩``, so the regression then solves ``Q = A R``.
    """
    from scipy.stats import qmc

    points = box[0] + (box[1] - box[0]) * qmc.Sobol(box.shape[1], seed=seed).random_base2(15)
    return np.split(points, len(points) // CHUNK)


def stack_regressors(lifted: Array, inputs: Array, bilinear: bool) -> Array:
    """Return v, with a row for each step."""
    products = [lifted * column[:, None] for column in inputs.T] if bilinear else []
    return np.hstack([lifted, inputs, *products])


def sum_moments(
    chunks: Iterable[Transitions], bilinear: bool = False, whitening: Array | None = None
) -> Moments:
    """Sum the moments of one chunk or more. Given a ``whitening`` W, they are those of ``Wᵀ v``."""
    gram = cross = np.zeros(())
    for lifted, inputs, following in chunks:
        regressors = stack_regressors(lifted, inputs, bilinear)
        if whitening is not None:
            regressors = _times_triangle(regressors, whitening)
        gram = gram + regressors.T @ regressors
        cross = cross + following.T @ regressors
    return Moments(gram, cross)


def _times_triangle(rows: Array, upper: Array) -> Array:
    """Return ``rows @ upper`` for an upper triangular matrix, by blocks that skip its zeros."""
    product = np.empty(rows.shape[::-1])  # Transposed, so that each block is contiguous.
    for start in range(0, len(upper), BLOCK):
        stop = start + BLOCK
        np.matmul(upper[:stop, start:stop].T, rows[:, :stop].T, out=product[start:stop])
    return product.T


def compress(
    chunks: Callable[[], Iterable[Transitions]], sample: Array, bilinear: bool
) -> CompressedData:
    """Compress the data that ``chunks()`` yields, given some of its rows of v as a ``sample``.

    This is a preconditioned Cholesky QR. The sample gives coordinates in which the regressors are
    nearly uncorrelated, so that their Gram matrix loses few digits. If the sample has missed part
    of the data, such as a rare pulse, the coordinates are taken from all of the data instead.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        whitening, inverse = _whitening(sample.T @ sample)
        moments = sum_moments(chunks(), bilinear, whitening)
    if not np.diag(moments.gram).max() < MAX_GROWTH:
        whitening, inverse = _whitening(sum_moments(chunks(), bilinear).gram)
        moments = sum_moments(chunks(), bilinear, whitening)
    values, vectors = np.linalg.eigh(moments.gram)
    kept = values > ROUNDING * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return CompressedData((vectors * roots).T @ inverse, (moments.cross @ (vectors / roots)).T)


def _whitening(gram: Array) -> tuple[Array, Array]:
    """Return an upper triangular W and its inverse, with ``Wᵀ gram W = I`` but for rounding."""
    scale = _lengths(gram)
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    roots = np.sqrt(np.maximum(values, ROUNDING * max(values[-1], 1.0)))
    # This is the Cholesky factor, found in a way that cannot fail.
    triangle = np.asarray(np.linalg.qr((vectors * roots).T, mode="r"))
    return np.linalg.inv(triangle) / scale[:, None], triangle * scale


def _lengths(gram: Array) -> Array:
    """Return the length of each regressor, or 1 for one that is always zero."""
    lengths = np.sqrt(np.abs(np.diag(gram)))  # Rounding can leave a zero just negative.
    return np.where(lengths > 0, lengths, 1.0)


def solve(cross: Array, gram: Array, ridge: float | Array = CONDITIONING) -> Array:
    """Return the matrix M of ``M (gram + ridge · diag gram) = cross``, for a positive ridge.

    Each regressor is scaled to unit length first, so that the ridge does not depend on units.
    """
    scale = _lengths(gram)
    normal = gram / np.outer(scale, scale) + np.eye(len(gram)) * ridge
    return np.linalg.solve(normal, (cross / scale).T).T / scale


def coherent_input_matrix(actuator_matrix: Array, size: int) -> Array:
    """Return ``B = [B_p; 0]`` with ``size`` rows: within a step, u moves only the actuators."""
    return np.pad(actuator_matrix, ((0, size - len(actuator_matrix)), (0, 0)))


def fit_cck(moments: Moments, input_matrix: Array, ridges: Array) -> LiftedDynamics:
    """Fit A to the autonomous part of the data, ``z⁺ − B u``, for a known B."""
    return LiftedDynamics(moments.regress(ridges, input_matrix), input_matrix)


def fit_dmdc(moments: Moments, ridges: Array) -> LiftedDynamics:
    """Fit both A and B of ``z⁺ = A z + B u``."""
    both = moments.regress(ridges)
    size = len(moments.cross)
    return LiftedDynamics(both[:, :size], both[:, size:])


def fit_bilinear(moments: Moments, ridges: Array) -> LiftedDynamics:
    """Fit A, B and N of ``z⁺ = A z + (B + N z) u``, after Bruder et al."""
    size = len(moments.cross)
    count = (len(moments.gram) - size) // (size + 1)
    parts = np.split(moments.regress(ridges), [size, size + count], axis=1)
    return LiftedDynamics(parts[0], parts[1], parts[2].reshape(size, count, size))


def fit_dynamics(
    method: str, moments: Moments, actuator_matrix: Array, ridge: float | Array = CONDITIONING
) -> LiftedDynamics:
    """Fit by one of `METHODS`. ``ridge`` is one value, or one for each regressor.

    The hybrid has DMDc's A and CCK's B. DMDc and the bilinear model ignore B_p.
    """
    ridges = np.broadcast_to(ridge, len(moments.gram))
    if method == "bilinear":
        return fit_bilinear(moments, ridges)
    if method == "dmdc":
        return fit_dmdc(moments, ridges)
    coherent = coherent_input_matrix(actuator_matrix, len(moments.cross))
    if method == "hybrid":
        return LiftedDynamics(fit_dmdc(moments, ridges).state_matrix, coherent)
    return fit_cck(moments, coherent, ridges)
