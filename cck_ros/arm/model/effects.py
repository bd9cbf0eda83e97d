"""The torque of a rigid arm's joint effects along a prediction."""

import numpy as np

from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.core.arrays import Array
from cck_ros.realtime.joints.effects import add_effects, effects_memory, joint_effects
from cck_ros.realtime.joints.friction import SLIP_SPEED


class PredictedEffects:
    """A model's ``effects`` over successive steps of ``dt`` seconds, from a ``velocity`` of (N,).

    Joints that move at the start are taken to have been sliding.
    """

    def __init__(
        self, effects: dict[str, Array], bodies: Bodies, dt: float, velocity: Array
    ) -> None:
        self._effects = joint_effects(effects, len(velocity))
        self._memory = effects_memory(len(velocity), SLIP_SPEED)
        self._memory.direction[:] = np.sign(velocity)
        self._bodies = bodies
        self._dt = dt
        self._velocity = velocity.copy()

    def step(self, angle: Array, velocity: Array) -> Array:
        """Return the torque in N·m, shape (N,), that the joints take in the step from this state.

        The load on the gears is that of the last step's acceleration.
        """
        acceleration = (velocity - self._velocity) / self._dt
        self._velocity = velocity.copy()
        motion = np.array([angle + self._dt / 2 * velocity, velocity, acceleration])
        load = joint_torques(self._bodies, motion[0], velocity, acceleration, 1.0)
        gravity = joint_torques(self._bodies, motion[0], 0 * velocity, 0 * velocity, 1.0)
        torque = np.zeros(len(angle))
        add_effects(self._effects, self._memory, torque, motion, load, gravity, self._dt)
        return torque
