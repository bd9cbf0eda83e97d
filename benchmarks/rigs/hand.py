"""A hand that guides a MuJoCo arm. Vectors have shape (3,), and are in SI in the base frame."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.simulation.parts.contacts import Contact


@dataclass
class Hand(Contact):
    """A damped spring that pulls the point towards ``path(time)``; None there releases it."""

    path: Callable[[float], Array | None]
    stiffness: float = 1500.0
    damping: float = 30.0
    joint: int | None = None

    def force(self, time: float, position: Array, velocity: Array, duration: float) -> Array:
        here, later = self.path(time), self.path(time + duration)
        if here is None or later is None:
            return np.zeros(3)
        hand_velocity = np.subtract(later, here) / duration
        return self.stiffness * (here - position) + self.damping * (hand_velocity - velocity)
