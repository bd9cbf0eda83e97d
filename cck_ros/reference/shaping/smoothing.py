"""Finds dense plans whose interpolation would shake the arm, and fits a smooth curve to them.

An error e in points that are h apart becomes an acceleration of about ``6 e / h²``. At 250 Hz,
angles that are rounded to four decimals so ask for 20 rad/s². Velocities or accelerations that
contradict the angles do the same. Only the angles of such a plan are used.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.motion.data import NEAR
from cck_ros.reference.joining import at
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import approach, gentle_stop
from cck_ros.reference.spline import TERMS, Spline

FEWEST_POINTS = 5
"""The fewest points from which noise can be estimated."""
CLOSE = 5e-4
"""The curve keeps this near to the points, in rad, if their noise and their corners allow."""
FARTHEST = 0.02
"""A plan is refused if no smooth curve keeps this near to its points, rad."""
_EXCESS = 4.0
"""A plan is rough if its acceleration varies this many times more than its angles require."""
_HARMLESS_JERK = 0.05
"""The share of the jerk limit that is never counted as roughness."""
_CORNER_SHARE = 0.5
"""A corner is rounded until it takes no more than this share of the acceleration limit."""
_COARSE_STEP = 0.03
"""The acceleration that the angles require is taken from points this far apart, s."""
_END_WEIGHT = 1000.0
"""A plan's first and last points count this many times, since the arm is to rest there."""
_SETTLING = 0.15
"""The time, s, in which a curve that ends nearly at rest goes on to the last point."""
_STRETCH = 500
"""A long plan is checked for roughness in stretches of this many points."""
_KNOT_STEP = 0.02
"""The curve's shortest piece, s."""
_TIME_SCALES = (0.08, 0.04, 0.02, 0.01, 0.005)
"""The smoothing times τ that are tried, the smoothest first, s."""
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
"""From four coefficients of a uniform cubic B-spline to its polynomial between 0 and 1."""
_THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)


class Smoothed(NamedTuple):
    """A smooth motion in place of a rough plan."""

    spline: Spline
    distance: float
    """How far the curve is from the plan's points at most, rad."""


def is_rough(times: Array, points: Array, spline: Spline, limits: MotionLimits) -> bool:
    """Return whether dense points have no velocities, or a ``spline`` through them that shakes.

    To save time, a long plan is judged by its two harshest stretches.
    """
    if len(times) < FEWEST_POINTS or np.median(np.diff(times)) >= NEAR:
        return False
    if points.shape[1] == 1:
        return True
    stretches = [(0, len(times) - 1)]
    if len(times) > 2 * _STRETCH:
        ends = np.linspace(0, len(times) - 1, 1 + len(times) // _STRETCH).astype(int)
        harshness = np.add.reduceat(spline.harshness(limits.acceleration)[1:-1], ends[:-1])
        stretches = [(ends[index], ends[index + 1]) for index in harshness.argsort()[-2:]]
    for first, last in stretches:
        accelerations = spline.accelerations(slice(first + 1, last + 1))[1]
        if _shakes(times[first : last + 1], points[first : last + 1, 0], accelerations, limits):
            return True
    return False


def _shakes(times: Array, angles: Array, accelerations: Array, limits: MotionLimits) -> bool:
    """Return whether a spline's acceleration varies more than its ``angles`` require.

    ``accelerations`` has four values in each piece; shape (4, K - 1, N). Second by second, their
    total variation is compared with that of the angles' second differences over longer steps, which
    small errors hardly change.
    """
    spans = np.diff(times)
    variation = np.abs(np.diff(accelerations, axis=0)).sum(axis=0)
    variation[1:] += np.abs(accelerations[0, 1:] - accelerations[-1, :-1])
    variation[spans >= NEAR] = 0.0

    stride = max(min(round(_COARSE_STEP / np.median(spans)), len(spans) // 3), 1)
    coarse = np.append(np.arange(0, len(spans) - stride // 2, stride), len(spans))
    steps = np.diff(times[coarse])[:, None]
    velocities = np.diff(angles[coarse], axis=0) / steps
    required = 2 * np.diff(velocities, axis=0) / (steps[1:] + steps[:-1])
    variation[coarse[1:-2]] -= _EXCESS * np.abs(np.diff(required, axis=0))
    variation -= _HARMLESS_JERK * np.outer(np.minimum(spans, NEAR), limits.jerk)

    # Each second counts with its neighbours, since the two measures place a corner differently.
    seconds = np.flatnonzero(np.diff(np.floor(times[:-1] - times[0]), prepend=-1))
    excess = np.add.reduceat(variation, seconds)
    credit = np.minimum(excess, 0.0)
    excess[1:] += credit[:-1]
    excess[:-1] += credit[1:]
    return bool((excess > 0).any())


def smooth(times: Array, angles: Array, limits: MotionLimits, is_streamed: bool) -> Smoothed:
    """Return the smoothest curve that is as near to angles of shape (K, N) as their noise allows.

    It ends at rest at the last point. Raises `CckError` if it cannot keep within `FARTHEST`. A
    chunk of a stream is not refused, and cuts its corners as far as the acceleration limit needs.
    """
    tolerance = np.clip(4 * _noise(times, angles), CLOSE, FARTHEST)
    fit = _PenalisedSpline(times, angles, 1.0 if is_streamed else _END_WEIGHT)
    curves = []
    for time_scale in _TIME_SCALES:
        curves.append(fit.solve(time_scale))
        if (curves[-1][1] <= tolerance).all():
            break

    # Halving τ doubles the peak acceleration at a corner, but leaves that of smooth motion alone.
    peaks = [(_peak_acceleration(curve) / limits.acceleration).max() for curve, _ in curves]
    has_corner = peaks[-1] > 1.8 * peaks[max(len(peaks) - 3, 0)]
    while len(curves) > 1 and peaks[len(curves) - 1] > _CORNER_SHARE:
        if not (is_streamed or (has_corner and curves[-2][1].max() <= FARTHEST)):
            break
        curves.pop()
    curve, misses = curves[-1]
    if not (is_streamed or misses.max() <= FARTHEST):
        row, joint = np.unravel_index(misses.argmax(), misses.shape)
        raise CckError(
            f"{limits.joints[joint]} jumps {fit.elapsed[row]:.3f} s after its first point, so no "
            f"smooth motion keeps within {FARTHEST:g} rad of it. Fix the points there."
        )
    return Smoothed(_ending_at(curve, angles[-1], limits), float(misses.max()))


def _noise(times: Array, angles: Array) -> Array:
    """Return the standard deviation of each joint's noise, from fourth divided differences."""
    firsts = np.arange(0, len(times) - 4, 1 + len(times) // 200)
    rows = firsts[:, None] + np.arange(5)
    gaps = times[rows][:, :, None] - times[rows][:, None, :] + np.eye(5)
    weights = 1 / gaps.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("kr,krn->kn", weights, angles[rows])
    return np.median(np.abs(differences), axis=0) / 0.6745


def _peak_acceleration(curve: Spline) -> Array:
    return 2 * np.abs(curve.coefficients[2]).max(axis=0)


def _ending_at(curve: Spline, last: Array, limits: MotionLimits) -> Spline:
    """Return the curve with an ending that comes to rest at ``last``, without overshoot."""
    final = at(curve, curve.end - 1e-6)
    coasting = final * [[1.0], [1.0], [0.0]]
    braking = gentle_stop(0.0, coasting, limits)
    if np.abs(braking.coefficients[0, -1] - last).max() <= 2 * CLOSE:
        times = curve.end + np.array([0.0, max(_SETTLING, 2 * braking.end)])
        points = np.array([coasting, [last, 0 * last, 0 * last]])
        return curve.then(curve.end, Spline.through(times, points))
    lead = max(0.6 * gentle_stop(0.0, final, limits).end, _SETTLING / 2)
    departure = max(curve.end - lead, float(curve.starts[0]))
    return curve.then(
        departure, approach(departure, at(curve, departure), last, limits, 1.5 * lead)
    )


class _PenalisedSpline:
    """The cubic spline q that minimises ``∫ (q - angles)² dt + τ⁶ ∫ (q''')² dt``."""

    def __init__(self, times: Array, angles: Array, end_weight: float) -> None:
        elapsed = times - times[0]
        duration = elapsed[-1]
        step = max(_KNOT_STEP, np.median(np.diff(elapsed)) / 2, duration / (4 * len(times) + 200))
        count = int(np.ceil(duration / step))
        self._step = duration / count
        self._knots = np.linspace(times[0], times[-1], count + 1)
        self.elapsed, self._angles = _with_gaps_filled(elapsed, angles, self._step)

        place = self.elapsed / self._step
        piece = np.minimum(place.astype(int), count - 1)
        self._basis = np.vander(place - piece, 4, increasing=True) @ _BASIS
        self._columns = piece[:, None] + np.arange(4)
        weighted = self._basis * duration / len(place)
        weighted[[0, -1]] *= end_weight
        size = count + 3
        self._closeness = np.zeros((4, size))  # Both matrices are kept as their lower bands.
        self._penalty = np.zeros((4, size))
        for band in range(4):
            products = weighted[:, : 4 - band] * self._basis[:, band:]
            columns = self._columns[:, : 4 - band]
            self._closeness[band] = np.bincount(columns.ravel(), products.ravel(), size)
            for first in range(4 - band):
                product = _THIRD_DIFFERENCE[first] * _THIRD_DIFFERENCE[first + band]
                self._penalty[band, first : first + count] += product / self._step**5
        sums = [
            np.bincount(self._columns.ravel(), (weighted * joint[:, None]).ravel(), size)
            for joint in self._angles.T
        ]
        self._right_side = np.column_stack(sums)

    def solve(self, time_scale: float) -> tuple[Spline, Array]:
        """Return the curve for τ = ``time_scale``, and its distance from each angle in rad."""
        # Pieces that have no points need some penalty, however short the time scale is.
        weight = np.clip(time_scale / self._step, 0.02, 30.0) ** 6 * self._step**6
        matrix = self._closeness + weight * self._penalty
        controls = solveh_banded(matrix, self._right_side, lower=True, check_finite=False)
        fitted = np.einsum("kc,kcn->kn", self._basis, controls[self._columns])

        count = len(self._knots) - 1
        windows = np.stack([controls[first : first + count] for first in range(4)])
        coefficients = np.zeros((TERMS, count + 2, controls.shape[1]))
        per_second = _BASIS / self._step ** np.arange(4)[:, None]
        coefficients[:4, 1:-1] = np.tensordot(per_second, windows, axes=1)
        coefficients[0, [0, -1]] = fitted[[0, -1]]
        starts = np.concatenate([self._knots[:1], self._knots])
        return Spline(starts, coefficients), np.abs(fitted - self._angles)


def _with_gaps_filled(elapsed: Array, angles: Array, step: float) -> tuple[Array, Array]:
    """Return the points with more on the line across each long gap, where a curve would stray."""
    spans = np.diff(elapsed)
    if spans.max() < NEAR:
        return elapsed, angles
    grid = np.arange(step, elapsed[-1], step)
    in_gap = spans[np.minimum(elapsed.searchsorted(grid), len(spans)) - 1] >= NEAR
    filled = np.union1d(elapsed, grid[in_gap])
    return filled, np.column_stack([np.interp(filled, elapsed, joint) for joint in angles.T])
