"""What the entries in `commands` read and write. Units are rad and s."""

from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.motion.data import Bounds, Move
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.motion.target_filter import TargetFilter

ACCEPTED = 0
NOT_FINITE = 2
BAD_TIMES = 4
BEYOND_LIMITS = 5
TOO_FAST = 6
CANNOT_JOIN = 7
"""The answers to a request. They are values of ``cck_result`` in the C header."""

NOTHING, TARGET, TRAJECTORY = range(3)
"""The kinds of request that can wait for the arm to be engaged."""


class Request(Record):
    """A target or a trajectory in the driver's units, as the first ``count`` of K points."""

    count: int
    has_accelerations: bool
    times: Array1
    """Shape (K,). A target has none."""
    positions: Array2
    """Shape (K, N), as are the next two."""
    velocities: Array2
    accelerations: Array2


class Planner(Record):
    """The limits of the reference, the request that waits, and working memory."""

    bounds: Bounds
    endless: Array1
    """1 for a continuous joint, or else 0; shape (N,)."""
    approach_speed: float
    """The speed of a move whose request gives no timing, rad/s."""
    speed_limit: Array1
    """A trajectory that is faster than this is refused; shape (N,)."""
    waiting: int
    """The kind of request that came while the arm was not engaged. `Target.path` holds it."""
    waiting_until: float
    """The time after which that request has expired."""
    targets: TargetFilter
    move: Move
    planned: Path
    """The latest move or stop that `approach` has planned."""
    draft: Path
    """The trajectory that is being checked or joined. Its first and last pieces rest."""
    extent: Array2
    """The draft's least and greatest angles, and its greatest speeds and accelerations; (4, N)."""
