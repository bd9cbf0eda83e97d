"""A fitted model in the role of a plant, for an arm whose links are not known."""

from dataclasses import replace

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, quarters
from cck_ros.simulation.stick_slip_plant import INSTANT, apply_friction


class LearntPlant:
    """An `Integrator` for one state of shape (4N,), whose friction sticks.

    The model has a fixed time step. So the torque is averaged over each step, and the state is
    updated only at the step's end.
    """

    def __init__(self, model: KoopmanModel) -> None:
        self._friction = model.actuators.friction
        frictionless = replace(model.actuators, friction=np.zeros(model.count))
        self._model = replace(model, actuators=frictionless)
        self._impulse = np.zeros(model.count)
        self._elapsed = 0.0

    def resting(self, angle: Array) -> Array:
        """Return the state at rest in a pose."""
        if self._model.actuators.elastic:
            return self._model.resting(angle)[0]
        still = np.zeros_like(angle)
        return np.concatenate([angle, still, angle, still])

    def advance(self, state: Array, torque: Array, duration: float) -> Array:
        """Return the state after the steps that ``duration`` seconds of a held torque complete."""
        dt = self._model.dt
        while duration > INSTANT:
            part = min(duration, dt - self._elapsed)
            self._impulse = self._impulse + part * torque
            self._elapsed += part
            duration -= part
            if self._elapsed > dt - INSTANT:
                state = self._step(state, self._impulse / dt)
                self._impulse = np.zeros_like(torque)
                self._elapsed = 0.0
        return state

    def _step(self, state: Array, torque: Array) -> Array:
        """Take one step. The responses to N unit torques are used to solve for the friction."""
        count = len(torque)
        torques = torque + np.vstack([np.zeros(count), np.eye(count)])
        outcomes = self._model.rollout(np.tile(state, (count + 1, 1)), torques[None])
        free = outcomes[0]
        response = outcomes[1:] - free
        mobility = quarters(response)[1].T
        friction = np.zeros(count)
        apply_friction(friction, quarters(free)[1].copy(), mobility, self._friction)
        return free + friction @ response
