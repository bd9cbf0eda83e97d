"""The rate of the states."""

import math

import pytest

from cck_ros.realtime.guards.findings import NOTHING, SLOW
from cck_ros.realtime.guards.rate import Rate, check_rate, check_rate_to_start, count_interval

DT = 0.005


def counted(intervals):
    rate = Rate(mean_interval=DT, slow_since=math.inf)
    for interval in intervals:
        count_interval(rate, interval, DT)
    return rate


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
    rate = counted(intervals)
    assert check_rate_to_start(rate, DT) == ((SLOW, 0, rate.mean_interval) if refused else NOTHING)


def test_a_low_rate_is_a_fault_only_once_it_has_lasted():
    def kinds(rate, *times):
        return [check_rate(rate, time, DT, 0.08)[0] for time in times]

    assert kinds(counted([0.0089] * 10), 1, 2) == kinds(counted([0.05] * 9), 1, 2) == [0, 0]
    rate = counted([0.0091] * 10)
    assert kinds(rate, 1.0, 1.079) == [0, 0]
    assert check_rate(rate, 1.081, DT, 0.08) == pytest.approx((SLOW, 0, 0.0091))
    rate.mean_interval = DT
    assert kinds(rate, 2.0) == [0]
    rate.mean_interval = 0.01
    assert kinds(rate, 3.0, 3.1) == [0, SLOW]


def test_missed_periods_are_counted():
    assert counted([0.001, 0.005, 0.008, 0.009, 0.015]).missed_periods == 3
