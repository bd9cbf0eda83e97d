"""Smooth curves through points that have no velocities."""

import numpy as np
from scipy.linalg import solve_banded

from cck_ros.core.arrays import Array
from cck_ros.reference.spline import Spline


def spline_slopes(knots: Array, values: Array, ends_at_rest: bool) -> Array:
    """Return the slopes, shape (K, N), of the cubic spline through ``values`` at rising ``knots``.

    Its second derivative is continuous. Unless it ends at rest, its end pieces are parabolas.
    This is scipy's CubicSpline, whose package takes longer to import than the controller does.
    """
    spans = np.diff(knots)
    secants = np.diff(values, axis=0) / spans[:, None]
    if len(knots) == 2:
        return np.vstack([secants, secants]) * (not ends_at_rest)
    bands = np.ones((3, len(knots)))
    bands[0, 2:] = spans[:-1]
    bands[1, 1:-1] = 2 * (spans[:-1] + spans[1:])
    bands[2, :-2] = spans[1:]
    sides = np.zeros(values.shape)
    sides[1:-1] = 3 * (spans[1:, None] * secants[:-1] + spans[:-1, None] * secants[1:])
    if ends_at_rest:
        bands[0, 1] = bands[2, -2] = 0.0
    else:
        sides[[0, -1]] = 2 * secants[[0, -1]]
    return solve_banded((1, 1), bands, sides, check_finite=False)


def cubic(knots: Array, values: Array, slopes: Array, at: Array) -> Array:
    """Return the value and two derivatives of a cubic curve within its knots; shape (T, 3, N)."""
    within = np.clip(at, knots[0], np.nextafter(knots[-1], -np.inf))  # A Spline rests after it.
    return Spline.through(knots, np.stack([values, slopes], axis=1)).sample(within)
