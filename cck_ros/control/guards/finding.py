"""What a guard is given, and what it answers."""

from enum import Enum
from typing import NamedTuple, Protocol

from cck_ros.core.arrays import Array


class Response(Enum):
    """What the loop does about a fault."""

    HOLD = "hold"
    """Stop the arm under motor PD. The states are good, but the law is not trusted."""
    YIELD = "yield"
    """Stop, carry the arm's weight, and give way."""
    GIVE_UP_ENCODER = "give up an encoder"
    """Yield likewise, on the other encoder of its joint."""
    REST = "rest"
    """Send the safe torque, since no feedback can be trusted."""


class Finding(NamedTuple):
    """A fault, in words for the user, and the response to it."""

    reason: str
    response: Response


class Guard(Protocol):
    """A check that runs on every state while the arm is driven."""

    def check(self, before: Array, after: Array, interval: float) -> Finding | None:
        """Judge a state of shape (4N,), given the one that came ``interval`` seconds before."""
