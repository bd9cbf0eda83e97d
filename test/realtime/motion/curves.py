"""Limits for the planners' tests, and their plans as scipy's piecewise polynomials."""

import numpy as np
from scipy.interpolate import PPoly

from cck_ros.realtime.motion.data import Bounds

LIMITS = SPEED, ACCELERATION, JERK = 2.0, 8.0, 40.0


def bounds_of(joints=1, **changes):
    """`LIMITS` and a range of ±10 rad for every joint, but for the ``changes``."""
    values = dict(zip(Bounds.fields, (-10, 10, *LIMITS), strict=True)) | changes
    return Bounds(**{name: np.broadcast_to(value, joints) for name, value in values.items()})


def integrated(state, phases, count=400):
    """Angle, velocity and acceleration along rows of duration and jerk; shape (3, count)."""
    durations, jerks = np.transpose(phases)
    assert (durations >= 0).all()
    ends = np.append(0, np.cumsum(durations))
    times = np.linspace(0, ends[-1], count)
    forced = PPoly(jerks[None], ends).antiderivative(3)
    free = PPoly([[state[2] / 2], [state[1]], [state[0]]], [0, 1])
    return np.array([forced(times, order) + free(times, order) for order in range(3)])


def sampled(path, times):
    """A path's angles, velocities and accelerations; shape (3, N) or (3, len(times), N)."""
    starts = path.starts[: path.pieces]
    curve = PPoly(path.coefficients[::-1, : path.pieces], np.append(starts, starts[-1] + 1))
    return np.array([curve(times, order) for order in range(3)])


def check_is_continuous(path, since):
    """No angle or velocity jumps after a time, and the path ends at rest."""
    knots = path.starts[: path.pieces]
    knots = knots[knots > since]
    before, after = sampled(path, knots - 1e-9), sampled(path, knots)
    np.testing.assert_allclose(before[:2], after[:2], atol=1e-6)
    assert not path.coefficients[1:, path.pieces - 1].any()
