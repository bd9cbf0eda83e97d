"""Speed scaling: the plan has a clock of its own, which runs at the scale or stands still.

With the plan q and its clock σ(t), the reference is ``q(σ)``, its velocity ``σ' q'`` and its
acceleration ``σ'² q'' + σ'' q'``. So it stays on the plan's path, whatever the scale does.
"""

from typing import Any, NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.spline import TERMS, Spline, hermite, quintic

_RAMPS = 0.25 * 1.15 ** np.arange(20)
"""The durations that are tried for a change of scale, s."""
_CHECKS = np.linspace(0.0, 1.0, 33)[:, None]
"""The instants of such a ramp that are checked, as shares of its duration."""
_PIECE = 0.01
"""The reference's longest piece during a ramp, s."""


class Clock(NamedTuple):
    """A time scaling σ(t). From ``start``, its rate goes along a cubic to ``scale``."""

    start: float = 0.0
    reading: float = 0.0
    """The plan's time at the start, s."""
    rate: float = 1.0
    """σ' at the start."""
    slope: float = 0.0
    """How fast the rate changes at the start, 1/s."""
    scale: float = 1.0
    duration: Any = 0.0
    """Of that ramp, s. With an array of durations, it is that many clocks at once."""

    def read(self, time: Any) -> tuple[Any, Any, Any]:
        """Return σ, σ' and σ'' at a time, or at an array of times."""
        elapsed = time - self.start
        ramped = np.clip(elapsed, 0.0, self.duration)
        span = np.maximum(self.duration, 1e-9)
        change = self.scale - self.rate
        cubic = (change - 2 * self.slope * span / 3) / span**2
        quartic = (self.slope * span / 4 - change / 2) / span**3
        terms = (self.reading, self.rate, self.slope / 2, cubic, quartic, 0.0)
        reading, rate, slope = quintic(terms, ramped)
        rate = np.where(elapsed >= self.duration, self.scale, rate)
        return reading + rate * (elapsed - ramped), rate, slope * (elapsed < self.duration)

    def plan_time(self, time: float) -> float:
        """Return σ at one time, s."""
        return time if self == REAL_TIME else float(self.read(time)[0])

    def is_real_time(self, time: float) -> bool:
        """Return whether it runs at the full rate from a time on."""
        return self.scale == 1 and (not self.duration or time >= self.start + self.duration)

    def sample(self, plan: Spline, times: Array) -> Array:
        """Return the reference at some times; shape (len(times), 3, N)."""
        reading, rate, slope = self.read(times)
        return _chain_rule(plan.sample(reading), rate, slope)

    def jumped(self, now: float, scale: float) -> "Clock":
        """Return the clock that takes a scale at once, which only an arm at rest can follow."""
        return Clock(now, self.plan_time(now), scale, 0.0, scale)

    def ramped(self, now: float, scale: float, plan: Spline, limits: MotionLimits) -> "Clock":
        """Return the clock that reaches a scale soonest within the acceleration and jerk limits."""
        reading, rate, slope = map(float, self.read(now))
        durations = _RAMPS
        left = self.start + self.duration - now
        if left > 0 and scale == self.scale:  # The present ramp goes on, if it suits the plan.
            durations = np.append(left, _RAMPS[left < _RAMPS])
        clocks = Clock(0.0, reading, rate, slope, scale, durations)
        readings, rates, slopes = clocks.read(_CHECKS * durations)
        planned = plan.sample(readings.ravel()).reshape(*readings.shape, 3, -1)
        allowed = np.maximum(1.01 * limits.acceleration, np.abs(planned[..., 2, :]) + 1e-9)
        acceleration = np.abs(_chain_rule(planned, rates, slopes)[..., 2, :]) / allowed
        bends = np.diff(slopes, axis=0) / (_CHECKS[1] * durations)
        jerk = np.abs(bends[..., None] * planned[1:, :, 1]) / limits.jerk
        excess = np.maximum(acceleration.max(axis=(0, 2)), jerk.max(axis=(0, 2)))
        excess = np.maximum(excess, 1 + 100 * (np.abs(rates - 0.5).max(axis=0) - 0.5001))
        best = np.maximum(excess, 1.0).argmin()
        return clocks._replace(start=now, duration=float(durations[best]))

    def warp(self, plan: Spline, now: float) -> Spline:
        """Return the reference from ``now`` on, as a spline in the caller's time."""
        steady = max(now, self.start + self.duration)
        reading = self.plan_time(steady)
        if self.scale:
            powers = self.scale ** np.arange(TERMS)[:, None, None]
            starts = steady + (plan.starts - reading) / self.scale
            onward = Spline(starts, plan.coefficients * powers)
        else:
            onward = Spline.resting(steady, plan.sample(np.array([reading]))[0, 0])
        if steady - now < 1e-5:
            return onward
        return self._warp_ramp(plan, now, steady).then(steady, onward)

    def _warp_ramp(self, plan: Spline, now: float, end: float) -> Spline:
        """Return the reference during the ramp, from ``now`` to ``end``, as short quintics.

        Each matches it at both ends, and none spans a knot of the plan.
        """
        clock = self._replace(start=self.start - now)  # Small times keep their precision.
        grid = np.linspace(0.0, end - now, 1 + int(np.ceil((end - now) / _PIECE)))
        readings = np.maximum.accumulate(clock.read(grid)[0])
        inside = plan.starts[(plan.starts > readings[0]) & (plan.starts < readings[-1])]
        knots = np.union1d(grid, np.interp(inside, readings, grid))
        knots = knots[np.append(True, np.diff(knots) > 1e-5)]
        reading, rate, slope = clock.read(knots)
        pieces = np.maximum(plan.starts.searchsorted((reading[1:] + reading[:-1]) / 2) - 1, 0)
        terms = plan.coefficients.take(pieces, axis=1)
        ends = []
        for side in (slice(None, -1), slice(1, None)):
            planned = np.stack(quintic(terms, (reading[side] - plan.starts[pieces])[:, None]), 1)
            ends.append(_chain_rule(planned, rate[side], slope[side]))
        return Spline(now + knots[:-1], hermite(np.diff(knots), *ends))


REAL_TIME = Clock()
"""The clock that reads the caller's time."""


def _chain_rule(planned: Array, rate: Array, slope: Array) -> Array:
    """Return samples of shape (..., 3, N) in the caller's time, from those in the plan's."""
    angle, velocity, acceleration = np.moveaxis(planned, -2, 0)
    rate = rate[..., None]
    bend = rate**2 * acceleration + slope[..., None] * velocity
    return np.stack([angle, rate * velocity, bend], axis=-2)
