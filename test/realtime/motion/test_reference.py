"""Sampling a path, against scipy's piecewise polynomials."""

import numpy as np
import pytest
from scipy.interpolate import PPoly

from cck_ros.realtime.motion.reference import Path, sample_ahead


@pytest.mark.parametrize("pieces", [1, 2, 5])
@pytest.mark.parametrize("time", [-0.7, 0.0, 1.0, 2.25])
def test_the_samples_are_now_and_then_a_delay_later_along_the_plan(pieces, time):
    coefficients = np.random.default_rng(0).normal(size=(6, 7, 2))
    path = Path(pieces=pieces, starts=np.arange(7), coefficients=coefficients)
    samples = np.zeros((6, 6))
    sample_ahead(path, samples, time, 0.25, 0.5)
    truth = PPoly(coefficients[::-1, :pieces], np.arange(pieces + 1))
    times = time + np.array([0, 0.25, 0.75, 1.25, 1.75, 2.25])
    np.testing.assert_allclose(samples, np.hstack([truth(times, order) for order in range(3)]))
