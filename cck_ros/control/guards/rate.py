"""Whether states come as often as the model needs them."""

import math

SETTLED_INTERVALS = 10
"""The number of intervals from which the rate of the states is judged."""
SLACK_TO_START = 1.25
"""The longest mean interval, in periods, with which the loop may be enabled."""
SLACK_TO_GO_ON = 1.8
"""The longest mean interval, in periods, with which it goes on driving."""


class RateGuard:
    """Keeps the mean interval between states. A low rate is a fault once it lasts ``patience``."""

    def __init__(self, dt: float, patience: float) -> None:
        self.missed_periods = 0
        self._dt = dt
        self._patience = patience
        self._intervals = 0
        self._mean_interval = dt
        self._slow_since = math.inf

    @property
    def settled(self) -> bool:
        """Whether enough states have come to judge their rate."""
        return self._intervals >= SETTLED_INTERVALS

    def forget(self) -> None:
        """Start measuring the rate afresh."""
        self._intervals = 0
        self._mean_interval = self._dt

    def count(self, interval: float) -> None:
        """Take the time between two states, in s."""
        self.missed_periods += max(0, int(interval / self._dt - 0.7))
        if self.settled:  # From here on, one stall is not a low rate.
            interval = min(interval, self._mean_interval + 2 * self._dt)
        self._intervals += 1
        self._mean_interval += max(0.02, 1 / self._intervals) * (interval - self._mean_interval)

    def objection_to_starting(self) -> str:
        """Why the rate is too low to enable the loop; empty if it is not."""
        return self._describe() if self._is_slower_than(SLACK_TO_START) else ""

    def objection_to_going_on(self, time: float) -> str:
        """The same while driving. A stall among the first states lowers the mean only briefly."""
        if not self._is_slower_than(SLACK_TO_GO_ON):
            self._slow_since = math.inf
            return ""
        self._slow_since = min(self._slow_since, time)
        return self._describe() if time - self._slow_since > self._patience else ""

    def _is_slower_than(self, periods: float) -> bool:
        return self._mean_interval > periods * self._dt and self.settled

    def _describe(self) -> str:
        return (
            f"states are slow: {1 / self._mean_interval:.0f} Hz, where the model needs "
            f"{1 / self._dt:.0f} Hz. Raise the driver's rate, or fit with a longer --dt"
        )
