"""Recovering the steady beat on which a driver took its samples, from stamps that wander.

A stamp is often the time at which a sample arrived. One that is 0.1 ms off looks like 0.1 mrad of
noise at 1 rad/s, and a buffered link delivers whole bursts of samples with nearly one stamp. Other
loops do sample unevenly, and stamp truly. The angles tell the two apart, because motion is smooth
only against the true times.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import minimum_filter1d

from cck_ros.core.arrays import Array
from cck_ros.logs.signals import GAP_STEPS

FEWEST_SAMPLES = 50
BURST_STEP = 0.25
"""Stamps that are closer than this share of the mean step belong to one burst."""
EXACT = 1e-3
"""Stamps within this share of a period of their beat are left as they are."""
LOOK_AHEAD = 9
"""A sample was lost if so many bursts in a row are a period late."""
DRIFT_BURSTS = 2000
"""The beat's phase is averaged over so many bursts, so that it follows a clock that drifts."""
SMOOTHER = 0.95
"""The beat is taken if it cuts the angles' mean square roughness to this share."""
MOST_WINDOWS = 50_000
"""Roughness is judged on so many windows of samples at most."""


@dataclass(frozen=True)
class Beat:
    """Times on a steady beat, in the unit of the stamps that they replace."""

    times: Array
    period: float
    wander: float
    """The standard deviation of the stamps about these times."""
    in_bursts: bool
    """Whether most samples came in bursts."""


@dataclass(frozen=True)
class _Bursts:
    """Stamps in groups that arrived together. In an ordinary log each group is one sample."""

    stamps: Array
    """Of every sample; shape (T,)."""
    ends: Array
    """The index of each burst's last sample, whose stamp is the least late; shape (B,)."""
    after_gap: Array
    """Whether a burst follows a gap, across which the beat need not keep its phase; shape (B,)."""

    @classmethod
    def of(cls, stamps: Array) -> "_Bursts":
        steps = np.diff(stamps)
        is_gap = steps > GAP_STEPS * np.quantile(steps, 0.99)
        apart = steps > BURST_STEP * steps[~is_gap].mean()
        return cls(stamps, np.flatnonzero(np.append(apart, True)), np.append(True, is_gap[apart]))

    def stretches(self) -> list[Array]:
        """The `ends` between each two gaps."""
        return np.split(self.ends, np.flatnonzero(self.after_gap)[1:])

    def usual_period(self) -> float:
        """The time for each sample from burst to burst, where none is lost."""
        periods = np.diff(self.stamps[self.ends]) / np.diff(self.ends)
        median = np.sort(periods)[len(periods) // 2]
        return float(periods[np.abs(periods / median - 1) < 0.4].mean())


def _ticks_with_losses(bursts: _Bursts, angles: Array) -> Array:
    """Each sample's number on the beat, if a lasting lateness of one period is a lost sample."""
    period = bursts.usual_period()
    motion = np.abs(np.diff(angles, axis=0)).sum(axis=1)
    ticks = np.ones(len(bursts.stamps))
    for ends in bursts.stretches():
        lateness = bursts.stamps[ends] - period * ends
        lasting = minimum_filter1d(lateness, LOOK_AHEAD, mode="nearest", origin=-(LOOK_AHEAD // 2))
        lost = np.round(np.diff(lasting) / period)
        for burst in np.flatnonzero(lost > 0):
            # Within a burst, the loss is where the angles moved furthest.
            first, last = ends[burst : burst + 2]
            ticks[first + 1 + motion[first:last].argmax()] += lost[burst]
    return ticks.cumsum()


def _fitted_times(bursts: _Bursts, ticks: Array) -> tuple[Array, float]:
    """The times of numbered samples, by least squares on the bursts' stamps; and their period."""
    stamps = bursts.stamps - bursts.stamps[0]
    stretches = bursts.stretches()
    centred = [ticks[ends] - ticks[ends].mean() for ends in stretches]
    moment = sum(each @ stamps[ends] for each, ends in zip(centred, stretches, strict=True))
    period = float(moment / sum(each @ each for each in centred))

    phases = stamps - period * ticks
    times = bursts.stamps[0] + period * ticks
    start = 0
    for ends in stretches:
        blocks = np.array_split(ends, max(1, len(ends) // DRIFT_BURSTS))
        centres = [ticks[block].mean() for block in blocks]
        rows = slice(start, ends[-1] + 1)
        times[rows] += np.interp(ticks[rows], centres, [phases[block].mean() for block in blocks])
        start = rows.stop
    return times, period


def _roughness(times: Array, angles: Array) -> Array:
    """For each angle, the mean square of what a cubic leaves of five samples in a row.

    That is the fourth divided difference, with its weights scaled to a norm of 1. White noise then
    gives the same result on any times, so it favours neither the stamps nor the beat.
    """
    stride = len(times) // MOST_WINDOWS + 1
    steps = np.diff(times)
    steps = np.maximum(steps / steps.mean(), 1e-6)  # Stamps may repeat.
    nodes = sliding_window_view(np.append(0, steps.cumsum()), 5)[::stride]
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)

    windows = sliding_window_view(angles, 5, axis=0)[::stride]
    left = np.einsum("wjk,wk->wj", windows - windows[..., :1], weights)
    wraps = np.ptp(windows, axis=2) > np.ptp(angles, axis=0) / 2
    return np.mean(np.where(wraps, 0.0, left) ** 2, axis=0) + 1e-24


def _beats(stamps: Array, angles: Array) -> list[Beat]:
    """The beats that could lie behind rising stamps: with lost samples, and with none."""
    steps = np.diff(stamps)
    if len(stamps) < FEWEST_SAMPLES or not np.quantile(steps, 0.99) > 0 or steps.min() < 0:
        return []
    bursts = _Bursts.of(stamps)
    if np.count_nonzero(~bursts.after_gap) < LOOK_AHEAD:
        return []
    in_bursts = len(bursts.ends) < 0.8 * len(stamps)
    beats = []
    for ticks in (_ticks_with_losses(bursts, angles), np.arange(len(stamps), dtype=float)):
        times, period = _fitted_times(bursts, ticks)
        lateness = stamps - times
        if np.abs(lateness).max() < EXACT * period:
            return []
        # A burst's last stamp is within a period of its beat, but for a few that are held up.
        keeps_time = np.quantile(np.abs(lateness[bursts.ends]), 0.9) < period
        if keeps_time and np.diff(times).min() > 0:
            beats.append(Beat(times, period, float(lateness.std()), in_bursts))
    return beats


def find_beat(stamps: Array, angles: Array) -> Beat | None:
    """The steady beat on which angles were sampled; None if their stamps are as good.

    ``stamps`` has shape (T,) and any unit. ``angles`` has shape (T, N), and is finite.
    """
    beats = _beats(stamps, angles)
    if not beats:
        return None
    as_stamped = _roughness(stamps, angles)
    gains = [np.log(_roughness(beat.times, angles) / as_stamped).mean() for beat in beats]
    return beats[int(np.argmin(gains))] if min(gains) < np.log(SMOOTHER) else None


def beat_of_bursts(stamps: Array) -> Beat | None:
    """The beat of a signal that is not smooth, such as a torque, if it is stamped in bursts."""
    beats = _beats(stamps, np.zeros((len(stamps), 1)))
    return min((beat for beat in beats if beat.in_bursts), key=lambda b: b.wander, default=None)
