"""What the controller asks of a control law."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.reference.trajectory import Reference


class ControlError(Exception):
    """A control law has no torque that can be trusted. The message says why."""


class InitialConditions(NamedTuple):
    """What a law is given when it takes over the arm."""

    time: float
    state: Array
    measured: Array
    """Which entries of the state come from sensors; the rest are filled in."""
    torque: Array
    """The torque that carries the arm now, N·m."""
    reference: Reference


class Payload(ABC):
    """What a law has learnt of the load that the arm carries."""

    bodies: Bodies
    """The links with the payload added. Their inertias change in place."""

    @property
    @abstractmethod
    def mass(self) -> float:
        """The payload's mass, kg."""

    @abstractmethod
    def reset(self) -> None:
        """Forget all that has been learnt."""

    @abstractmethod
    def pause(self) -> None:
        """Learn nothing from the moments about this one: a contact or a fault is suspected."""


class Law(ABC):
    """Turns states of shape (4N,) into torques. Times are in seconds."""

    angle: Array
    """After `prepare`: the link angles at the last step, as best the law knows them."""
    target: Array
    """After `prepare`: the link angles that it aimed to have then."""
    payload: Payload | None = None
    """None unless the law learns one."""

    @abstractmethod
    def engage(self, initial: InitialConditions) -> None:
        """Forget the past, and take over without a bump."""

    @abstractmethod
    def step(self, time: float, state: Array) -> Array:
        """The torque to send now, N·m. May raise `ControlError`."""

    def prepare(self, latency: float) -> None:  # noqa: B027
        """Do ahead, once a torque has gone out ``latency`` late, what the next step needs.

        This too may raise `ControlError`.
        """
