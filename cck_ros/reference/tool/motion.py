"""Turns poses of the tool into commands for a `Follower`, and keeps a redundant arm's posture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.realtime.tool import FREEDOMS
from cck_ros.reference.follower import Follower
from cck_ros.reference.planners import stop
from cck_ros.reference.tool.kinematics import Kinematics
from cck_ros.reference.tool.lines import line
from cck_ros.reference.tool.paths import path
from cck_ros.reference.tool.poses import place_of

SAME_POSTURE = 1e-4
"""Angles within this many rad of those that a posture gives are still in that posture."""


class Start(NamedTuple):
    """Where and when the reference would rest if it braked now."""

    time: float
    angle: Array


class Plan(NamedTuple):
    """Poses as points for `Follower.follow_points`."""

    times: Array
    points: Array
    posture: Array
    may_wait: bool = False
    """Whether it is delayed, and not cut, if planning ends after its start."""


class PoseMotion:
    """Take a `start`, make a plan from it, and `follow` that. Plans may be made in another thread.

    A redundant arm holds the posture in which it was given its first pose, until something else
    moves it. So its joints return when its tool does.
    """

    def __init__(self, kinematics: Kinematics, follower: Follower) -> None:
        self.kinematics = kinematics
        self._follower = follower
        self._posture: Array | None = None
        self._streamed: object = None
        """The follower's path after the last streamed pose. Any other motion replaces it."""
        self._seed = np.zeros(0)
        """The angles of the last streamed pose that was within reach."""
        self._is_out_of_reach = False

    def start(self, now: float) -> Start:
        """Return the start of a motion that replaces the reference, once that is engaged."""
        braking = stop(now, self._follower.at(now), self._follower.limits)
        return Start(braking.end, braking.coefficients[0, -1])

    def plan_line(self, start: Start, pose: Array, duration: float | None) -> Plan:
        """Return a straight line to a pose. Raises `CckError` if it cannot be followed."""
        posture = self._posture_at(start.angle)
        times, points = line(self.kinematics, start.angle, posture, pose, duration)
        return Plan(start.time + times, points, posture, may_wait=True)

    def plan_path(self, start: Start, times: Array, poses: Array) -> Plan:
        """Return a curve through timed poses. Raises `CckError` if it cannot be followed."""
        posture = self._posture_at(start.angle)
        return Plan(*path(self.kinematics, start.angle, posture, times, poses), posture)

    def follow(self, now: float, plan: Plan) -> str:
        """Follow a plan. Returns any warning, or raises `CckError` and goes on as before."""
        wait = max(now - plan.times[0], 0.0) if plan.may_wait else 0.0
        self._follower.end_streams()  # A plan is followed as it is, and not blended.
        warning = self._follower.follow_points(now, plan.times + wait, plan.points)
        self._posture = plan.posture
        return warning

    def set_target(self, now: float, start: Callable[[], Start], pose: Array, lag: float) -> str:
        """Head for a pose, or as near to it as the arm can get. ``lag`` is as for the follower.

        Returns a warning for the first of a run of poses that are out of reach, or else nothing.
        """
        if self._follower.path is not self._streamed:
            self._seed = start().angle
            self._posture = self._posture_at(self._seed)
            self._is_out_of_reach = False
        angles, miss = self.kinematics.solve(pose[None], self._seed, self._posture)
        self._follower.set_target(now, angles[0], lag)
        self._streamed = self._follower.path
        is_news = bool(miss) and not self._is_out_of_reach
        self._is_out_of_reach = bool(miss)
        if not miss:
            self._seed = angles[0]  # From a stretched arm, the elbow could bend either way.
        return f"{place_of(pose)} is {miss}. The tool goes as near as it can." if is_news else ""

    def _posture_at(self, angle: Array) -> Array:
        """Return the stored posture if it gives ``angle`` for this pose, or else ``angle``."""
        posture = self._posture
        if posture is None or len(angle) in (1, 2, 3, FREEDOMS):  # It is not redundant.
            return angle
        held = self.kinematics.solve(self.kinematics.pose(angle)[None], angle, posture).angles[0]
        return posture if np.abs(held - angle).max() < SAME_POSTURE else angle
