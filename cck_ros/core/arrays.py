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


def link_angles(count: int) -> slice:
    """Return the slice of a state that holds the link angles of ``count`` joints."""
    return slice(-2 * count, -count)


def link_velocities(count: int) -> slice:
    """Return the slice of a state that holds the link velocities of ``count`` joints."""
    return slice(-count, None)


def quarters(state: Array) -> tuple[Array, Array, Array, Array]:
    """Return views of φ, φ', θ and θ': the motors' angles and velocities, then the links'.

    The states have shape (..., 4N), and each view (..., N).
    """
    count = state.shape[-1] // 4
    return (
        state[..., :count],
        state[..., count : 2 * count],
        state[..., 2 * count : 3 * count],
        state[..., 3 * count :],
    )
