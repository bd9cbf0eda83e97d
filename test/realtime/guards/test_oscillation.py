"""Oscillations, in made-up torques. A swing is 4 N·m or more."""

import numpy as np
import pytest

from cck_ros.realtime.guards.findings import NOTHING, OSCILLATION
from cck_ros.realtime.guards.oscillation import (
    Swings,
    check_onset,
    check_oscillation,
    follow_swings,
    restart_swings,
)

DT = 0.005
LEAST = np.full(2, 4.0)
MEAN = np.array([7.0, -30.0])


def followed(values, swings=None, joint=1, ripples=None):
    """The swings after a torque has varied about its mean, and the first finding with its time."""
    swings = swings or Swings.zeros(2)
    ripples = ripples or Swings.zeros(2)
    restart_swings(swings, MEAN)
    restart_swings(ripples, MEAN)
    for step, value in enumerate(values):
        follow_swings(swings, ripples, MEAN + value * np.eye(2)[joint], LEAST, 9 + DT * step)
        if (finding := check_oscillation(swings, 9 + DT * step)) != NOTHING:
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
    assert bool(followed(amplitude * (-1) ** np.arange(20))[1]) == found


@pytest.mark.parametrize(("decay", "found"), [(0.79, False), (0.81, True), (1.3, True)])
def test_nor_one_that_dies_away(decay, found):
    assert bool(followed(100 * (-decay) ** np.arange(12))[1]) == found


def test_it_takes_seven_turning_points_and_is_forgotten_after_a_pause_or_a_restart():
    values = -10 * (-1) ** np.arange(7)
    assert followed(values[:6])[1] is None
    swings, finding, time = followed(values)
    assert finding == pytest.approx((OSCILLATION, 1, 100))
    assert check_oscillation(swings, 9 + time + 0.169) == finding
    assert check_oscillation(swings, 9 + time + 0.171) == NOTHING
    swings.direction[:] = -1
    swings.size[:] = -1
    assert followed([0], swings)[1] is None and not swings.run.any()
    assert followed(values[:6], swings)[1] is None and followed(values, swings)[1] == finding


def test_a_swing_that_creeps_to_its_peak_is_measured_in_full():
    swings = followed([-5, -5.1, -5.2, 0])[0]
    assert (swings.size[1], swings.origin[1]) == pytest.approx((5.2, -35.2))


@pytest.mark.parametrize(
    ("values", "begun"),
    [
        ([-10, 10, -10], False),
        ([-10, 10, -10, 10], True),
        ([-0.41, 0.6, -1, 3.1], True),
        ([-0.41, 0.6, -1, 2.9], False),
        ([-0.41, 0.6, -3.5, -3], True),
        ([0.19, -0.19, 0.6, -1, 3.1], False),
        ([-0.41, 0.6, -1, 2, -2.1], True),
        ([-1, 0.11, -1.2, 3], True),
        ([-1, 0.09, -1.2, 3], False),
    ],
    ids=str,
)
def test_an_onset_is_three_swings_that_are_large_or_have_grown_to_be(values, begun):
    ripples = Swings.zeros(2)
    swings = followed(values, ripples=ripples)[0]
    finding = check_onset(swings, ripples, LEAST, 9.03)
    assert finding == pytest.approx((OSCILLATION, 1, 100) if begun else NOTHING)


def test_a_run_begins_with_its_first_swing_however_soon_after_a_restart():
    swings = Swings.zeros(2, turned=[9, 9])
    assert followed([0, 1, -10], swings)[0].began[1] == 9 + 2 * DT


@pytest.mark.parametrize(("dip", "found"), [(2.4, True), (3.9, False)])
def test_swings_that_zigzag_by_over_a_quarter_are_noise(dip, found):
    """Each swing of 20 N·m turns back by the ``dip`` on its way, which adds twice that."""
    swing = np.array([-5, 2, 2 - dip, 10])
    assert bool(followed(np.concatenate([swing, -swing] * 5))[1]) == found
