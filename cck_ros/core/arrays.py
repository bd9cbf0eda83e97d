"""Array types and the layout of the state.

The state is ``x = [motor angle, motor velocity, link angle, link velocity]``, each of length N.
The model of a rigid arm has a filtered torque in place of the motor half. Either way the link
half comes last, so these slices count from the end.
"""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def link_angles(count: int) -> slice:
    """Where the link angles of ``count`` joints lie in a state."""
    return slice(-2 * count, -count)


def link_velocities(count: int) -> slice:
    """Where the link velocities of ``count`` joints lie in a state."""
    return slice(-count, None)


def quarters(state: Array) -> tuple[Array, Array, Array, Array]:
    """Views of φ, φ', θ and θ' in states of shape (..., 4N)."""
    n = state.shape[-1] // 4
    return state[..., :n], state[..., n : 2 * n], state[..., 2 * n : 3 * n], state[..., 3 * n :]
