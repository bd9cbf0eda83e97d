"""From JointState messages, however a driver sends them, to one state a period."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver
from cck_ros.control.clocks import Timeline
from cck_ros.control.sensing.conventions import TURN, Conventions, wraps_between
from cck_ros.core.arrays import Array

DRAIN_TIME = 0.002
"""The time in s within which a queue of old states is emptied."""
ABSURD = 1e9
"""No encoder reads this, so such a value is treated like NaN."""
MOST_LAYOUTS = 1000
"""How many orders of names are remembered, since a driver may shuffle every message."""
_Sample = tuple[float, float, float]
"""An encoder's time, angle and velocity, as reported."""
_Layout = tuple[Hashable, list[tuple[int, int]]]
"""A message's source, and the index and channel of each name that is read."""
_NEVER: _Sample = (-math.inf, math.nan, math.nan)


class Beat:
    """Picks one sample a period from a stream that may be faster, and follows its phase."""

    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.last = -math.inf
        """The time of the last sample that was taken."""
        self._due = -math.inf

    def is_early(self, time: float, spacing: float) -> bool:
        """Whether the next sample, ``spacing`` later, will be nearer to the time that is due."""
        return self.last < time < self._due - spacing / 2

    def take(self, time: float) -> float:
        """Take a sample. Returns the time that was due if that is near, or else its own."""
        due = self._due
        self.last = time
        if abs(time - due) < 0.75 * self.dt:
            self._due = due + self.dt + 0.1 * (time - due)
            return due
        self._due = time + self.dt
        return time


class Backlog:
    """Notices states that are so old that newer ones must be queued behind them.

    Answering a backlog in order would keep the loop late. If no newer state turns up, the lateness
    was the connection's, and is the usual age from then on.
    """

    def __init__(self) -> None:
        self._usual_age = math.inf
        self._since = math.inf

    def skips(self, time: float, now: float, tolerance: float) -> bool:
        """Whether to skip a state, which may be ``tolerance`` seconds older than usual."""
        if now - time > self._usual_age + tolerance:
            self._since = min(self._since, now)
            if now < self._since + DRAIN_TIME:
                return True
            self._usual_age = math.inf
        self._usual_age = min(self._usual_age, now - time)
        self._since = math.inf
        return False


def _interpolate(earlier: _Sample, later: _Sample, time: float) -> tuple[float, float]:
    """An encoder's angle and velocity at a time before its ``later`` sample."""
    start, first_angle, first_velocity = earlier
    end, angle, velocity = later
    if not -math.inf < start < end:
        return angle, velocity
    expected = 0.0 if math.isnan(velocity) else velocity * (end - start)
    change = angle - first_angle - TURN * wraps_between(first_angle, angle, expected)
    share = (end - time) / (end - start)
    return angle - share * change, velocity - share * (velocity - first_velocity)


class StateAssembler:
    """Matches by name, merges publishers, pairs by time, thins to the period, and converts.

    It works on lists, which at these sizes are several times faster than arrays. ``arm`` gives the
    joint limits against which whole turns are resolved.
    """

    def __init__(
        self, driver: Driver, dt: float, timeline: Timeline, arm: Arm | None = None
    ) -> None:
        channels = len(driver.scale)
        self.conventions = Conventions(driver, arm)
        self._driver = driver
        self._timeline = timeline
        self._beat = Beat(dt)
        self._backlog = Backlog()
        self._used = list(driver.channels.values())
        self._latest = [_NEVER] * channels
        self._previous = [_NEVER] * channels
        self._layouts: dict[Hashable, _Layout] = {}

    def silent(self, since: float) -> list[str]:
        """The encoders that have given no angle since a time, in words."""
        return [
            f"{name} on {topic}"
            for (topic, name), channel in self._driver.channels.items()
            if self._latest[channel][0] < since
        ]

    def receive(
        self,
        topic: str,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        stamp: int,
    ) -> tuple[float, Array] | None:
        """Take a message, just after reading the time line. Returns a time and a state if due."""
        key = (topic, *names)
        source, pairs = self._layouts.get(key) or self._layout(key)
        if not pairs or len(positions) != len(names):
            return None
        stamped = stamp != 0
        time = self._timeline.of_remote(source, stamp) if stamped else self._timeline.of_local(0)
        if time is None:
            return None
        has_velocity = len(velocities) == len(names) and self._driver.settings.use_velocities
        latest = self._latest
        for index, channel in pairs:
            angle = positions[index]
            velocity = velocities[index] if has_velocity else math.nan
            if not -ABSURD < velocity < ABSURD:
                velocity = math.nan
            if -ABSURD < angle < ABSURD and time != latest[channel][0]:
                self._previous[channel] = latest[channel]
                latest[channel] = time, angle, velocity
        return self._assemble(stamped)

    def _layout(self, key: tuple[str, ...]) -> _Layout:
        if len(self._layouts) > MOST_LAYOUTS:
            self._layouts.clear()
        topic, *names = key
        channels = self._driver.channels
        pairs = [
            (index, channels[topic, name])
            for index, name in enumerate(names)
            if (topic, name) in channels
        ]
        self._layouts[key] = frozenset(channel for _, channel in pairs), pairs
        return self._layouts[key]

    def _assemble(self, stamped: bool) -> tuple[float, Array] | None:
        """The state at the latest time that every encoder has reached, if one is due."""
        latest = self._latest
        beat = self._beat
        time, oldest = min([(latest[channel][0], channel) for channel in self._used])
        if time == beat.last or time == -math.inf:
            return None
        spacing = min(time - self._previous[oldest][0], beat.dt)
        if beat.is_early(time, spacing):
            return None
        if not self._timeline.simulated:
            tolerance = max(1.5 * spacing, 0.5 * beat.dt)
            if self._backlog.skips(time, self._timeline.of_local(0), tolerance):
                return None
        due = beat.take(time)
        state = self.conventions.state(time, self._readings(time, stamped))
        # Arrival times jitter, so unstamped states are taken to be on the beat.
        return time if stamped else due, state

    def _readings(self, time: float, stamped: bool) -> Array:
        """Every encoder's angle and velocity at a time, laid out as a state is."""
        count = len(self._latest) // 2
        readings = [math.nan] * (4 * count)
        for channel in self._used:
            sampled, angle, velocity = self._latest[channel]
            if stamped and sampled > time:
                angle, velocity = _interpolate(self._previous[channel], self._latest[channel], time)
            slot = channel if channel < count else channel + count
            readings[slot] = angle
            readings[slot + count] = velocity
        return np.array(readings, dtype=float)
