"""The dead band, against numpy's differences and medians."""

import numpy as np
import pytest
from scipy.stats import norm

from cck_ros.realtime.motion.target_filter import TargetFilter, filter_target, is_repeated

NOISE = np.random.default_rng(0).normal(0, 1e-3, 60)


def after(angles, times=None):
    """The filter after a stream of targets for one joint, by default at 20 Hz."""
    targets = TargetFilter.empty(1)
    times = 5 + 0.05 * np.arange(len(angles)) if times is None else times
    for time, angle in zip(times, angles, strict=True):
        filter_target(targets, time, np.array([angle]))
    return targets


def band_of(angles):
    """2.5 standard deviations of white noise with the lower median of these third differences."""
    sizes = np.sort(np.abs(np.diff(angles[-40:], 3)))
    return 2.5 * sizes[(len(sizes) - 1) // 2] / (norm.ppf(0.75) * np.linalg.norm([1, 3, 3, 1]))


def test_a_new_filter_has_no_target_and_then_knows_only_the_latest():
    targets = TargetFilter.empty(2)
    assert not is_repeated(targets, np.zeros(2))
    for target in ([0.1, 0.2], [0.3, 0.4]):
        filter_target(targets, 0.1, np.array(target))
        assert is_repeated(targets, np.array(target))
    for other in ([0.1, 0.2], [0.3, 0.2], [0.1, 0.4]):
        assert not is_repeated(targets, np.array(other))


@pytest.mark.parametrize("count", [1, 2, 3, 12])
def test_clean_targets_pass_unchanged_even_with_a_jump(count):
    angles = 0.3 + 0.01 * np.arange(count) ** 2 + 0.5 * (np.arange(count) > 9)
    assert after(angles).filtered == pytest.approx(angles[-1], abs=1e-12)


@pytest.mark.parametrize("count", [5, 6, 7, 8, 21, 43, 44, 50, 60])
def test_a_jump_pulls_the_output_to_the_edge_of_a_band_as_wide_as_the_noise(count):
    sign = (-1) ** count
    angles = 0.3 + np.append(NOISE[: count - 1], sign * 0.1)
    angles[-2] = angles[-3]
    lag = angles[-1] - after(angles).filtered
    assert lag == pytest.approx(sign * band_of(angles), rel=1e-4)


def test_the_fourth_target_is_the_first_to_be_filtered():
    angles = np.array([0, 0.001, 0, 0.001])
    assert after(angles).filtered == 0


def test_within_the_band_the_output_stands_still():
    assert after([*NOISE[:20], 0.1, 0.0995]).filtered == after([*NOISE[:20], 0.1]).filtered


def test_the_output_is_never_over_20_mrad_from_the_latest_target():
    assert after([*(100 * NOISE[:20]), -2, 2]).filtered == pytest.approx(1.98)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("steps", "share"), [((0.05, 0.05), 0.4), ((-0.05, 0.1), 1), ((0.0005, 0.05), 1)]
)
def test_the_band_narrows_after_two_clear_steps_the_same_way(sign, steps, share):
    angles = 0.3 + np.append(NOISE[:20], NOISE[19] + sign * np.cumsum(steps))
    lag = angles[-1] - after(angles).filtered
    assert lag == pytest.approx(sign * share * band_of(angles), rel=1e-4)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        ([0.1], 0.0),
        ([5, 5.1, 5.12, 5.36], 0.12),
        ([5, 5.25], 0.25),
        ([5, 5.1, 5.36], 0.0),
        ([5, 5.1, 5.36, 5.4], 0.04),
        ([5, 5.1, 5.05], 0.05),
    ],
)
def test_the_period_is_the_mean_gap_since_the_last_pause(times, period):
    assert after(np.zeros(len(times)), times).period == pytest.approx(period)
