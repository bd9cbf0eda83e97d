"""From JointState messages, however a driver sends them, to samples of the whole arm."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver
from cck_ros.arm.joints import joints_of
from cck_ros.control.clocks import Timeline
from cck_ros.control.parameters.sensors import in_model_coordinates, nothing_sensed, sensors_of
from cck_ros.core.arrays import Array, quarters
from cck_ros.realtime.sense import ABSURD, complete, convert
from cck_ros.realtime.turns import TURN, wraps_between

DRAIN_TIME = 0.002
"""Old states are skipped for at most this long, s."""
MOST_LAYOUTS = 1000
"""How many orders of names are remembered, since a driver may shuffle every message."""
_Sample = tuple[float, float, float]
"""An encoder's time, angle and velocity, as reported."""
_Layout = tuple[Hashable, list[tuple[int, int]]]
"""A message's source, and the index and channel of each name that is read."""
Sample = tuple[Array | None, Array | None, Array | None, Array | None]
"""The links' angles and velocities and then the motors', as `Controller.step` takes them."""
_NEVER: _Sample = (-math.inf, math.nan, math.nan)


class Backlog:
    """Detects states that are older than usual, and so must have newer ones queued behind them.

    Answering a backlog in order would keep the loop late. If no newer state arrives within
    `DRAIN_TIME`, the delay is the connection's, and becomes the usual age.
    """

    def __init__(self) -> None:
        self._usual_age = math.inf
        self._since = math.inf

    def skips(self, time: float, now: float, tolerance: float) -> bool:
        """Return whether to skip a state, because ``now − time > usual age + tolerance``, in s."""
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
    """Matches by name, merges publishers, and pairs their readings by time.

    It works on lists, which at these sizes are several times faster than arrays. ``dt`` is the
    control period in s.
    """

    def __init__(self, driver: Driver, dt: float, timeline: Timeline) -> None:
        channels = len(driver.scale)
        self._driver = driver
        self._timeline = timeline
        self._dt = dt
        self._time = -math.inf
        """Of the last sample."""
        self._backlog = Backlog()
        self._used = list(driver.channels.values())
        self._latest = [_NEVER] * channels
        self._previous = [_NEVER] * channels
        self._layouts: dict[Hashable, _Layout] = {}
        values = np.zeros((2, channels))
        self._cells: list[Any] = [row.data for row in values]
        """The sample's angles and velocities by channel. Memory views are quick to set."""
        self._arrays: list[Array | None] = [
            row[first : first + channels // 2] if first in self._used else None
            for first in (0, channels // 2)
            for row in values
        ]
        """The same in the order of an arm's state, with None for a side that has no encoders."""

    def silent(self, since: float) -> list[str]:
        """Return "name on topic" for each encoder that has given no angle since a time in s."""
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
    ) -> tuple[float, Sample] | None:
        """Take a message, and return the time and the sample that it completes, or else None.

        Call `Timeline.read` first. ``stamp`` is in ns, and zero means now.
        """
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

    def _assemble(self, stamped: bool) -> tuple[float, Sample] | None:
        """Return the sample of the latest time that every encoder has reached, if that is new."""
        latest = self._latest
        oldest = self._used[0]
        for channel in self._used:
            if latest[channel][0] < latest[oldest][0]:
                oldest = channel
        time = latest[oldest][0]
        if time in (self._time, -math.inf):
            return None
        if not self._timeline.simulated:
            spacing = min(time - self._previous[oldest][0], self._dt)
            tolerance = max(1.5 * spacing, 0.5 * self._dt)
            if self._backlog.skips(time, self._timeline.of_local(0), tolerance):
                return None
        if self._time - self._dt < time < self._time:
            return None  # A clock's offset has been renewed, and time must not go back.
        self._time = time
        return time, self._sample_at(time, stamped)

    def _sample_at(self, time: float, stamped: bool) -> Sample:
        """Return the angles and velocities at a time. The arrays serve again for the next one."""
        count = len(self._latest) // 2
        angles, velocities = self._cells
        speed_sums = [0.0, 0.0]
        for channel in self._used:
            sampled, angle, velocity = self._latest[channel]
            if stamped and sampled > time:
                angle, velocity = _interpolate(self._previous[channel], self._latest[channel], time)
            angles[channel] = angle
            velocities[channel] = velocity
            speed_sums[channel // count] += velocity
        motor_angles, motor_velocities, link_angles, link_velocities = self._arrays
        if math.isnan(speed_sums[0]):
            motor_velocities = None
        if math.isnan(speed_sums[1]):
            link_velocities = None
        return link_angles, link_velocities, motor_angles, motor_velocities


class PoseReader:
    """Finds the links' pose in single samples, for a node that has no controller."""

    def __init__(self, driver: Driver, arm: Arm, dt: float) -> None:
        self._joints = joints_of(arm, driver.actuators, dt)
        self._sensors = sensors_of(driver, arm, dt)
        self._sensed = nothing_sensed(arm.count)

    def angles(self, sample: Sample) -> Array:
        """Return the link angles in the model's coordinates, rad; shape (N,)."""
        count = self._joints.count
        position, _, motor_position, _ = sample
        readings = np.full((4, count), np.nan)
        readings[0] = np.nan if motor_position is None else motor_position
        readings[2] = np.nan if position is None else position
        convert(self._sensors.encoders, self._sensed, readings.ravel(), 0.0)
        complete(self._joints, self._sensors, self._sensed, np.zeros(2 * count), np.zeros(count), 0)
        return quarters(self._sensed.state.copy())[2]

    def link_points(self, points: Array) -> Array:
        """Return link motion of shape (K, d, N) in the model's coordinates, from the driver's."""
        return in_model_coordinates(self._sensors.encoders, self._sensed.turns, points)
