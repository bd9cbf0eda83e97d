"""What a driver reports of a state: noisy, in steps, and with velocities of its own making."""

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array

CYCLE = 1e-3
"""The period at which a driver reads its encoders and writes its motors, s."""


def sensed(state: Array, imperfections: Imperfections, random: np.random.Generator) -> Array:
    """States of shape (..., 4N) with noise on every entry, and the angles quantised."""
    count = state.shape[-1] // 4
    if imperfections.position_noise or imperfections.velocity_noise:
        spread = np.repeat([imperfections.position_noise, imperfections.velocity_noise] * 2, count)
        state = state + spread * random.standard_normal(state.shape)
    if imperfections.quantisation or imperfections.motor_quantisation:
        motor_step = imperfections.motor_quantisation or imperfections.quantisation
        step = np.repeat([motor_step, 0.0, imperfections.quantisation, 0.0], count)
        state = np.where(step > 0, np.rint(state / np.where(step > 0, step, 1.0)) * step, state)
    return state


class DifferencedVelocities:
    """A driver's velocities: ``v ← v + share · (Δangle / Δt − v)``, once a cycle.

    The work is put off until someone asks, so that it is done for several cycles at once.
    """

    def __init__(self, imperfections: Imperfections, random: np.random.Generator) -> None:
        self._imperfections = imperfections
        self._random = random
        self._states: list[Array] = []
        self._reading: Array | None = None
        self._rates: Array | float = 0.0

    def sample(self, state: Array) -> None:
        """Take the true state at the end of a cycle."""
        self._states.append(state)

    def read(self) -> Array:
        """The last cycle's reading; shape (4N,)."""
        if self._states:
            share = self._imperfections.velocity_filter
            readings = sensed(np.array(self._states), self._imperfections, self._random)
            before = readings[0] if self._reading is None else self._reading
            changes = readings - np.vstack([before, readings[:-1]])
            weights = (1 - share) ** np.arange(len(changes), -1, -1)
            self._rates = weights[0] * self._rates + share / CYCLE * weights[1:].dot(changes)
            self._reading = readings[-1]
            self._states.clear()
        assert self._reading is not None
        state = self._reading.reshape(2, 2, -1).copy()
        state[:, 1] = np.reshape(self._rates, state.shape)[:, 0]
        if noise := self._imperfections.velocity_noise:
            state[:, 1] += noise * self._random.standard_normal(state[:, 1].shape)
        return state.ravel()
