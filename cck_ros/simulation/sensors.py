"""What a driver reports of a state: with noise, quantisation, and filtered velocities."""

from functools import lru_cache

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array

CYCLE = 1e-3
"""The period at which a driver reads its encoders and writes its motors, s."""


class SensorNoise:
    """Adds Gaussian noise to every entry of a state, and then quantises the angles."""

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
    """Return the weights w and c of the velocity filter, unrolled over K = ``cycles`` cycles.

    Then ``v_K = Σ w_k (angle_k − angle_0) + c v_0``, summed over k = 1…K.
    """
    of_differences = share / CYCLE * (1 - share) ** np.arange(cycles)[::-1]
    return of_differences - np.append(of_differences[1:], 0.0), (1 - share) ** cycles


class Sensors:
    """An arm's encoders, read through its driver.

    With a ``velocity_filter`` s, the driver makes its own velocities, once a cycle:
    ``v ← v + s (Δangle / Δt − v)``. The filter is evaluated only when they are read.
    """

    def __init__(
        self, imperfections: Imperfections, random: np.random.Generator, state: Array
    ) -> None:
        self._share = imperfections.velocity_filter
        self._add_noise = SensorNoise(imperfections, random, len(state) // 4)
        self._cycles: list[Array] = []
        halves = np.arange(len(state)).reshape(2, -1)
        if imperfections.gear_stiffness:
            halves[:] = halves[int(imperfections.encoder_side == "link")]
        self._seen = halves.ravel()
        """The entry of the true state that each entry of a reading shows."""
        self._last_reading = self._add_noise(state[self._seen]) if self._share else state
        self._rates = np.zeros_like(state)
        # Axis 1 separates angles from velocities.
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
            return self._add_noise(state[self._seen])
        states = np.array([*self._cycles, state])[:, self._seen]
        readings = self._add_noise(states)
        if self._cycles:
            of_each, of_rate = _filter_weights(self._share, len(self._cycles))
            self._rates = of_each.dot(readings[:-1] - self._last_reading) + of_rate * self._rates
            self._last_reading = readings[-2]
            self._cycles.clear()
        # Replace the true velocities by the filtered ones, and keep their noise.
        report = readings[-1]
        report[self._velocities] += self._rates[self._angles] - states[-1, self._velocities]
        return report
