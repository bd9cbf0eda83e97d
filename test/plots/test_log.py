"""The plot of a long log leaves out samples, but no glitch."""

import numpy as np
import pytest

from cck_ros.logs.signals import Signal
from cck_ros.plots.log import MAX_POINTS, _envelope

SAMPLES = 120_037


@pytest.mark.parametrize("row", [0, 50_000, SAMPLES - 20, SAMPLES - 1])
@pytest.mark.parametrize("glitch", [-9.0, 9.0])
def test_a_glitch_is_drawn_wherever_it_is(row, glitch):
    rows = np.arange(SAMPLES)
    signal = Signal(1e-3 * rows, np.sin(1e-3 * rows), rows)
    signal.values[row] = glitch
    times, values = _envelope(signal)
    assert len(times) < 1.1 * MAX_POINTS
    assert set(times[values == glitch]) == {signal.times[row]}
