"""Torque that repeats with the joint's angle, from the gear's teeth or the motor's poles."""

from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable

HARMONIC_SIZE = 5
"""A harmonic is ``[n, a, b, θ₀, σ]``, as in `ripple`."""


@compilable
def ripple(harmonic: Array, angle: Any, speed: Any, window: float) -> Any:
    """Return ``a sin n(θ − θ₀) + b cos n(θ − θ₀)`` in N·m, faded in two ways.

    n is in cycles a turn, and θ₀ is the middle of the log. The result is the mean over a Gaussian
    ``window`` of time, in s, so ripple fades when it is too fast to sample. It is also the mean
    over the standard error σ of n, so it fades far from θ₀, where its phase is unknown.
    """
    cycles = harmonic[0]
    turn = angle - harmonic[3]
    phase_variance = (cycles * speed * window) ** 2 + (harmonic[4] * turn) ** 2
    wave = harmonic[1] * np.sin(cycles * turn) + harmonic[2] * np.cos(cycles * turn)
    return wave * np.exp(-phase_variance / 2)
