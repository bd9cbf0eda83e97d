"""What the planners in `approach` read and write. Units are rad and s."""

import numpy as np

from cck_ros.core.records import Array1, Array2, Array3, Record

TERMS = 6
"""The number of coefficients of a quintic."""
PHASES = 7
"""A time-optimal move of one joint has this many phases of constant jerk."""


class Bounds(Record):
    """The limits that a planned motion keeps to. Each has shape (N,)."""

    lower: Array1
    upper: Array1
    velocity: Array1
    acceleration: Array1
    jerk: Array1


class Move(Record):
    """A motion to be planned."""

    time: float
    """When it begins."""
    state: Array2
    """The reference's angle, velocity and acceleration at that time; shape (3, N)."""
    target: Array1
    """Where it is to rest, within the joint limits; shape (N,). A stop has none."""
    smoothing: float
    """A move from rest takes at least this long, so that a small one has a small jerk."""


class Pieces(Record):
    """A planned motion, as the first ``count`` pieces of a spline. The first and last rest."""

    count: int
    starts: Array1
    """When each piece begins; shape (K,)."""
    coefficients: Array3
    """By rising power of the time since the piece began; shape (6, K, N)."""

    @classmethod
    def with_room(cls, joints: int, moves: int) -> "Pieces":
        """Return room for a stop, and for so many time-optimal moves in a row."""
        size = 3 + moves * (PHASES * joints + 1)
        return cls(starts=np.zeros(size), coefficients=np.zeros((TERMS, size, joints)))
