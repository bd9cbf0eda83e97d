"""Clock recovery: the evenly spaced times at which a driver sampled, from stamps that jitter.

A stamp is often the time at which a sample arrived. One that is 0.1 ms off looks like 0.1 mrad of
noise at 1 rad/s, and a buffered link delivers whole bursts of samples with nearly one stamp. Other
drivers do sample unevenly, and their stamps are right. The angles distinguish the two cases,
because motion is smooth only against the true times.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import minimum_filter1d

from cck_ros.core.arrays import Array
from cck_ros.logs.signals import GAP_STEPS

FEWEST_SAMPLES = 50
BURST_STEP = 0.25
"""Stamps that are closer than this fraction of the mean step belong to one burst."""
EXACT = 1e-3
"""Stamps that are all within this fraction of a period of the fitted clock are kept."""
LOOK_AHEAD = 9
"""A sample counts as lost if this many bursts in a row are a period late."""
DRIFT_BURSTS = 2000
"""The clock's phase is averaged over blocks of this many bursts, so that it can drift."""
ROUGHNESS_RATIO = 0.95
"""The clock replaces the stamps if it cuts the angles' `_roughness` below this fraction."""
MOST_WINDOWS = 50_000
"""The most windows of samples on which roughness is measured."""


@dataclass(frozen=True)
class SampleClock:
    """Recovered sampling times, shape (T,), and their period, in the unit of the stamps."""

    times: Array
    period: float
    jitter: float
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
    """Whether a burst follows a gap, across which the clock's phase may jump; shape (B,)."""

    @classmethod
    def of(cls, stamps: Array) -> "_Bursts":
        steps = np.diff(stamps)
        is_gap = steps > GAP_STEPS * np.quantile(steps, 0.99)
        apart = steps > BURST_STEP * steps[~is_gap].mean()
        return cls(stamps, np.flatnonzero(np.append(apart, True)), np.append(True, is_gap[apart]))

    def stretches(self) -> list[Array]:
        """Return `ends`, split at each gap."""
        return np.split(self.ends, np.flatnonzero(self.after_gap)[1:])

    def usual_period(self) -> float:
        """Return the mean sampling period between bursts, leaving out those with lost samples."""
        periods = np.diff(self.stamps[self.ends]) / np.diff(self.ends)
        median = np.sort(periods)[len(periods) // 2]
        return float(periods[np.abs(periods / median - 1) < 0.4].mean())


def _ticks_with_losses(bursts: _Bursts, angles: Array) -> Array:
    """Return each sample's tick number, shape (T,), skipping the ticks of lost samples.

    A sample is lost where the stamps become one period later and stay so for `LOOK_AHEAD` bursts.
    """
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
    """Fit ``t = period · tick + phase`` to the bursts' stamps; return t, (T,), and the period."""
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
    """Return each angle's mean squared residual from a cubic through five successive samples.

    That is the fourth divided difference, with its weights scaled to a norm of 1. White noise then
    gives the same result on any times, so it favours neither the stamps nor the clock.
    """
    stride = len(times) // MOST_WINDOWS + 1
    steps = np.diff(times)
    steps = np.maximum(steps / steps.mean(), 1e-6)  # Stamps may repeat.
    nodes = sliding_window_view(np.append(0, steps.cumsum()), 5)[::stride]
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)

    windows = sliding_window_view(angles, 5, axis=0)[::stride]
    residual = np.einsum("wjk,wk->wj", windows - windows[..., :1], weights)
    wraps = np.ptp(windows, axis=2) > np.ptp(angles, axis=0) / 2
    return np.mean(np.where(wraps, 0.0, residual) ** 2, axis=0) + 1e-24


def _candidate_clocks(stamps: Array, angles: Array) -> list[SampleClock]:
    """Return the clocks that fit rising stamps: one that allows lost samples, and one without."""
    steps = np.diff(stamps)
    if len(stamps) < FEWEST_SAMPLES or not np.quantile(steps, 0.99) > 0 or steps.min() < 0:
        return []
    bursts = _Bursts.of(stamps)
    if np.count_nonzero(~bursts.after_gap) < LOOK_AHEAD:
        return []
    in_bursts = len(bursts.ends) < 0.8 * len(stamps)
    clocks = []
    for ticks in (_ticks_with_losses(bursts, angles), np.arange(len(stamps), dtype=float)):
        times, period = _fitted_times(bursts, ticks)
        lateness = stamps - times
        if np.abs(lateness).max() < EXACT * period:
            return []
        # Most bursts' last stamps must be within a period of their ticks.
        keeps_time = np.quantile(np.abs(lateness[bursts.ends]), 0.9) < period
        if keeps_time and np.diff(times).min() > 0:
            clocks.append(SampleClock(times, period, float(lateness.std()), in_bursts))
    return clocks


def find_sample_clock(stamps: Array, angles: Array) -> SampleClock | None:
    """Return the clock on which angles were sampled, or None if their stamps are as good.

    ``stamps`` has shape (T,) and any unit. ``angles`` has shape (T, N), and is finite.
    """
    clocks = _candidate_clocks(stamps, angles)
    if not clocks:
        return None
    as_stamped = _roughness(stamps, angles)
    gains = [np.log(_roughness(clock.times, angles) / as_stamped).mean() for clock in clocks]
    return clocks[int(np.argmin(gains))] if min(gains) < np.log(ROUGHNESS_RATIO) else None


def clock_of_bursts(stamps: Array) -> SampleClock | None:
    """Return the clock of a signal that is not smooth, if its stamps come in bursts; else None."""
    clocks = _candidate_clocks(stamps, np.zeros((len(stamps), 1)))
    bursty = [clock for clock in clocks if clock.in_bursts]
    return min(bursty, key=lambda clock: clock.jitter, default=None)
