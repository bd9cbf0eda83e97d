"""Choosing observables from data: RBF centres, and the harmonics of the pose."""

import warnings

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.core.errors import CckError
from cck_ros.koopman.observables import Mechanical, Observables, RadialBasis
from cck_ros.logs.episodes import Episode

SAMPLES = 6000
"""Either choice looks at about this many samples, however long the data."""
MECHANICAL_BUDGET = 700
"""The most mechanical observables that a control step can afford."""
MOST_HARMONICS = 6


def _spread_out(episodes: list[Episode]) -> tuple[Array, Array]:
    """States from all over the data, and the state after each."""
    stride = max(1, sum(map(len, episodes)) // SAMPLES)
    before = np.vstack([episode.states[:-1:stride] for episode in episodes])
    return before, np.vstack([episode.states[1::stride] for episode in episodes])


def choose_radial_basis(
    episodes: list[Episode], actuators: Actuators, count: int, seed: int
) -> RadialBasis:
    """k-means centres over standardised (δ, θ, θ').

    Leaving out the rotor's velocity keeps g all but independent of the step's own torque, as
    ``B = [B_p; 0]`` asks. The width is twice the data's RMS distance from its mean.
    """
    from sklearn.cluster import KMeans

    linear = Observables(actuators.coordinates())
    points = linear.transform(_spread_out(episodes)[0])
    if count > len(points) // 2:
        raise CckError(f"rbf_count: {count} is too many for this data. Use {len(points) // 2}.")
    scale = 1 / np.maximum(points.std(axis=0), 1e-9)
    if isinstance(actuators, ElasticActuators):
        scale[actuators.count : 2 * actuators.count] = 0
    scale /= 2 * np.sqrt(np.count_nonzero(scale))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Repeated points; the verdict speaks of poor data.
        clusters = KMeans(count, n_init=1, max_iter=30, random_state=seed).fit(points * scale)
    return RadialBasis(linear.coordinates, scale, clusters.cluster_centers_)


def _candidates(count: int) -> Array:
    """Harmonics of each joint, and the sums and differences that parallel axes give rise to."""
    each = np.eye(count)
    multiples = [order * each for order in range(1, 5 if count <= 3 else 3)]
    pairs = [each[:-1] + each[1:], each[:-1] - each[1:], each[:-2] + each[1:-1] + each[2:]]
    doubled = [each[:-1] + 2 * each[1:], each[1:] + 2 * each[:-1]] if count <= 3 else []
    return np.vstack(multiples + pairs + doubled)


def _basis(columns: Array) -> Array:
    """Orthonormal columns that span all but the faintest directions of the given ones."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    keep = values > 1e-6
    return columns @ (vectors[:, keep] / np.sqrt(values[keep]))


def _unit(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def choose_mechanical(episodes: list[Episode], actuators: Actuators, dt: float) -> Mechanical:
    """Add the harmonic that best explains the links' acceleration, while one explains enough."""
    count, coordinates = actuators.count, actuators.mechanical_coordinates(dt)
    states, following = _spread_out(episodes)
    frequencies = _candidates(count)
    phases = states[:, link_angles(count)] @ frequencies.T
    means = np.column_stack([np.cos(phases).mean(axis=0), np.sin(phases).mean(axis=0)])
    pose, motion = Mechanical(coordinates, frequencies, means.ravel()).factors(states)

    basis = _basis(_unit(np.hstack([motion, states[:, link_angles(count)]])))
    residual = (following - states)[:, link_velocities(count)]
    residual = _unit(residual - residual.mean(axis=0))
    residual -= basis @ (basis.T @ residual)

    def new_directions(index: int) -> Array:
        terms = pose[:, 1 + 2 * index : 3 + 2 * index, None] * motion[:, None, :]
        terms = _unit(terms.reshape(len(states), -1))
        return _basis(terms - basis @ (basis.T @ terms))

    chosen: list[int] = []
    width = 2 * motion.shape[1]
    for _ in range(min(MOST_HARMONICS, MECHANICAL_BUDGET // width, len(states) // (10 * width))):
        left = [index for index in range(len(frequencies)) if index not in chosen]
        gains = [np.sum((new_directions(index).T @ residual) ** 2) for index in left]
        by_chance = width / len(states)
        if not left or max(gains) <= (0.05 + 2 * by_chance) * np.sum(residual**2):
            break
        chosen.append(left[int(np.argmax(gains))])
        added = new_directions(chosen[-1])
        residual -= added @ (added.T @ residual)
        basis = np.hstack([basis, added])
    return Mechanical(coordinates, frequencies[chosen], means[chosen].ravel())
