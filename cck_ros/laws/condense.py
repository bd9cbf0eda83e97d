"""Predictions over a horizon as matrices, and the cost of what lies beyond it."""

import numpy as np
from scipy.linalg import solve_discrete_are

from cck_ros.core.arrays import Array, link_angles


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


def steady_motion(state_matrix: Array, input_matrix: Array, dt: float) -> Array:
    """The map from ``[r, r', r'', d]`` to the ``[x, u]`` that tracks r exactly.

    It solves the regulator equations of ``x⁺ = A x + B u + d`` for a reference of constant
    acceleration and a constant d. Costs are measured from this motion, so gravity and inertia
    cause no offset.
    """
    n, count = input_matrix.shape
    system = np.zeros((n + count, n + count))
    system[:n] = np.hstack([state_matrix - np.eye(n), input_matrix])
    system[n:, :n] = np.eye(n)[link_angles(count)]
    by_change, by_angle = np.split(np.linalg.inv(system), [n], axis=1)
    by_velocity = by_change @ (dt * by_angle[:n])
    by_acceleration = by_change @ (dt * by_velocity[:n] + dt**2 / 2 * by_angle[:n])
    return np.hstack([by_angle, by_velocity, by_acceleration, -by_change])


def terminal_root(state_matrix: Array, input_matrix: Array, state: Array, torque: Array) -> Array:
    """L such that ``|L x|²`` is the least sum of ``|state @ x|² + |torque @ u|²`` from x on."""
    cost = solve_discrete_are(state_matrix, input_matrix, state.T @ state, torque.T @ torque)
    values, vectors = np.linalg.eigh(cost)
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
