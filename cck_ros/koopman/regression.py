"""The regressions that give A and B. Data enters only through Gram matrices, summed by chunks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.koopman.dynamics import LiftedDynamics

METHODS = ("cck", "dmdc", "hybrid", "bilinear")
CHUNK = 2048
"""The number of samples that are lifted at a time, which bounds the memory of a fit."""
CONDITIONING = 1e-10
"""The default ridge, as a fraction of the Gram diagonal. It only prevents singularity."""
RANK_TOLERANCE = 1e-13
"""Without a ridge, eigenvalues of the Gram matrix below this share of the largest count as zero."""

Transitions = tuple[Array, Array, Array]
"""z, u and z⁺, with a row for each step."""


@dataclass(frozen=True)
class Moments:
    """The sums ``gram = Σ v vᵀ`` and ``cross = Σ z⁺ vᵀ`` over the data.

    The regressor is ``v = [z, u]``, or ``v = [z, u, u ⊗ z]`` for a bilinear model.
    """

    gram: Array
    cross: Array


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


def sum_moments(chunks: Iterable[Transitions], bilinear: bool = False) -> Moments:
    """Sum the moments of one chunk or more."""
    gram = cross = np.zeros(())
    for lifted, inputs, following in chunks:
        parts = [lifted, inputs]
        if bilinear:
            parts += [lifted * column[:, None] for column in inputs.T]
        regressors = np.hstack(parts)
        gram = gram + regressors.T @ regressors
        cross = cross + following.T @ regressors
    return Moments(gram, cross)


def solve(cross: Array, gram: Array, ridge: float | Array = CONDITIONING) -> Array:
    """Return the least-squares matrix M of ``M (gram + ridge · diag gram) = cross``.

    Each regressor is scaled to unit length first, so that the ridge does not depend on units.
    Where a ridge of zero leaves M undetermined, the one of least norm is returned.
    """
    scale = np.sqrt(np.abs(np.diag(gram)))  # Rounding can leave a zero just negative.
    scale = np.where(scale > 0, scale, 1.0)
    normal = gram / np.outer(scale, scale) + np.eye(len(gram)) * ridge
    if np.min(ridge) > RANK_TOLERANCE:
        return np.linalg.solve(normal, (cross / scale).T).T / scale
    values, vectors = np.linalg.eigh(normal)
    kept = values > RANK_TOLERANCE * values[-1]
    return (cross / scale) @ (vectors[:, kept] / values[kept]) @ vectors[:, kept].T / scale


def coherent_input_matrix(actuator_matrix: Array, size: int) -> Array:
    """Return ``B = [B_p; 0]`` with ``size`` rows: within a step, u moves only the actuators."""
    return np.pad(actuator_matrix, ((0, size - len(actuator_matrix)), (0, 0)))


def fit_cck(moments: Moments, input_matrix: Array, ridges: Array) -> LiftedDynamics:
    """Fit A to the autonomous part of the data, ``z⁺ − B u``, for a known B."""
    size = len(input_matrix)
    autonomous = moments.cross[:, :size] - input_matrix @ moments.gram[size:, :size]
    state_matrix = solve(autonomous, moments.gram[:size, :size], ridges[:size])
    return LiftedDynamics(state_matrix, input_matrix)


def fit_dmdc(moments: Moments, ridges: Array) -> LiftedDynamics:
    """Fit both A and B of ``z⁺ = A z + B u``."""
    both = solve(moments.cross, moments.gram, ridges)
    size = len(moments.cross)
    return LiftedDynamics(both[:, :size], both[:, size:])


def fit_bilinear(moments: Moments, ridges: Array) -> LiftedDynamics:
    """Fit A, B and N of ``z⁺ = A z + (B + N z) u``, after Bruder et al."""
    size = len(moments.cross)
    count = (len(moments.gram) - size) // (size + 1)
    parts = np.split(solve(moments.cross, moments.gram, ridges), [size, size + count], axis=1)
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
