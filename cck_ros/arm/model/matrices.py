"""The parts of A and B that follow from an arm's actuators, and are never fitted."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.koopman import regression


def coherent_input_matrix(actuators: Actuators, dt: float, rows: int) -> Array:
    """Return ``B = [B_p; 0]``, shape (rows, N): within a step, torque moves only the actuators."""
    return regression.coherent_input_matrix(actuators.discretise(dt)[1], rows)


def with_exact_rows(state_matrix: Array, actuators: Actuators, dt: float, euler: bool) -> Array:
    """Return A with the actuators' known linear equations in place of their fitted rows."""
    rows = actuators.discretise(dt, euler)[0]
    exact = state_matrix.copy()
    exact[: len(rows)] = 0
    exact[: len(rows), : rows.shape[1]] = rows
    return exact


def coasting_matrix(actuators: Actuators, dt: float, size: int) -> Array:
    """Return the rows of A that give x⁺ at zero link acceleration; shape (n, ``size``)."""
    count = actuators.count
    state_size = len(actuators.coordinates())
    coasting = with_exact_rows(np.eye(state_size, size), actuators, dt, euler=False)
    coasting[:, :state_size][link_angles(count), link_velocities(count)] = dt * np.eye(count)
    return coasting


def velocity_spread(actuators: Actuators, dt: float) -> Array:
    """Return ``∂x⁺/∂Δθ'``, shape (n, N), where the links gain Δθ' evenly over a step."""
    each = np.eye(actuators.count)
    return np.vstack([actuators.link_coupling(dt), dt / 2 * each, each])
