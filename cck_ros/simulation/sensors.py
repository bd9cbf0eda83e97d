"""What a driver reports of a state: noisy, in steps, and with velocities of its own making."""

from functools import lru_cache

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


@lru_cache(maxsize=32)
def _filter_weights(share: float, cycles: int) -> tuple[Array, float]:
    """The velocity filter over several cycles: the weights of each travel, and of the old velocity.

    A travel is a cycle's reading less the reading before the first of these cycles.
    """
    of_differences = share / CYCLE * (1 - share) ** np.arange(cycles)[::-1]
    return of_differences - np.append(of_differences[1:], 0.0), (1 - share) ** cycles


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
        halves = np.arange(len(state)).reshape(2, -1)
        if imperfections.gear_stiffness:
            halves[:] = halves[int(imperfections.encoder_side == "link")]
        self._seen = halves.ravel()
        """The entry of the true state that each entry of a reading shows."""
        self._last_reading = self._misread(state[self._seen]) if self._share else state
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
            return self._misread(state[self._seen])
        states = np.array([*self._cycles, state])[:, self._seen]
        readings = self._misread(states)
        if self._cycles:
            of_each, of_rate = _filter_weights(self._share, len(self._cycles))
            self._rates = of_each.dot(readings[:-1] - self._last_reading) + of_rate * self._rates
            self._last_reading = readings[-2]
            self._cycles.clear()
        # A velocity's reading less its truth is its noise.
        report = readings[-1]
        report[self._velocities] += self._rates[self._angles] - states[-1, self._velocities]
        return report
