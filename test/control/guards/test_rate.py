"""The rate of the states."""

import pytest

from cck_ros.control.guards.rate import RateGuard


def counted(intervals):
    guard = RateGuard(0.005, patience=0.08)
    for interval in intervals:
        guard.count(interval)
    return guard


@pytest.mark.parametrize(
    ("intervals", "refused"),
    [
        ([0.0062] * 10, False),
        ([0.0063] * 10, True),
        ([0.05] * 9, False),
        ([0.005] * 9 + [0.02], True),
        ([0.005] * 10 + [0.07], False),
        ([0.005] * 10 + [0.07] * 2, True),
        ([0.005] * 500 + [0.01] * 14, False),
        ([0.005] * 500 + [0.01] * 15, True),
    ],
)
def test_the_rate_that_is_needed_to_start(intervals, refused):
    assert bool(counted(intervals).objection_to_starting()) == refused


def test_a_low_rate_is_a_fault_only_once_it_has_lasted():
    assert not any(counted([0.0089] * 10).objection_to_going_on(time) for time in (1, 2))
    guard = counted([0.0091] * 10)
    assert not any(guard.objection_to_going_on(time) for time in (1.0, 1.079))
    assert "slow: 110 Hz, where the model needs 200 Hz" in guard.objection_to_going_on(1.081)
    guard.forget()
    assert not guard.settled and not guard.objection_to_going_on(2.0)
    for _ in range(10):
        guard.count(0.01)
    assert not guard.objection_to_going_on(3.0) and guard.objection_to_going_on(3.1)


def test_missed_periods_are_counted():
    assert counted([0.001, 0.005, 0.008, 0.009, 0.015]).missed_periods == 3
