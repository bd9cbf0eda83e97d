"""Sampling the reference, which is a piecewise polynomial of time, of degree five at most."""

from typing import Any

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Array3, Record


class Path(Record):
    """A spline of the link angles, in arrays of fixed size.

    Each piece lasts until the next begins. The first also covers all earlier times, and the last
    all later ones.
    """

    pieces: int
    """The number of pieces in use, at most K."""
    starts: Array1
    """When each piece begins, s; shape (K,)."""
    coefficients: Array3
    """Of the link angles, by rising power of the time since the piece began; shape (6, K, N)."""


@compilable
def quintic(c: Any, t: Any) -> tuple[Any, Any, Any]:
    """Return the value and first two derivatives of ``c[0] + c[1] t + … + c[5] t⁵``."""
    value = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))
    slope = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * 5 * c[5])))
    bend = 2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5]))
    return value, slope, bend


@compilable
def piece_at(path: Path, time: float) -> int:
    """Return the index of the piece that covers a time, by bisection."""
    first = 0
    beyond = path.pieces
    while beyond - first > 1:
        middle = (first + beyond) // 2
        if path.starts[middle] <= time:
            first = middle
        else:
            beyond = middle
    return first


@compilable
def sample_at(path: Path, sample: Array, time: float) -> None:
    """Write ``[θ, θ', θ'']`` at a time into ``sample``, in rad and s; shape (3N,)."""
    count = len(sample) // 3
    piece = piece_at(path, time)
    elapsed = time - path.starts[piece]
    for joint in range(count):
        angle, velocity, acceleration = quintic(path.coefficients[:, piece, joint], elapsed)
        sample[joint] = angle
        sample[count + joint] = velocity
        sample[2 * count + joint] = acceleration


@compilable
def sample_ahead(path: Path, samples: Array, time: float, delay: float, dt: float) -> None:
    """Sample the reference now and over the MPC's horizon, into ``samples``; shape (H + 2, 3N).

    Row 0 is at ``time``. Row ``1 + k`` is at ``time + delay + k dt``, since a torque that is
    commanded now acts ``delay`` seconds later.
    """
    sample_at(path, samples[0], time)
    for step in range(len(samples) - 1):
        sample_at(path, samples[1 + step], step * dt + (time + delay))
