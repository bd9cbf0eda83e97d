"""What the controller asks of a control law."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from cck_ros.arm.model.model import KoopmanModel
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
    """The initial torque for a bumpless transfer, N·m; shape (N,)."""
    reference: Reference


class Law(ABC):
    """Turns states of shape (4N,) into torques, under the same guards as the compiled MPC."""

    dt: float
    """Its period, s."""
    angle: Array
    """After `step`: its estimate of the link angles, rad."""
    target: Array
    """After `step`: the reference of the link angles, rad."""
    model: KoopmanModel | None = None
    """The model that the guards use. Without one, they use the arm file."""
    motor_target: Array | None = None
    """The motors' angles and velocities for impedance-mode drives; shape (2, N).

    The torque of `step` includes what the drives' PD adds for them in the present state.
    """
    rotor_inertia: Array | None = None
    """What the law has learnt of the rotors, which the hold then uses too, kg·m²."""
    dither: Array | float = 0.0
    """The amplitude of a random torque that it adds, N·m. The oscillation guard allows for it."""

    @abstractmethod
    def engage(self, initial: InitialConditions) -> None:
        """Reset the law's state for a bumpless transfer."""

    @abstractmethod
    def step(self, time: float, state: Array) -> Array:
        """The torque to send now, N·m. May raise `ControlError`."""

    def prepare(self, latency: float) -> None:  # noqa: B027
        """Precompute for the next step, after a command went out ``latency`` s after its state.

        This too may raise `ControlError`.
        """
