"""The frequencies of ripple, from the spectrum over a joint's angle of its unexplained torque."""

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar

from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.candidates import Candidate, ripple_candidate
from cck_ros.fitting.effects.torque import Signals
from cck_ros.realtime.joints.effects import HARMONICS

MOST_CYCLES = 3000.0
"""The highest frequency that is sought, in cycles a turn."""
FEWEST_CYCLES = 8
"""The log must span this many cycles, or else ripple cannot be told from an error of the links."""
WIDEST_TRAVEL = 40.0
"""A joint that turns further than this, in rad, is not searched, to bound the memory."""
OVERSAMPLING = 4
BACKGROUND = 15
"""The background is the median over this many resolvable frequencies to either side."""
CLEAR_PEAK = 25.0
"""A peak is believed at this multiple of the background's power. Noise does so once in 2²⁵."""


def _power(angle: Array, torque: Array) -> tuple[Array, Array]:
    """Return frequencies in cycles a turn, and ``|Σ torque · exp(−i n angle)|²`` at each."""
    width = 0.5 / MOST_CYCLES
    sums = np.bincount(np.rint((angle - angle.min()) / width).astype(int), torque)
    size = next_fast_len(OVERSAMPLING * len(sums), real=True)
    cycles = 2 * np.pi * np.fft.rfftfreq(size, width)
    sought = cycles < MOST_CYCLES
    return cycles[sought], np.abs(rfft(sums, size)[sought]) ** 2


def _refined(angle: Array, torque: Array, cycles: float, step: float) -> float:
    """Return the frequency within a step of ``cycles`` at which the power is greatest."""

    def weakness(cycles: float) -> float:
        return -float(np.abs(np.exp(-1j * cycles * angle) @ torque))

    bounds = cycles - step, cycles + step
    return float(minimize_scalar(weakness, bounds=bounds, method="bounded").x)


def ripple_candidates(
    signals: Signals, joint: int, unexplained: Array, slipping: Array
) -> list[Candidate]:
    """Return a candidate for each clear peak, given a joint's unexplained torque at each sample."""
    angle = signals.motion[0, joint, slipping]
    if len(angle) < 100 or not 0.05 < np.ptp(angle) < WIDEST_TRAVEL:
        return []
    centre = angle.mean()
    angle = angle - centre
    # The taper keeps slow errors, and a strong harmonic, from leaking into other frequencies.
    taper = np.sin(np.pi * (angle - angle.min()) / np.ptp(angle))
    torque = taper * unexplained[slipping]
    cycles, power = _power(angle, torque)
    clarity = power / (median_filter(power, 2 * BACKGROUND * OVERSAMPLING + 1) + 1e-300)
    resolution = 2 * np.pi / np.ptp(angle)
    clear = (clarity > CLEAR_PEAK) & (cycles > FEWEST_CYCLES * resolution)

    candidates = []
    for slot in range(HARMONICS):
        if not clear.any():
            break
        peak = np.where(clear, power, 0.0).argmax()
        found = _refined(angle, torque, cycles[peak], cycles[1])
        # The Cramér-Rao bound for the frequency of a sinusoid in noise.
        error = 1 / (angle.std() * np.sqrt(clarity[peak]))
        candidates.append(ripple_candidate(joint, slot, found, centre, error))
        clear &= np.abs(cycles - found) > 4 * resolution
    return candidates
