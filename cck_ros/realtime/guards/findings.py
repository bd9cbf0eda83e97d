"""What a guard or a law can report. `modes.py` decides what each finding leads to."""

from cck_ros.core.compiled import compilable

Finding = tuple[int, int, float]
"""A kind of finding, the joint or encoder that it concerns, and a value that goes with it."""

NONE = 0

# No feedback can be trusted.
NO_STATES = 1
FEW_STATES = 2
STALE = 3
SLOW = 4
BAD_TIME = 5
BAD_READING = 6
MOTORS_GONE = 7
DEFLECTION = 8
WRONG_SIGN = 9
RUNAWAY = 10

# The states are good, but the law is not trusted.
OUT_OF_RANGE = 11
TOO_FAST = 12
TRACKING_ERROR = 13
PLAN_NOT_FINITE = 14
PLAN_OUT_OF_RANGE = 15
TORQUE_NOT_FINITE = 16
HEAVY_PAYLOAD = 17
LAW_FAILED = 18
OSCILLATION = 19

# The arm may be touching something.
CONTACT = 20
CONTACT_OR_FROZEN = 21
CONTACT_OR_WRONG_SIGN = 22
STANDS_STILL = 23
FROZEN = 24
JUMPS = 25

NOTHING: Finding = (NONE, 0, 0.0)


@compilable
def found(kind: int, place: int, value: float) -> Finding:
    """Return a finding. Compiled code needs all of them to have the very same type."""
    return int(kind), int(place), float(value)
