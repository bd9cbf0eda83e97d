"""Ways to get A and B. Data enters only through Gram matrices, summed by chunks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.koopman.observables import Observables
from cck_ros.logs.episodes import Episode

CHUNK = 2048
"""So many samples are lifted at a time, which bounds the memory that a fit needs."""
CONDITIONING = 1e-10
"""The ridge, as a share of the Gram diagonal, that only keeps the equations solvable."""


@dataclass(frozen=True)
class Moments:
    """With regressors ``v = [z, u]``, or ``[z, u, u ⊗ z]``: ``Σ v vᵀ`` and ``Σ z⁺ vᵀ``."""

    gram: Array
    cross: Array


def sum_moments(
    episodes: list[Episode], observables: Observables, rows: int, bilinear: bool = False
) -> Moments:
    """The moments of every step within an episode, for the first ``rows`` entries of z⁺."""
    count = episodes[0].torques.shape[1]
    size = observables.size + count + bilinear * count * observables.size
    gram = np.zeros((size, size))
    cross = np.zeros((rows, size))
    for episode in episodes:
        for start in range(0, len(episode) - 1, CHUNK):
            chunk = episode[start : start + CHUNK + 1]
            lifted = observables.lift(chunk.states)
            inputs = chunk.torques[:-1]
            parts = [lifted[:-1], inputs]
            if bilinear:
                parts += [lifted[:-1] * torque[:, None] for torque in inputs.T]
            regressors = np.hstack(parts)
            gram += regressors.T @ regressors
            cross += lifted[1:, :rows].T @ regressors
    return Moments(gram, cross)


def solve(cross: Array, gram: Array, ridge: float | Array = CONDITIONING) -> Array:
    """The least-squares matrix M of ``M (gram + ridge · diag gram) = cross``.

    Each regressor is scaled to unit length first, so that the ridge does not depend on units.
    """
    scale = np.sqrt(np.abs(np.diag(gram)))  # Rounding can leave a zero just negative.
    scale = np.where(scale > 0, scale, 1.0)
    normal = gram / np.outer(scale, scale) + np.eye(len(gram)) * ridge
    return np.linalg.solve(normal, (cross / scale).T).T / scale


def coherent_input_matrix(actuators: Actuators, dt: float, rows: int, euler: bool = False) -> Array:
    """``B = [B_p; 0]``: torque moves the actuators, and all else only through them."""
    driven = actuators.discretise(dt, euler)[1]
    return np.vstack([driven, np.zeros((rows - len(driven), actuators.count))])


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


def with_exact_rows(state_matrix: Array, actuators: Actuators, dt: float, euler: bool) -> Array:
    """A with the actuators' own linear equations in place of their fitted rows."""
    rows = actuators.discretise(dt, euler)[0]
    exact = state_matrix.copy()
    exact[: len(rows)] = 0
    exact[: len(rows), : rows.shape[1]] = rows
    return exact


def coasting_matrix(actuators: Actuators, dt: float, size: int) -> Array:
    """The rows of A that give x⁺ while no link accelerates; shape (n, ``size``)."""
    count = actuators.count
    state_size = len(actuators.coordinates())
    coasting = with_exact_rows(np.eye(state_size, size), actuators, dt, euler=False)
    coasting[:, :state_size][link_angles(count), link_velocities(count)] = dt * np.eye(count)
    return coasting


def velocity_spread(actuators: Actuators, dt: float) -> Array:
    """What a link that gains unit velocity evenly over a step adds to x⁺; shape (n, N)."""
    each = np.eye(actuators.count)
    return np.vstack([actuators.drag(dt), dt / 2 * each, each])


def fit_link_acceleration(
    moments: Moments, observables: Observables, actuators: Actuators, dt: float, ridge: float
) -> Array:
    """The rows of A that give x⁺, for a model that is re-lifted.

    Only the step in link velocity is regressed. The link angle is its trapezoidal integral, and
    the rotor obeys its own equation against that motion. Fitted freely, those rows learn sensor
    noise: predictions still look good, and the controller diverges. The ridge spares the load,
    and so keeps the spring out of g.
    """
    n = observables.state_size
    count = actuators.count
    size = observables.size
    velocities = link_velocities(count)
    coasting = coasting_matrix(actuators, dt, size)
    spread = velocity_spread(actuators, dt)

    gram = moments.gram[:size, :size]
    terms = np.pad(actuators.mechanical_coordinates(dt), ((0, 0), (0, size - n - 1)))
    terms[:, n] -= terms @ gram[n] / gram[n, n]  # Centred, so that the ridge acts on slopes.
    terms = np.vstack([terms, np.eye(size)[n:]])
    ridges = np.full(len(terms), ridge)
    ridges[:count] = ridges[3 * count] = CONDITIONING
    # B is zero in these rows, so they are autonomous as they stand.
    steps = moments.cross[velocities, :size] - coasting[velocities] @ gram
    return coasting + spread @ solve(steps @ terms.T, terms @ gram @ terms.T, ridges) @ terms
