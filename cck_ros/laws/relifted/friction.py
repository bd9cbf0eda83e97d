"""The torque that is added to the plan's, to overcome Coulomb friction.

The model knows nothing of that friction, so the rest of the law takes it to be cancelled.
"""

import numpy as np

from cck_ros.arm.actuators import SLIP_SPEED
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.laws.relifted.linear_model import Plan

REFERENCE_SLIP = 0.001
"""Real friction reverses almost at once: within this speed of the reference, rad/s."""
PLANNED_SLIP = 0.003
"""The same for a planned speed. It is wider, since a plan has the sensors' noise in it."""


@compilable
def along_reference(
    torque: Array, friction: Array, preview: Array, lead: float, slip_speed: float
) -> None:
    """``τ += F tanh(r' / slip_speed)``, with r' taken ``lead`` of the way through the next step."""
    for joint in range(len(torque)):
        speed = (1 - lead) * preview[0, 1, joint] + lead * preview[1, 1, joint]
        torque[joint] += friction[joint] * np.tanh(speed / slip_speed)


@compilable
def along_plan(torque: Array, friction: Array, states: Array, slip_travel: Array) -> None:
    """``τ += F tanh(Δφ / slip_travel)``, where each rotor is planned to turn by Δφ in this step."""
    for joint in range(len(torque)):
        travel = states[1, joint] - states[0, joint]
        torque[joint] += friction[joint] * np.tanh(travel / slip_travel[joint])


class Friction:
    """Follows the sign of the reference's velocity."""

    def __init__(self, model: KoopmanModel, lead: float, slip_speed: float) -> None:
        """The arguments are those of `along_reference`."""
        self.levels = model.actuators.friction * np.sign(model.actuators.gear_ratio)
        """The motor torque that friction takes while a link moves forwards, N·m; shape (N,)."""
        self._lead = lead
        self._slip_speed = slip_speed
        preview = np.zeros((2, 3, model.count))
        levels = self.levels
        self._along_reference = rehearsed(
            along_reference, levels.copy(), levels, preview, lead, 1.0
        )

    def added_to(self, torque: Array, plan: Plan, preview: Array) -> Array:
        """The torque to send. ``preview`` is the reference along the plan; shape (H + 1, 3, N)."""
        total = torque.copy()
        self._along_reference(total, self.levels, preview, self._lead, self._slip_speed)
        return total


class RotorFriction(Friction):
    """Follows the planned rotors, which must wind their springs while the links stand still."""

    def __init__(self, model: KoopmanModel) -> None:
        super().__init__(model, 0.5, PLANNED_SLIP)
        self._slip_travel = PLANNED_SLIP * model.dt * model.actuators.gear_ratio
        states = np.zeros((2, model.count))
        levels = self.levels
        self._along_plan = rehearsed(along_plan, levels.copy(), levels, states, self._slip_travel)

    def added_to(self, torque: Array, plan: Plan, preview: Array) -> Array:
        total = torque.copy()
        self._along_plan(total, self.levels, plan.states, self._slip_travel)
        return total


def friction_of(model: KoopmanModel) -> Friction:
    """The compensation that suits a model."""
    elastic = model.actuators.elastic
    if model.bodies is None:
        # Such a model was fitted with this wider friction taken off. Its filter is a step late.
        return Friction(model, 0.5 if elastic else 1.0, SLIP_SPEED)
    return RotorFriction(model) if elastic else Friction(model, 0.5, REFERENCE_SLIP)
