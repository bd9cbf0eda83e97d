"""Oscillations, in made-up torques. A swing is 4 N·m or more."""

import numpy as np
import pytest

from cck_ros.realtime.guards.findings import NOTHING, OSCILLATION
from cck_ros.realtime.guards.oscillation import (
    SWINGS,
    Swings,
    check_oscillation,
    follow_swings,
    restart_swings,
)

DT = 0.005
MEAN = np.array([7.0, -30.0])


def followed(values, swings=None, joint=1):
    """The swings after a torque has varied about its mean, and the first finding with its time."""
    swings = swings or Swings.zeros(2)
    restart_swings(swings, MEAN)
    for step, value in enumerate(values):
        follow_swings(swings, MEAN + value * np.eye(2)[joint], np.full(2, 4.0), 9 + DT * step)
        if (finding := check_oscillation(swings, 9 + DT * step, SWINGS)) != NOTHING:
            return swings, finding, DT * step
    return swings, None, None


def sine(hertz, amplitude, cycles=5):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(0, cycles / hertz, DT))


@pytest.mark.parametrize("joint", [0, 1])
@pytest.mark.parametrize("hertz", [3.2, 10, 30])
def test_a_steady_shake_is_named_with_its_frequency_within_four_cycles(hertz, joint):
    _, finding, time = followed(sine(hertz, 10), joint=joint)
    assert finding == pytest.approx((OSCILLATION, joint, hertz), rel=0.1)
    assert 2.5 < time * hertz < 4


def test_a_slow_wave_is_none():
    assert followed(sine(2.8, 10))[1] is None


@pytest.mark.parametrize(("amplitude", "found"), [(1.95, False), (2.05, True)])
def test_nor_is_a_small_one(amplitude, found):
    values = np.append(-5, -5 + amplitude + amplitude * (-1) ** np.arange(20))
    assert bool(followed(values)[1]) == found


@pytest.mark.parametrize(("decay", "found"), [(0.79, False), (0.81, True), (1.3, True)])
def test_nor_one_that_dies_away(decay, found):
    assert bool(followed(100 * (-decay) ** np.arange(12))[1]) == found


def test_it_takes_seven_turning_points_and_is_forgotten_after_a_pause_or_a_restart():
    values = 10 * (-1) ** np.arange(7)
    assert followed(values[:6])[1] is None
    swings, finding, time = followed(values)
    assert finding == pytest.approx((OSCILLATION, 1, 100))
    assert check_oscillation(swings, 9 + time + 0.169, SWINGS) == finding
    assert check_oscillation(swings, 9 + time + 0.171, SWINGS) == NOTHING
    assert followed(values[:6], swings)[1] is None
