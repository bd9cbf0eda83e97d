"""Fills in the angles that a message leaves out, as joint_trajectory_controller does."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.planners import stop


def completed(
    start: float, state: Array, times: Array, points: Array, limits: MotionLimits
) -> Array:
    """Return points of shape (K, d, N) with no NaN, given the reference's ``state`` at ``start``.

    A joint with no values holds the angle at which it would stop. One with only velocities goes
    on from the present angle, by the trapezoidal rule.
    """
    filled = np.nan_to_num(points)
    absent = np.isnan(points[0]).all(axis=0)
    integrated = np.isnan(points[0, 0]) & ~absent
    if absent.any():
        filled[:, 0, absent] = stop(start, state, limits).coefficients[0, -1, absent]
    if integrated.any():
        angles = state[0] + _travel(start, state[1], times, filled[:, 1])
        filled[:, 0, integrated] = angles[:, integrated]
    return filled


def _travel(start: float, velocity: Array, times: Array, velocities: Array) -> Array:
    """Return how far each joint has gone at each time, counted from ``start``; shape (K, N)."""
    steps = np.diff(times)[:, None] * (velocities[1:] + velocities[:-1]) / 2
    travel = np.cumsum(np.vstack([np.zeros_like(velocity), steps]), axis=0)
    if start <= times[0]:
        return travel + (times[0] - start) * (velocity + velocities[0]) / 2
    return travel - [np.interp(start, times, joint) for joint in travel.T]
