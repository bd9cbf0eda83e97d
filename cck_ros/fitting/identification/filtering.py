"""Derivatives of sampled angles, and the filter that both sides of an equation pass through.

A second difference is exactly the acceleration averaged over two steps with a triangular weight,
so every other term is weighted to match. A linear equation still holds after one filter has acted
on all its terms, and the noise that differencing amplifies no longer biases the regression.

Arrays have time along their first axis. Derivatives lack the first and the last sample. A filter's
``reach`` is its half-width in samples.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cck_ros.core.arrays import Array
from cck_ros.logs.episodes import Episode, cut_up
from cck_ros.realtime.joints.friction import SLIP_SPEED

FILTER_TIME = 0.03
"""The usual half-width of the filter in s, which passes motion up to about 15 Hz."""
STICKING_SPEED = 2.5 * SLIP_SPEED
"""Below this link speed in rad/s a joint may stick, and its friction then has any value."""
SLOW_SHARE = 0.02
"""A filtered row counts as slipping if slower samples have less than this weight in it."""
MOST_SAMPLES = 40_000
"""A longer log is thinned to this many samples, since more would improve no estimate."""
PIECE = 1200
"""Episodes are worked on in pieces of about this many samples, to bound the memory."""


def rate(angle: Array, dt: float) -> Array:
    """The velocity by central differences."""
    return (angle[2:] - angle[:-2]) / (2 * dt)


def acceleration(angle: Array, dt: float) -> Array:
    """The acceleration by second differences."""
    return np.diff(angle, 2, axis=0) / dt**2


def weighted_smooth(values: Array) -> Array:
    """Return the triangular average over two steps of a smooth signal."""
    return values[1:-1] + np.diff(values, 2, axis=0) / 12


def weighted_held(values: Array) -> Array:
    """Return the triangular average over two steps of a signal with a zero-order hold."""
    return (values[:-2] + values[1:-1]) / 2


def rotor_terms(motor_angle: Array, gear_ratio: Array, dt: float) -> Array:
    """``[φ'', φ', sign φ']`` along a new last axis: what inertia, damping and friction multiply."""
    velocity = rate(motor_angle, dt)
    direction = np.tanh(velocity / (SLIP_SPEED * np.abs(gear_ratio)))
    return np.stack([acceleration(motor_angle, dt), velocity, direction], axis=-1)


def low_pass(values: Array, reach: int) -> Array:
    """Filter by a Hann window of ``2 reach + 1`` samples, and decimate by ``reach // 2 + 1``."""
    window = np.hanning(2 * reach + 3)[1:-1]
    windows = sliding_window_view(values, len(window), axis=0)[:: reach // 2 + 1]
    return np.einsum("...w,w->...", windows, window / window.sum())


def slipping(motor_angle: Array, gear_ratio: Array, dt: float, reach: int) -> Array:
    """Return for each row of `low_pass` whether the motor slipped, as `SLOW_SHARE` defines it."""
    slow = np.abs(rate(motor_angle, dt) / gear_ratio) < STICKING_SPEED
    return low_pass(slow.astype(float), reach) < SLOW_SHARE


def pieces(episodes: list[Episode]) -> list[Episode]:
    """Pieces from all over the episodes, with about `MOST_SAMPLES` samples at most."""
    cut = cut_up(episodes, PIECE)
    count = np.ceil(len(cut) * min(1.0, MOST_SAMPLES / sum(map(len, cut))))
    return [cut[index] for index in np.linspace(0, len(cut) - 1, int(count)).round().astype(int)]


def least_squares(terms: Array, target: Array) -> Array:
    """Return the c that minimises ``|terms c − target|``; the (T, m) columns are scaled first."""
    scale = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    return np.linalg.lstsq(terms / scale, target, rcond=1e-10)[0] / scale


def rms(values: Array) -> Array:
    """The root mean square along the first axis; zero if that is empty."""
    return np.sqrt(np.sum(values**2, axis=0) / max(1, len(values)))
