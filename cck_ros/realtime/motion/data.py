"""The inputs of the planners in `approach`, and the limits of a request. Units are rad and s."""

import numpy as np

from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.motion.reference import Path

TERMS = 6
"""The number of coefficients of a quintic."""
PHASES = 7
"""A time-optimal move of one joint has this many phases of constant jerk."""
QUINTIC_PEAK = 15 / 8
"""The peak speed of a quintic from rest to rest, over its mean speed."""
NEAR = 0.25
"""A point that is due within this many seconds is a setpoint: its timing implies no speed."""
LONGEST_WAIT = 3600.0
"""A trajectory that begins more than this many seconds ahead is refused, as on another clock."""
AT_REST = 1e-3
"""A trajectory that ends slower than this, in rad/s, needs no stop."""
MAX_VALUE = 1e6
"""The largest angle, velocity or acceleration that a request may hold, in rad and s."""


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
    """The least duration of a move from rest, which keeps the jerk of a small move small."""


def room_for_moves(joints: int, moves: int) -> Path:
    """Return an empty path that can hold a stop, or so many time-optimal moves in a row."""
    size = 3 + moves * (PHASES * joints + 1)
    return Path(starts=np.zeros(size), coefficients=np.zeros((TERMS, size, joints)))
