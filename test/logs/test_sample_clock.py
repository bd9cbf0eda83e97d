"""Stamps that jitter about a driver's sample clock, or come in bursts; and uneven samples."""

import numpy as np
import pytest

from cck_ros.logs.loading import load_logs
from cck_ros.logs.resampling import describe_gaps, grids
from support import outside

PERIOD = 0.005
TICKS = PERIOD * np.arange(4000)


def angles_at(times, step=1e-5):
    angles = 0.6 * np.sin(np.outer(times, [1.3, 2.1])) + 2e-4 * np.sin(np.outer(times, [90, 130]))
    return step * np.round(angles / step)


def read(stamps, times, columns=None, step=1e-5):
    """The log of samples that were taken at ``times``."""
    angles = angles_at(times, step)
    arrays = {"time": stamps, "position": angles, "torque": 3 * angles}
    return load_logs([arrays], {"rigid": True}, columns).logs[0]


def error(log, times):
    """The largest error of a log's times, but for a constant, s."""
    return max(np.ptp(signal.times - times) for signal in log.signals.values())


def jittered(times, rng):
    return times + 1e-4 * rng.standard_normal(len(times))


def sometimes_late(times, rng):
    return jittered(times, rng) + rng.choice([0, 0.003, 0.004], len(times), p=[0.98, 0.01, 0.01])


def polled(interval):
    """Stamps of a reader that wakes at an interval, and takes 20 µs over each sample."""

    def stamps(times, rng):
        wake = interval * np.ceil(times / interval + 1e-6)
        return wake + 2e-5 * (np.arange(len(times)) - wake.searchsorted(wake))

    return stamps


STAMPS = {
    "0.1 ms of jitter": jittered,
    "1 ms of jitter": lambda times, rng: times + rng.uniform(0, 1e-3, len(times)),
    "sometimes late": sometimes_late,
    "bursts of eight": polled(0.04),
    "bursts of three or four": polled(0.016),
    "a coarse clock": lambda times, rng: np.floor(times / 0.0156) * 0.0156,
}


@pytest.mark.parametrize("kind", STAMPS)
def test_the_sample_clock_is_recovered(kind):
    log = read(STAMPS[kind](TICKS, np.random.default_rng(0)), TICKS)
    assert error(log, TICKS) < (2e-5 if "0.1" in kind else 1e-4)
    assert "keep a steady 200 Hz" in log.notes[0]


@pytest.mark.parametrize("kind", ["0.1 ms of jitter", "1 ms of jitter"])
def test_lost_samples_and_a_pause_keep_their_place(kind):
    rng = np.random.default_rng(1)
    times = TICKS[rng.random(len(TICKS)) > 0.03]
    times[2000:] += 1.0023
    assert error(read(STAMPS[kind](times, rng), times), times) < 1e-4


def test_a_sample_that_is_lost_within_a_burst_keeps_its_place():
    times = np.delete(TICKS, [402, 1203, 3005])
    assert error(read(polled(0.04)(times, None), times), times) < 2e-5


def test_a_clock_that_drifts_in_nanoseconds_since_1970():
    times = PERIOD * np.arange(24_000)
    clock = times + 1e-4 * times + 4e-7 * times**2
    stamps = 1e9 * (1.7e9 + jittered(clock, np.random.default_rng(2)))
    log = read(stamps, times, {"time": {"unit": "ns"}})
    assert np.abs(np.diff(log.signals["joint1/position"].times) - PERIOD).max() < 2e-6
    assert error(log, clock) < 3e-4


@pytest.mark.parametrize("step", [1e-9, 1e-5, 4e-4])
@pytest.mark.parametrize("kind", ["0.1 ms of jitter", "1 ms of jitter", "sometimes late"])
def test_samples_that_are_truly_uneven_keep_their_stamps(kind, step):
    times = STAMPS[kind](TICKS, np.random.default_rng(3))
    log = read(times, times, step=step)
    assert error(log, times) == 0 and not log.notes


def test_exact_stamps_are_untouched():
    times = np.delete(TICKS, [100, 700, 701])
    log = read(times, times)
    assert error(log, times) == 0 and not log.notes


def test_commands_with_their_own_stamps_leave_their_bursts_too():
    stamps = polled(0.04)(TICKS, None)
    arrays = {
        "joint1": {"t": stamps, "position": angles_at(TICKS)[:, 0]},
        "joint2": {"t": stamps, "position": angles_at(TICKS)[:, 1]},
        "command": {"t": stamps + 1e-5, "u": angles_at(TICKS)},
    }
    columns = {"time": "joint1/t", "joint1/torque": "command/u[0]", "joint2/torque": "command/u[1]"}
    assert error(load_logs([arrays], {"rigid": True}, columns).logs[0], TICKS) < 1e-4


def test_samples_that_were_taken_in_bursts_are_told_the_step_that_spans_them():
    times = TICKS[np.arange(len(TICKS)) % 12 < 6]
    log = read(times, times)
    assert not grids(log, PERIOD)
    assert "Give --dt 0.008 " in describe_gaps([log], PERIOD)
    assert len(grids(log, 0.008)) == 1


@pytest.mark.parametrize("name", ["dfki_055640", "dfki_060245"])
def test_a_real_loop_that_samples_unevenly_keeps_its_stamps(name):
    rows = np.loadtxt(outside(f"logs/{name}.csv"), delimiter=",", skiprows=1)
    arrays = {"time": rows[:, 0], "position": rows[:, 1:3], "torque": rows[:, 5:]}
    assert error(load_logs([arrays], {"rigid": True}).logs[0], rows[:, 0]) == 0
