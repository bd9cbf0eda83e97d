"""How late a command acts: a dead time, and then the first-order lag of the current loop.

Only the fast part of the motion tells of either, which is why the recorder adds dither. So these
regressions need no model of the links: whatever is slow is differenced away or regressed out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.identification import filtering
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import grids, mean_torques, sampled_states

RESOLUTION = 0.0005
"""The step in s between the delays that are tried."""
DELAYS = RESOLUTION * np.arange(101)
LAGS = RESOLUTION * np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 40])
LAG_GAIN = 0.99
"""A lag is believed if it cuts the unexplained acceleration's variance to this share."""
HISTORY = 0.15
"""How far back a command may still matter, s."""
SAMPLES = 6000
"""The timing is estimated from this many samples at most."""
SEARCH = 0.0031
"""How far the sum of the delay and the lag may fall short of a rough estimate, s."""
WINDOW = 200
"""The lag is sought in windows of so many samples, over which the inertia changes little."""


@dataclass(frozen=True)
class Timing:
    """The dead time and the lag's time constant, both in s."""

    delay: float = 0.0
    lag: float = 0.0
    known: bool = True
    """False if the logs do not show the timing, so that the arm may be later than this says."""

    @property
    def total(self) -> float:
        """How late a slowly changing command acts, s."""
        return round(self.delay + self.lag, 6)


@dataclass(frozen=True)
class _Stretch:
    """Even times within a log, and the fast part of the motion at them."""

    log: Log
    grid: Array
    acceleration: Array
    """That of each motor; shape (T, N)."""
    others: Array
    """Whatever else takes up torque: friction, and the springs or gravity; shape (T, m)."""


def _fast(values: Array) -> Array:
    """The part of a signal that is fast, but not so fast as to be mostly noise."""
    window = np.hanning(7)[1:-1]
    smoothed = sliding_window_view(values, len(window), axis=0) @ (window / window.sum())
    return np.diff(smoothed, axis=0)


def _stretch(log: Log, grid: Array, arm: Arm, dt: float) -> _Stretch:
    motor_angle, _, angle, _ = quarters(sampled_states(log, grid, dt))
    driven = motor_angle if log.has("motor_position") else angle
    terms = filtering.rotor_terms(driven, arm.actuators.gear_ratio, dt)
    others = [terms[..., 1], terms[..., 2]]
    if arm.actuators.elastic:
        measured = [each for each in (motor_angle, angle) if np.isfinite(each).all()]
        others += map(filtering.weighted_smooth, measured)
    else:
        headings = driven.cumsum(axis=1)[1:-1]
        others += [np.sin(headings), np.cos(headings)]
    return _Stretch(log, grid, _fast(terms[..., 0]), _fast(np.hstack(others)))


def _longest_stretches(logs: list[Log], arm: Arm, dt: float) -> list[_Stretch]:
    """The longest stretches, with up to `SAMPLES` samples in all."""
    found = [(log, grid) for log in logs for grid in grids(log, dt)]
    stretches = []
    room = SAMPLES
    for log, grid in sorted(found, key=lambda pair: -len(pair[1])):
        if room >= 20:
            stretches.append(_stretch(log, grid[:room], arm, dt))
            room -= len(grid)
    return stretches


def _outside(values: Array, basis: Array) -> Array:
    """The part of each column that orthonormal columns do not span."""
    return values - basis @ (basis.T @ values)


def _pure_delay(stretches: list[_Stretch], dt: float) -> float:
    """The delay at which the motion explains the torque best; 0 unless that is clearly better."""
    motion = np.vstack([np.hstack([each.acceleration, each.others]) for each in stretches])
    basis = np.linalg.qr(motion)[0]

    def unexplained(delay: float) -> float:
        held = (mean_torques(each.log, each.grid, dt, delay) for each in stretches)
        torque = np.vstack([_fast(filtering.weighted_held(each)) for each in held])
        left = np.sum(_outside(torque, basis) ** 2, axis=0)
        return float(np.mean(left / (np.sum(torque**2, axis=0) + 1e-30)))

    shares = np.array([unexplained(delay) for delay in DELAYS])
    clear = shares.min() < min(0.9 * shares[0], 0.7)
    return float(DELAYS[shares.argmin()].round(4)) if clear else 0.0


def _acting_torques(stretch: _Stretch, lag: float, delays: Array, dt: float) -> Array:
    """The fast part of the torque behind the lag, weighted as acceleration is.

    The shape is (D, T, N), for D delays.
    """
    parts = max(1, round(dt / RESOLUTION))
    tick = dt / parts
    history = round(HISTORY / tick)
    times = stretch.grid[0] + tick * np.arange(-history, parts * len(stretch.grid))
    commands = mean_torques(stretch.log, times, tick, 0.0)
    share = tick / (lag + tick)
    lagged = lfilter([share], [1, share - 1], commands - commands[0], axis=0)
    rising = (np.arange(parts) + 0.5) / parts**2
    weighted = lfilter(np.append(rising, rising[::-1]), [1], lagged, axis=0)
    # The triangle about the second sample ends with the last tick before the third.
    starts = history + 2 * parts - 1 - np.round(delays / tick).astype(int)
    rows = np.add.outer(parts * np.arange(len(stretch.grid) - 2), starts)
    return _fast(weighted[rows]).swapaxes(0, 1)


def _log_variances(stretch: _Stretch, timings: dict[float, Array], dt: float) -> Array:
    """For each lag and each of its delays, the mean log of each motor's unexplained acceleration.

    Acceleration is the target here because it is the noisy side. The other way round, a long lag
    would win merely by smoothing the torque.
    """
    basis = np.linalg.qr(stretch.others)[0]
    acceleration = _outside(stretch.acceleration, basis)
    scores = []
    for lag, delays in timings.items():
        torques = _outside(_acting_torques(stretch, lag, delays, dt), basis)
        left = acceleration - torques @ (np.linalg.pinv(torques) @ acceleration)
        scores.append(np.mean(np.log(np.sum(left**2, axis=1) + 1e-300), axis=1))
    return np.concatenate(scores)


def _with_lag(stretches: list[_Stretch], rough: float, dt: float) -> Timing:
    """The delay and the lag near a rough total that fit best, if a lag clearly helps."""
    timings = {
        lag: DELAYS[(rough - lag - SEARCH < DELAYS) & (rough + SEARCH > DELAYS)] for lag in LAGS
    }
    pairs = np.array([(delay, lag) for lag, delays in timings.items() for delay in delays])
    variances = np.exp(np.mean([_log_variances(each, timings, dt) for each in stretches], axis=0))
    if not variances.min() < LAG_GAIN * variances[pairs[:, 1] == 0].min():
        return Timing(rough)
    return Timing(*pairs[variances.argmin()].round(4).tolist())


def estimate_timing(logs: list[Log], arm: Arm, dt: float, with_lag: bool = True) -> Timing:
    """The timing that the logs show; none if they show none clearly.

    With link encoders only, a spring hides the timing. Without ``with_lag``, the result is the
    dead time that stands in best for both.
    """
    if arm.actuators.elastic and not all(log.has("motor_position") for log in logs):
        return Timing()
    stretches = _longest_stretches(logs, arm, dt)
    rough = _pure_delay(stretches, dt) if stretches else 0.0
    if not (rough and with_lag):
        return Timing(rough)
    windows = [
        _stretch(each.log, grid, arm, dt)
        for each in stretches
        for grid in np.array_split(each.grid, max(1, len(each.grid) // WINDOW))
    ]
    return _with_lag(windows, rough, dt)
