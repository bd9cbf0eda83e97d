"""The torque that is added to the plan's, to overcome Coulomb friction along the reference."""

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, compiled
from cck_ros.koopman.model import KoopmanModel

STICTION_SPEED = 0.001
"""Real friction reverses almost at once: within this link speed, in rad/s.

Models without physics observables were fitted with the wider `SLIP_SPEED`, and keep to it.
"""


@compilable
def with_friction(
    torque: Array, friction: Array, preview: Array, lead: float, slip_speed: float
) -> Array:
    """``τ + F tanh(r' / slip_speed)``, with r' taken ``lead`` of the way through the next step."""
    total = torque.copy()
    for joint in range(len(torque)):
        speed = (1 - lead) * preview[0, 1, joint] + lead * preview[1, 1, joint]
        total[joint] += friction[joint] * np.tanh(speed / slip_speed)
    return total


class FrictionCompensation:
    """The model knows nothing of Coulomb friction, so the law takes it to be cancelled by this."""

    def __init__(self, model: KoopmanModel) -> None:
        actuators = model.actuators
        self._friction = actuators.friction * np.sign(actuators.gear_ratio)
        self._lead = 0.5 if actuators.elastic or model.bodies else 1.0
        self._slip_speed = STICTION_SPEED if model.bodies else SLIP_SPEED
        self._with_friction = compiled(with_friction)

    def added_to(self, torque: Array, preview: Array) -> Array:
        """The torque to send, given the reference along the plan; shape (H + 1, 3, N)."""
        return self._with_friction(torque, self._friction, preview, self._lead, self._slip_speed)
