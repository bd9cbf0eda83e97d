"""What the control loop asks of a control law."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from cck_ros.core.arrays import Array
from cck_ros.reference.trajectory import Reference


class ControlError(Exception):
    """A control law has no torque that can be trusted. The message says why."""


class InitialConditions(NamedTuple):
    """What a law takes over."""

    time: float
    state: Array
    measured: Array
    """Which entries of the state come from sensors; the rest are filled in."""
    torque: Array
    """The torque that carries the arm now, N·m."""
    reference: Reference


class Law(ABC):
    """States have shape (4N,), and times are in seconds."""

    angle: Array
    """After `prepare`: the link angles at the last step, as best the law knows them."""
    target: Array
    """After `prepare`: the link angles that it aimed to have then."""

    @abstractmethod
    def engage(self, initial: InitialConditions) -> None:
        """Forget the past, and take over without a bump."""

    @abstractmethod
    def step(self, time: float, state: Array) -> Array:
        """The torque to send now, N·m. May raise `ControlError`."""

    def prepare(self, latency: float) -> None:  # noqa: B027
        """Do ahead, once a torque has gone out ``latency`` late, what the next step needs."""

    def invalidate(self) -> None:  # noqa: B027
        """The reference has changed, so what was prepared is void."""
