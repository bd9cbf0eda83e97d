"""The reference that the controller follows: continuous, whatever it is sent."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.trajectory import Reference, Trajectory, fading

SHORTEST_APPROACH = 0.5
"""Time, in s, over which even a small step in the reference is spread."""
SAME_PATH = np.array([[1e-4], [1e-2]])
"""Gaps in angle and velocity below which a new window merely continues the last one."""


class Follower:
    """The latest target, plus an offset that fades from where the reference was before."""

    def __init__(self, approach_speed: float, speed_limit: Array) -> None:
        self._approach_speed, self._speed_limit = approach_speed, speed_limit
        self._target: Reference | None = None
        self._offset: Trajectory | None = None
        self._end = -np.inf
        self._engaged = False

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        assert self._target is not None
        samples = self._target.sample(times)
        if self._offset is not None and times[0] < self._offset.times[-1]:
            samples += self._offset.sample(times)
        return samples

    def at(self, time: float) -> Array:
        """One sample; shape (3, N)."""
        return self.sample(np.array([time]))[0]

    def engage(self, time: float, angle: Array, velocity: Array) -> None:
        """Start from the arm's own motion. A target that has ended by now is forgotten."""
        if self._target is None or self._end < time:
            self._target = Trajectory.resting(angle)
        self._engaged = True
        self._approach(time, np.array([angle, velocity, 0 * angle]))

    def release(self) -> None:
        """The arm no longer follows, so there is nothing to stay continuous with."""
        self._engaged = False

    def follow(self, time: float, target: Reference, end: float = np.inf) -> None:
        """Replace the target, from ``time`` on."""
        previous, self._end = self._target, end
        current = self.at(time) if self._engaged else None
        self._target = target
        if previous is not None and current is not None:
            now = np.array([time])
            if (np.abs(previous.sample(now) - target.sample(now))[0, :2] > SAME_PATH).any():
                self._approach(time, current)

    def follow_points(self, time: float, times: Array, points: Array) -> None:
        """Follow the points of a message, or raise an error and leave the target as it is."""
        if times[-1] < time - 1e-6:
            raise CckError(f"it ended {time - times[-1]:.3f} s ago. Use a zero stamp for now.")
        if self._engaged and times[0] > time + 1e-6:
            lead = self.at(time)[None, : points.shape[1]]
            times, points = np.append(time, times), np.concatenate([lead, points])
        target = Trajectory(times, points)
        speed = target.peak_speed()
        if not (speed <= self._speed_limit).all():
            raise CckError(
                f"it asks for {speed.round(2).tolist()} rad/s, over "
                f"{self._speed_limit.tolist()}. Give it more time."
            )
        self.follow(time, target, times[-1])

    def _approach(self, time: float, current: Array) -> None:
        assert self._target is not None
        offset = current - self._target.sample(np.array([time]))[0]
        self._offset = fading(time, offset, self._approach_speed, SHORTEST_APPROACH)
