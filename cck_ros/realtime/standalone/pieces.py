"""Writes and examines the pieces of a `Path`.

A *state* is ``[θ, θ', θ'']`` in rad and s, of shape (3, N). An *extent* has each joint's least and
greatest angle, and its greatest speed and acceleration; shape (4, N).
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import fill, store
from cck_ros.realtime.motion.data import TERMS
from cck_ros.realtime.motion.reference import Path, piece_at, quintic

LOWEST, HIGHEST, SPEED, ACCELERATION = range(4)
"""The rows of an extent."""


@compilable
def put_state(path: Path, state: Array, time: float) -> None:
    """Write a path's state at a time."""
    piece = piece_at(path, time)
    for joint in range(state.shape[1]):
        terms = path.coefficients[:, piece, joint]
        state[0, joint], state[1, joint], state[2, joint] = quintic(
            terms, time - path.starts[piece]
        )


@compilable
def end_of(path: Path) -> float:
    """Return the time from which a path rests."""
    return float(path.starts[path.pieces - 1])


@compilable
def put_hermite(terms: Array, span: float, first: Array, last: Array, is_quintic: bool) -> None:
    """Write the six coefficients that take one joint from a state to another in ``span`` seconds.

    A cubic meets the angles and the velocities, and a quintic the accelerations too.
    """
    terms[0] = first[0]
    terms[1] = first[1]
    if not is_quintic:
        slope = (last[0] - first[0]) / span
        terms[2] = (3 * slope - 2 * first[1] - last[1]) / span
        terms[3] = (first[1] + last[1] - 2 * slope) / span**2
        terms[4] = terms[5] = 0.0
        return
    # What is left to gain beyond the parabola of the first state, in units of acceleration.
    angle = (last[0] - first[0] - span * first[1]) / span**2 - first[2] / 2
    velocity = (last[1] - first[1]) / span - first[2]
    acceleration = last[2] - first[2]
    terms[2] = first[2] / 2
    terms[3] = (10 * angle - 4 * velocity + acceleration / 2) / span
    terms[4] = (-15 * angle + 7 * velocity - acceleration) / span**2
    terms[5] = (6 * angle - 3 * velocity + acceleration / 2) / span**3


@compilable
def add_hermite(
    path: Path, start: float, end: float, first: Array, last: Array, is_quintic: bool
) -> None:
    """Append the piece that goes from one state at ``start`` to another at ``end``."""
    piece = path.pieces
    path.pieces = piece + 1
    path.starts[piece] = start
    for joint in range(first.shape[1]):
        terms = path.coefficients[:, piece, joint]
        put_hermite(terms, end - start, first[:, joint], last[:, joint], is_quintic)


@compilable
def add_pieces(path: Path, source: Path, first: int) -> None:
    """Append the pieces of ``source``, from the one of index ``first`` on."""
    for piece in range(first, source.pieces):
        path.starts[path.pieces] = source.starts[piece]
        for power in range(TERMS):
            store(path.coefficients[power, path.pieces], source.coefficients[power, piece])
        path.pieces += 1


@compilable
def copy_path(path: Path, source: Path) -> None:
    """Overwrite ``path`` with the pieces of ``source``."""
    path.pieces = 0
    add_pieces(path, source, 0)


@compilable
def add_from(path: Path, onward: Path, time: float) -> None:
    """Append another path from ``time`` on, with the piece that covers that time cut there."""
    cut = path.pieces
    add_pieces(path, onward, piece_at(onward, time))
    elapsed = time - path.starts[cut]
    path.starts[cut] = time
    for joint in range(path.coefficients.shape[2]):
        terms = path.coefficients[:, cut, joint]
        for lowest in range(TERMS - 1):  # Horner's scheme gives the terms about the new start.
            for power in range(TERMS - 2, lowest - 1, -1):
                terms[power] += elapsed * terms[power + 1]


@compilable
def clear_extent(extent: Array) -> None:
    """Make an extent that holds nothing."""
    fill(extent[LOWEST], math.inf)
    fill(extent[HIGHEST], -math.inf)
    fill(extent[SPEED], 0.0)
    fill(extent[ACCELERATION], 0.0)


@compilable
def widen(extent: Array, joint: int, terms: Array, span: float, instants: int) -> None:
    """Widen a joint's extent to hold a piece, at so many instants from its start to its end."""
    for instant in range(instants):
        angle, velocity, acceleration = quintic(terms, span * instant / (instants - 1))
        extent[LOWEST, joint] = min(extent[LOWEST, joint], angle)
        extent[HIGHEST, joint] = max(extent[HIGHEST, joint], angle)
        extent[SPEED, joint] = max(extent[SPEED, joint], abs(velocity))
        extent[ACCELERATION, joint] = max(extent[ACCELERATION, joint], abs(acceleration))


@compilable
def put_extent(path: Path, extent: Array) -> None:
    """Write a path's extent, from 65 samples of each piece, or 3 of one of up to 50 ms."""
    clear_extent(extent)
    for piece in range(path.pieces):
        span = path.starts[min(piece + 1, path.pieces - 1)] - path.starts[piece]
        for joint in range(extent.shape[1]):
            terms = path.coefficients[:, piece, joint]
            widen(extent, joint, terms, span, 65 if span > 0.05 else 3)
