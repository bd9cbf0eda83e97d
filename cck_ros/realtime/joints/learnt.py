"""A small learnt function of a joint's own speed and load, for what no named effect explains."""

from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable

SPEED_KNOTS = 3
LOAD_KNOTS = 5
TABLE_SHAPE = (2 * SPEED_KNOTS, LOAD_KNOTS)
"""A table has rows for speeds forwards and then backwards, and a column for each load."""


@compilable
def _hat(share: Any, knot: int, knots: int) -> Any:
    """Return a knot's weight in linear interpolation on even knots from 0 to 1, with flat ends."""
    place = np.minimum(np.maximum(share, 0.0), 1.0) * (knots - 1)
    return np.maximum(0.0, 1 - np.abs(place - knot))


@compilable
def learnt_torque(table: Array, direction: Any, speed_share: Any, load_share: Any) -> Any:
    """Return the torque in N·m by bilinear interpolation, so within the table's own range.

    ``direction``, from −1 to 1, blends the table's two halves. ``speed_share`` is the size of the
    speed over the greatest in the log, and ``load_share`` runs from 0 to 1 over the log's loads.
    The speed's knots are even in its square root, since friction curves most at low speeds.
    """
    torque = 0.0 * direction
    for row in range(2 * SPEED_KNOTS):
        side = (1 + direction) / 2 if row < SPEED_KNOTS else (1 - direction) / 2
        weight = side * _hat(np.sqrt(speed_share), row % SPEED_KNOTS, SPEED_KNOTS)
        for column in range(LOAD_KNOTS):
            if table[row, column] != 0:
                torque = torque + table[row, column] * weight * _hat(load_share, column, LOAD_KNOTS)
    return torque
