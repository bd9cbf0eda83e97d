"""Array types and the layout of the state.

The state is ``x = [motor angle, motor velocity, link angle, link velocity]``, each of length N.
The model of a rigid arm has a filtered torque in place of the motor half. Either way the link
half comes last, so these slices count from the end.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray  # Before numpy 1.22 it takes no parameters.


def plain(values: Any) -> Array:
    """An array of floats that is laid out row by row, as compiled code needs; copied if not."""
    return np.ascontiguousarray(values, np.float64)


def link_angles(count: int) -> slice:
    """Where the link angles of ``count`` joints lie in a state."""
    return slice(-2 * count, -count)


def link_velocities(count: int) -> slice:
    """Where the link velocities of ``count`` joints lie in a state."""
    return slice(-count, None)


def quarters(state: Array) -> tuple[Array, Array, Array, Array]:
    """Views of the motor angles and velocities, φ and φ', and of the links', θ and θ'.

    The states have shape (..., 4N), and each view (..., N).
    """
    count = state.shape[-1] // 4
    return (
        state[..., :count],
        state[..., count : 2 * count],
        state[..., 2 * count : 3 * count],
        state[..., 3 * count :],
    )
