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


class Sensors:
    """An arm's encoders, read through its driver.

    With a ``velocity_filter`` s, the driver makes its own velocities, once a cycle:
    ``v ← v + s (Δangle / Δt − v)``. That is put off until they are read, and done all at once.
    """

    def __init__(
        self, imperfections: Imperfections, random: np.random.Generator, state: Array
    ) -> None:
        self._imperfections = imperfections
        self._random = random
        self._cycles: list[Array] = []
        self._last_reading = state
        self._rates = np.zeros_like(state)
        if imperfections.velocity_filter:
            self._last_reading = sensed(state, imperfections, random)

    def end_cycle(self, state: Array) -> None:
        """Take the true state at the end of a cycle."""
        if self._imperfections.velocity_filter:
            self._cycles.append(state)

    def read(self, state: Array) -> Array:
        """What is reported of the present state; shape (4N,)."""
        share = self._imperfections.velocity_filter
        if not share:
            return sensed(state, self._imperfections, self._random)
        readings = sensed(np.array([*self._cycles, state]), self._imperfections, self._random)
        if self._cycles:
            changes = readings[:-1] - np.vstack([self._last_reading, readings[:-2]])
            weights = (1 - share) ** np.arange(len(changes), -1, -1)
            self._rates = weights[0] * self._rates + share / CYCLE * weights[1:].dot(changes)
            self._last_reading = readings[-2]
            self._cycles.clear()
        # Axis 1 parts angles from velocities. A velocity's reading less its truth is its noise.
        report, rates, truth = np.reshape([readings[-1], self._rates, state], (3, 2, 2, -1))
        report[:, 1] += rates[:, 0] - truth[:, 1]
        return report.ravel()
