"""From JointState messages, however a driver sends them, to one state a period."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from cck_ros.arm.actuators import ElasticActuators
from cck_ros.arm.driver import Driver
from cck_ros.control.clocks import Timeline
from cck_ros.core.arrays import Array

TURN = 2 * math.pi
DRAIN_TIME = 0.002
"""Time in s within which a queue of old states is emptied."""
ABSURD = 1e9
"""No encoder reads this; such a value is treated like NaN."""
_Sample = tuple[float, float, float]
"""Time, angle and velocity, as reported but unwrapped."""
_Layout = tuple[Hashable, list[tuple[int, int]]]
"""A message's source, and the index and channel of each name that is read."""
_NEVER: _Sample = (-math.inf, math.nan, math.nan)


class StateAssembler:
    """Matches by name, merges publishers, unwraps, pairs by time and thins to the period.

    It works on lists, which at these sizes are several times faster than arrays.
    """

    def __init__(self, driver: Driver, dt: float, timeline: Timeline) -> None:
        self._driver, self._dt, self._timeline = driver, dt, timeline
        self._count = len(driver.torque_scale)
        self._scale, self._offset = driver.scale.tolist(), driver.offset.tolist()
        self._used = list(driver.channels.values())
        self._latest, self._previous = [_NEVER] * 2 * self._count, [_NEVER] * 2 * self._count
        self._turns = [0.0] * 2 * self._count
        self._layouts: dict[Hashable, _Layout] = {}
        self._due = self._last = -math.inf
        self._usual_age = self._draining = math.inf

    def silent(self, since: float) -> list[str]:
        """The encoders that have given no angle since a time, in words."""
        return [
            f"{name} on {topic}"
            for (topic, name), channel in self._driver.channels.items()
            if self._latest[channel][0] < since
        ]

    def _layout(self, key: tuple[str, ...]) -> _Layout:
        if len(self._layouts) > 1000:  # A driver may shuffle every message.
            self._layouts.clear()
        channels, topic = self._driver.channels, key[0]
        pairs = [
            (index, channels[topic, name])
            for index, name in enumerate(key[1:])
            if (topic, name) in channels
        ]
        self._layouts[key] = frozenset(channel for _, channel in pairs), pairs
        return self._layouts[key]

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
            angle, last = positions[index], latest[channel]
            if not -ABSURD < angle < ABSURD or time == last[0]:
                continue
            velocity = velocities[index] if has_velocity else math.nan
            if not -ABSURD < velocity < ABSURD:
                velocity = math.nan
            if abs(angle + self._turns[channel] - last[1]) > math.pi:
                self._unwrap(channel, time, angle, velocity)
            self._previous[channel] = last
            latest[channel] = time, angle + self._turns[channel], velocity
        return self._assemble(stamped)

    def _unwrap(self, channel: int, time: float, angle: float, velocity: float) -> None:
        """A fast rotor can truly turn by more than π; one that wraps stays within a turn."""
        last_time, last_angle, _ = self._latest[channel]
        last_angle -= self._turns[channel]
        if max(abs(angle), abs(last_angle)) <= TURN + 1e-6:
            expected = 0.0 if math.isnan(velocity) else velocity * min(time - last_time, self._dt)
            self._turns[channel] -= TURN * round((angle - last_angle - expected) / TURN)

    def _assemble(self, stamped: bool) -> tuple[float, Array] | None:
        latest, dt, count = self._latest, self._dt, self._count
        time, oldest = min([(latest[channel][0], channel) for channel in self._used])
        if time == self._last or time == -math.inf:
            return None
        spacing = min(time - self._previous[oldest][0], dt)
        if self._last < time < self._due - spacing / 2:
            return None  # The next sample will be nearer to the time that is due.
        if not self._timeline.simulated and self._is_backlog(time, spacing):
            return None
        self._last, lateness = time, time - self._due
        on_beat = abs(lateness) < 0.75 * dt
        # Arrival times jitter, so unstamped states are taken to be on the beat.
        beat = self._due if on_beat and not stamped else time
        self._due = self._due + dt + 0.1 * lateness if on_beat else time + dt

        state = [math.nan] * (4 * count)
        for channel in self._used:
            sampled, angle, velocity = latest[channel]
            if stamped and sampled > time:
                before, last_angle, last_velocity = self._previous[channel]
                if -math.inf < before < sampled:
                    share = (sampled - time) / (sampled - before)
                    angle -= share * (angle - last_angle)
                    velocity -= share * (velocity - last_velocity)
            slot, scale = channel + count * (channel >= count), self._scale[channel]
            state[slot] = scale * (angle - self._offset[channel])
            state[slot + count] = scale * velocity
        return beat, self._with_whole_turns(np.array(state))

    def _is_backlog(self, time: float, spacing: float) -> bool:
        """Whether a state is so old that a newer one must be queued behind it.

        Answering a backlog in order would keep the loop late. If none turns up, the lateness was
        the link's, and is the usual age from then on.
        """
        now = self._timeline.of_local(0)
        if now - time > self._usual_age + max(1.5 * spacing, 0.5 * self._dt):
            self._draining = min(self._draining, now)
            if now < self._draining + DRAIN_TIME:
                return True
            self._usual_age = math.inf
        self._usual_age, self._draining = min(self._usual_age, now - time), math.inf
        return False

    def _with_whole_turns(self, state: Array) -> Array:
        actuators = self._driver.actuators
        if self._driver.settings.motor_wraps and isinstance(actuators, ElasticActuators):
            turn = TURN * self._driver.scale[: self._count]
            state[: self._count] -= turn * np.round(actuators.deflection(state) / turn)
        return state
