"""Detects states that come too slowly for the model's period."""

import math

from cck_ros.core.compiled import compilable
from cck_ros.core.records import Record
from cck_ros.realtime.guards.findings import NOTHING, SLOW, Finding, found

SETTLED_INTERVALS = 10
"""The number of intervals from which the rate of the states is judged."""
SLACK_TO_START = 1.25
"""The longest mean interval, in periods, with which the loop may be enabled."""
SLACK_TO_GO_ON = 1.8
"""The longest mean interval, in periods, with which it goes on driving."""


class Rate(Record):
    """The mean interval between states."""

    intervals: int
    """How many have been counted."""
    mean_interval: float
    """s."""
    slow_since: float
    """When the rate became too low to go on, s; infinite while it is not."""
    missed_periods: int
    """How many periods have passed without a state."""


@compilable
def is_settled(rate: Rate) -> bool:
    """Return whether enough states have come to judge their rate."""
    return rate.intervals >= SETTLED_INTERVALS


@compilable
def count_interval(rate: Rate, interval: float, dt: float) -> None:
    """Add the ``interval`` between two states to the mean. It and the period ``dt`` are in s."""
    rate.missed_periods += max(0, int(interval / dt - 0.7))
    if is_settled(rate):  # From here on, one stall is not a low rate.
        interval = min(interval, rate.mean_interval + 2 * dt)
    rate.intervals += 1
    rate.mean_interval += max(0.02, 1 / rate.intervals) * (interval - rate.mean_interval)


@compilable
def check_rate_to_start(rate: Rate, dt: float) -> Finding:
    """Report a rate that is too low to enable the loop, with the mean interval in s."""
    if is_settled(rate) and rate.mean_interval > SLACK_TO_START * dt:
        return found(SLOW, 0, rate.mean_interval)
    return NOTHING


@compilable
def check_rate(rate: Rate, time: float, dt: float, patience: float) -> Finding:
    """Report a rate that has been too low to go on for ``patience`` seconds."""
    if not (is_settled(rate) and rate.mean_interval > SLACK_TO_GO_ON * dt):
        rate.slow_since = math.inf
        return NOTHING
    rate.slow_since = min(rate.slow_since, time)
    return found(SLOW, 0, rate.mean_interval) if time - rate.slow_since > patience else NOTHING
