"""Sampling times, against drivers whose true times are known."""

import numpy as np
import pytest

from cck_ros.realtime.clock import (
    Beat,
    Schedule,
    begin_period,
    forget_beat,
    is_early,
    sampling_time,
)

DT = 0.005
BEATS = 100 + DT * np.arange(300)
JITTER = np.random.default_rng(0).normal(0, 1e-4, 300)


def new_beat():
    return Beat.zeros(2, stamp=-np.inf, sampled=-np.inf)


def recovered(true_times, stamps, speed=1.0, velocities=True, beat=None):
    """The times that are found for an arm which turns steadily."""
    beat = beat or new_beat()
    velocity = speed * np.array([0.6, -0.8])
    reported = velocity if velocities else np.full(2, np.nan)
    pairs = zip(true_times, stamps, strict=True)
    return np.array(
        [sampling_time(beat, stamp, velocity * time, reported) for time, stamp in pairs]
    )


def test_exact_stamps_are_left_as_they_are():
    np.testing.assert_allclose(recovered(BEATS[:50], BEATS[:50]), BEATS[:50], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("speed", "velocities"), [(0, True), (1, True), (1, False)])
def test_wandering_stamps_give_way_to_the_least_squares_line_through_them(speed, velocities):
    stamps = (BEATS + JITTER)[:120]
    times = recovered(BEATS[:120], stamps, speed, velocities)
    assert times[:19].tolist() == stamps[:19].tolist()
    for last in (19, 60, 119) if velocities else (119,):
        line = np.polyfit(np.arange(last + 1), stamps[: last + 1], 1)
        assert times[last] == pytest.approx(
            np.polyval(line, last), abs=1e-9 if velocities else 2e-5
        )


@pytest.mark.parametrize(("speed", "believed"), [(1, True), (0.03, True), (0.019, False)])
def test_true_stamps_of_uneven_samples_are_believed_once_the_angles_confirm_them(speed, believed):
    uneven = (BEATS + 3 * JITTER)[:100]
    error = np.abs(recovered(uneven, uneven, speed) - uneven)[50:].max()
    assert error < 1e-9 if believed else error > 1e-4


def test_stamps_that_are_half_right_are_half_believed():
    stamps = BEATS + 2 * JITTER
    times = recovered(BEATS + JITTER, stamps)
    assert np.polyfit(JITTER[100:], (times - BEATS)[100:], 1)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("lateness", [0.002, 0.004, 0.0049])
def test_one_late_stamp_is_put_back_on_its_beat(lateness):
    stamps = BEATS[:60] + lateness * (np.arange(60) == 40)
    np.testing.assert_allclose(recovered(BEATS[:60], stamps), BEATS[:60], rtol=0, atol=1e-9)


@pytest.mark.parametrize("speed", [0, 1])
def test_lost_samples_leave_a_gap_of_whole_beats(speed):
    kept = np.delete(np.arange(100), [40, 41, 70])
    times = recovered(BEATS[kept], (BEATS + JITTER)[kept], speed)
    np.testing.assert_allclose(times[30:], BEATS[kept][30:], rtol=0, atol=1e-4)


@pytest.mark.parametrize("interval", [0.001, 0.0072])
def test_a_new_rate_is_found_and_time_never_goes_back(interval):
    true_times = np.append(BEATS[:50], BEATS[49] + interval * np.arange(1, 100))
    times = recovered(true_times, true_times, speed=0)
    assert np.diff(times).min() > 0
    np.testing.assert_allclose(times[-40:], true_times[-40:], rtol=0, atol=1e-9)


def test_a_beat_that_is_forgotten_may_start_again_from_zero():
    beat = new_beat()
    recovered(BEATS[:30], BEATS[:30], beat=beat)
    forget_beat(beat)
    beat.misfits = 4.5
    again = 0.002 * np.arange(30)
    stamps = again + JITTER[:30] / 10
    assert recovered(again, stamps, beat=beat).tolist() == recovered(again, stamps).tolist()
    assert beat.misfits == 0


@pytest.mark.parametrize(
    ("time", "early"), [(1.0, False), (1.001, True), (1.0044, True), (1.0046, False)]
)
def test_a_sample_is_early_if_the_next_will_be_nearer(time, early):
    assert is_early(Schedule(time=1.0, due=1.005), time, 0.001) == early


@pytest.mark.parametrize(
    ("time", "due"), [(1.005, 1.01), (1.0087, 1.01037), (1.0088, 1.0138), (1.001, 1.006)]
)
@pytest.mark.parametrize("follows", [True, False])
def test_periods_keep_their_phase_unless_a_sample_is_far_off(time, due, follows):
    schedule = Schedule(time=1.0, due=1.005)
    begin_period(schedule, time, 2.0, DT, follows)
    assert (schedule.time, schedule.heard) == (time, 2.0)
    assert (schedule.due, schedule.interval) == pytest.approx((due, follows * (time - 1)))


def locked(speed=1.0):
    """A beat that has been fitted to 30 exact stamps."""
    beat = new_beat()
    recovered(BEATS[:30], BEATS[:30], speed, beat=beat)
    return beat


@pytest.mark.parametrize(
    ("speed", "taken", "stamped", "found"),
    [
        (0.5, 1, 0.3, 1),  # An early stamp.
        (0, 1, 0.3, 0.3),  # With no motion to tell otherwise, it is an extra sample.
        (0.5, 0.4, 0.4, 0.4),
        (0.5, 0.6, 0.4, 1),
        (0.5, 3, 2, 2),  # It is never put later than its stamp says.
        (0.5, 0.1, 2, 1),
    ],
)
def test_the_angles_tell_which_beat_a_stamp_belongs_to(speed, taken, stamped, found):
    """Times are in beats after the last sample. Stamps count for nothing where they misfit."""
    beat = locked(speed)
    beat.stamp_squares = 1.0
    time = recovered([BEATS[29] + taken * DT], [BEATS[29] + stamped * DT], speed, beat=beat)[0]
    assert (time - BEATS[29]) / DT == pytest.approx(found)


def test_the_beat_is_found_anew_after_seven_misfits_in_a_row_but_not_after_scattered_ones():
    for misfits, is_kept in (
        (np.ones(6), True),
        (np.ones(7), False),
        (np.arange(40) % 3 == 0, True),
    ):
        beat = locked(0)
        times = BEATS[30 : 30 + len(misfits)]
        recovered(times, times + 0.002 * misfits, 0, beat=beat)
        assert (beat.fitted >= 30) if is_kept else beat.fitted == 0


def test_an_old_beat_still_follows_as_a_fit_of_400_samples_does():
    beat = locked(0)
    beat.fitted = 10**6
    recovered([0], [BEATS[31] + 1e-3], 0, beat=beat)
    assert beat.interval - DT == pytest.approx(6 / (400 * 401) * 1e-3 / 2, rel=1e-4)


@pytest.mark.parametrize("velocities", [True, False])
def test_an_accelerating_arm_confirms_uneven_stamps_with_or_without_velocities(velocities):
    beat = new_beat()
    for time in (BEATS + 3 * JITTER)[:100] - 100:
        velocity = np.full(2, 1 + 4 * time if velocities else np.nan)
        found = sampling_time(beat, time, np.full(2, time + 2 * time**2), velocity)
    assert found == pytest.approx(time, abs=1e-9)
    assert beat.velocity[0] == pytest.approx(1 + 4 * time, abs=1e-12 if velocities else 0.02)
    if velocities:
        assert beat.stamp_products == pytest.approx(beat.stamp_squares, rel=0.01)


def test_travel_as_faint_as_an_encoders_noise_proves_nothing():
    beat = locked(0)
    beat.stamp_squares = beat.stamp_products = 2e-5**2
    time = recovered([0], [BEATS[30] + 0.002], 0, beat=beat)[0]
    assert time == pytest.approx(BEATS[30] + 0.001, abs=1e-5)


def test_an_angle_that_is_no_number_does_not_poison_the_clock():
    beat = locked()
    assert sampling_time(beat, BEATS[30], np.full(2, np.nan), np.ones(2)) == pytest.approx(
        BEATS[30]
    )
    assert np.isfinite(beat.stamp_products)
