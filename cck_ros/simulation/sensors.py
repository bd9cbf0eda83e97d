"""What a driver reports of a state: noisy, in steps, and with velocities of its own making."""

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array

CYCLE = 1e-3
"""The period at which a driver reads its encoders and writes its motors, s."""


class Misreading:
    """Noise on every entry of a state, and then the angles in steps."""

    def __init__(
        self, imperfections: Imperfections, random: np.random.Generator, count: int
    ) -> None:
        self._random = random
        noise = [imperfections.position_noise, imperfections.velocity_noise]
        self._spread = np.repeat(noise * 2, count) if any(noise) else None
        motor_step = imperfections.motor_quantisation or imperfections.quantisation
        steps = np.repeat([motor_step, 0.0, imperfections.quantisation, 0.0], count)
        self._stepped = steps > 0 if motor_step else None
        self._steps = np.where(steps > 0, steps, 1.0)

    def __call__(self, state: Array) -> Array:
        """What is read of states of shape (..., 4N)."""
        if self._spread is not None:
            state = state + self._spread * self._random.standard_normal(state.shape)
        if self._stepped is not None:
            state = np.where(self._stepped, np.rint(state / self._steps) * self._steps, state)
        return state


class Sensors:
    """An arm's encoders, read through its driver.

    With a ``velocity_filter`` s, the driver makes its own velocities, once a cycle:
    ``v ← v + s (Δangle / Δt − v)``. That is put off until they are read.
    """

    def __init__(
        self, imperfections: Imperfections, random: np.random.Generator, state: Array
    ) -> None:
        self._share = imperfections.velocity_filter
        self._misread = Misreading(imperfections, random, len(state) // 4)
        self._cycles: list[Array] = []
        self._last_reading = self._misread(state) if self._share else state
        self._rates = np.zeros_like(state)
        # Axis 1 parts angles from velocities.
        entries = np.arange(len(state)).reshape(2, 2, -1)
        self._angles = entries[:, 0].ravel()
        self._velocities = entries[:, 1].ravel()

    def end_cycle(self, state: Array) -> None:
        """Take the true state at the end of a cycle."""
        if self._share:
            self._cycles.append(state)

    def read(self, state: Array) -> Array:
        """What is reported of the present state; shape (4N,)."""
        if not self._share:
            return self._misread(state)
        readings = self._misread(np.array([*self._cycles, state]))
        self._cycles.clear()
        for reading in readings[:-1]:
            self._rates += self._share * ((reading - self._last_reading) / CYCLE - self._rates)
            self._last_reading = reading
        # A velocity's reading less its truth is its noise.
        report = readings[-1]
        report[self._velocities] += self._rates[self._angles] - state[self._velocities]
        return report
