"""Choosing the harmonics of the pose for mechanical observables, by forward selection."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.model.observables import Mechanical
from cck_ros.core.arrays import Array, link_angles

MECHANICAL_BUDGET = 700
"""The most mechanical observables that a control step can afford."""
MOST_HARMONICS = 6
LEAST_SHARE = 0.05
"""A harmonic must explain this share of the squared residual, beyond what noise would."""


def _candidates(count: int) -> Array:
    """Return integer frequency vectors, shape (H, N): multiples, and sums for parallel axes."""
    each = np.eye(count)
    multiples = [order * each for order in range(1, 5 if count <= 3 else 3)]
    pairs = [each[:-1] + each[1:], each[:-1] - each[1:], each[:-2] + each[1:-1] + each[2:]]
    doubled = [each[:-1] + 2 * each[1:], each[1:] + 2 * each[:-1]] if count <= 3 else []
    return np.vstack(multiples + pairs + doubled)


def _basis(columns: Array) -> Array:
    """Return an orthonormal basis of the columns, without singular values below 1e-3."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    keep = values > 1e-6
    return columns @ (vectors[:, keep] / np.sqrt(values[keep]))


def _unit(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def choose_mechanical(
    states: Array, increments: Array, actuators: Actuators, dt: float
) -> Mechanical:
    """Greedily add the harmonic that most reduces the residual, until none passes `LEAST_SHARE`.

    ``states`` has shape (T, n). The regression's target is ``increments``, shape (T, N): the change
    of link velocity over the step from each state, in rad/s.
    """
    coordinates = actuators.mechanical_coordinates(dt)
    angles = states[:, link_angles(actuators.count)]
    frequencies = _candidates(actuators.count)
    phases = angles @ frequencies.T
    means = np.column_stack([np.cos(phases).mean(axis=0), np.sin(phases).mean(axis=0)])
    pose, motion = Mechanical(coordinates, frequencies, means.ravel()).factors(states)

    basis = _basis(_unit(np.hstack([motion, angles])))
    residual = _unit(increments - increments.mean(axis=0))
    residual -= basis @ (basis.T @ residual)

    def new_directions(index: int) -> Array:
        terms = pose[:, 1 + 2 * index : 3 + 2 * index, None] * motion[:, None, :]
        terms = _unit(terms.reshape(len(states), -1))
        return _basis(terms - basis @ (basis.T @ terms))

    width = 2 * motion.shape[1]
    by_chance = width / len(states)
    chosen: list[int] = []
    for _ in range(min(MOST_HARMONICS, MECHANICAL_BUDGET // width, len(states) // (10 * width))):
        left = [index for index in range(len(frequencies)) if index not in chosen]
        explained = [np.sum((new_directions(index).T @ residual) ** 2) for index in left]
        if not left or max(explained) <= (LEAST_SHARE + 2 * by_chance) * np.sum(residual**2):
            break
        chosen.append(left[int(np.argmax(explained))])
        added = new_directions(chosen[-1])
        residual -= added @ (added.T @ residual)
        basis = np.hstack([basis, added])
    return Mechanical(coordinates, frequencies[chosen], means[chosen].ravel())
