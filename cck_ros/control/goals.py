"""The decisions of the FollowJointTrajectory action, as joint_trajectory_controller makes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cck_ros.control.controller import Controller
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.request import NO_OMISSIONS, Coordinates, JointsError, Omissions, Request
from cck_ros.reference.target import ExpiredError, Target, check_angles
from cck_ros.reference.trajectory import Extent

ERASED = -1.0
"""A goal gives this for a tolerance to lift the default. A zero keeps the default."""
END_SPEED = 0.01
"""A goal's last point may be this fast, in rad/s, and still count as at rest."""
_QUANTITIES = (("angle", "rad"), ("velocity", "rad/s"))

JointTolerance = tuple[str, float, float]
"""A joint's name, and its tolerances of angle and velocity as a goal gives them."""


class Code(IntEnum):
    """The action's standard error codes."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Outcome(NamedTuple):
    """How a goal ended, or why it was rejected."""

    code: Code
    reason: str
    cancelled: bool = False

    @classmethod
    def of_error(cls, error: CckError) -> "Outcome":
        """Return the rejection with the error's text, and the code for its type."""
        codes = {JointsError: Code.INVALID_JOINTS, ExpiredError: Code.OLD_HEADER_TIMESTAMP}
        return cls(codes.get(type(error), Code.INVALID_GOAL), str(error))


class Tolerances(NamedTuple):
    """Bounds on the errors of angle and velocity, of shape (2, N). Infinity is no bound."""

    path: Array
    goal: Array
    time: float
    """How long after the last point the arm may take to meet ``goal``, s."""

    @classmethod
    def of(cls, settings: ControllerSettings, count: int) -> "Tolerances":
        """The defaults that the node's parameters give."""
        path = [settings.per_joint("path_tolerance", count), np.zeros(count)]
        goal = [
            settings.per_joint("goal_tolerance", count),
            settings.per_joint("stopped_velocity_tolerance", count),
        ]
        bounds = np.array([path, goal])
        bounds[bounds == 0] = np.inf
        return cls(bounds[0], bounds[1], settings.goal_time_tolerance or np.inf)

    def overridden(
        self,
        joints: Sequence[str],
        path: Sequence[JointTolerance],
        goal: Sequence[JointTolerance],
        time: float,
    ) -> "Tolerances":
        """These defaults, with a goal's own tolerances in their place."""
        return Tolerances(
            _overridden("path_tolerance", self.path, joints, path),
            _overridden("goal_tolerance", self.goal, joints, goal),
            _bound("goal_time_tolerance", self.time, time),
        )


def _overridden(
    field: str, defaults: Array, joints: Sequence[str], given: Sequence[JointTolerance]
) -> Array:
    bounds = defaults.copy()
    for name, *values in given:
        if name not in joints:
            raise JointsError(f"its {field} names {name!r}, which is none of {list(joints)}.")
        joint = joints.index(name)
        for row, value in enumerate(values):
            bounds[row, joint] = _bound(f"{field} for {name}", defaults[row, joint], value)
    return bounds


def _bound(field: str, default: float, value: float) -> float:
    if value == ERASED:
        return np.inf
    if not value >= 0:
        raise CckError(f"its {field} is {value}. Give a bound, 0 for the default or -1 for none.")
    return value or default


class Goal(NamedTuple):
    """A checked goal, in the model's coordinates."""

    stamp: int
    times: Array
    points: Array
    tolerances: Tolerances

    @classmethod
    def of(
        cls,
        request: Request,
        coordinates: Coordinates,
        tolerances: Tolerances,
        omissions: Omissions = NO_OMISSIONS,
    ) -> "Goal":
        """Return a checked goal, or raise `CckError`. `ActiveGoal.begin` checks the limits."""
        points = request.points(coordinates, omissions)
        if points.shape[1] > 1 and (np.abs(points[-1, 1]) > END_SPEED).any():
            raise CckError("its last point is in motion. End a goal with zero velocities.")
        points[-1, 1:2] *= 0.0  # A joint that is left out stays NaN.
        return cls(request.stamp, request.times, points, tolerances)


class Progress(NamedTuple):
    """A goal's desired and actual motion, in the model's coordinates, for the action's feedback."""

    elapsed: float
    desired: Array
    """Angle, velocity and acceleration; shape (3, N)."""
    actual: Array
    """Angle and velocity; shape (2, N)."""


@dataclass(frozen=True)
class ActiveGoal:
    """A goal that the controller is following. Its times are stretched by ``speed_scale``."""

    controller: Controller
    target: Target
    tolerances: Tolerances
    warning: str

    @classmethod
    def begin(cls, controller: Controller, now: float, start: float, goal: Goal) -> "ActiveGoal":
        """Start to follow a goal whose times count from ``start``, in s.

        If this raises `CckError`, the present motion goes on.
        """
        if inactive := _why_inactive(controller):
            raise CckError(f"{inactive}. Enable it first.")
        follower = controller.follower
        # The follower would move a single point onto a limit, as it does for a stream.
        present = follower.at(now)[0]
        last = np.where(np.isnan(goal.points[-1, 0]), present, goal.points[-1, 0])
        check_angles(Extent.of(last, last), present, follower.limits)
        follower.end_streams()
        warning = follower.follow_points(now, start + goal.times, goal.points, start)
        assert follower.target is not None
        return cls(controller, follower.target, goal.tolerances, warning)

    def progress(self, time: float) -> Progress:
        """Return the progress at ``time``. Until the first point, it is along the approach."""
        follower = self.controller.follower
        target = follower.target or self.target
        scaled = follower.clock.plan_time(time)
        desired = follower.at(time)
        if scaled >= target.first:
            desired = follower.clock.sample(target.spline, np.array([time]))[0]
        return Progress(scaled - target.start, desired, np.array(self.controller.link_motion))

    def judge(self, time: float) -> Outcome | None:
        """Return the outcome, or None while the goal runs. A failed goal is stopped smoothly."""
        if inactive := _why_inactive(self.controller):
            return self._stopped(time, Outcome(Code.INVALID_GOAL, inactive))
        if not self._is_followed():
            return Outcome(Code.INVALID_GOAL, "it was stopped, or replaced by another trajectory")
        scaled = self.controller.follower.clock.plan_time(time)
        if scaled < self.target.start:
            return None
        if scaled < self.target.last:
            violation = self._violation(time, self.tolerances.path)
            outcome = Outcome(Code.PATH_TOLERANCE_VIOLATED, violation)
            return self._stopped(time, outcome) if violation else None

        violation = self._violation(time, self.tolerances.goal)
        if not violation and time >= self.controller.follower.end:
            return Outcome(Code.SUCCESSFUL, "the goal was reached")
        if scaled - self.target.last > self.tolerances.time:
            reason = violation or "the limits did not let the arm arrive"
            reason = f"{reason}, {self.tolerances.time:g} s after the last point"
            return self._stopped(time, Outcome(Code.GOAL_TOLERANCE_VIOLATED, reason))
        return None

    def cancel(self, now: float) -> Outcome:
        """Stop smoothly, and return the outcome of a cancelled goal."""
        return self._stopped(now, Outcome(Code.SUCCESSFUL, "it was cancelled", cancelled=True))

    def _is_followed(self) -> bool:
        followed = self.controller.follower.target
        return followed is not None and followed.timing == self.target.timing

    def _stopped(self, time: float, outcome: Outcome) -> Outcome:
        if self._is_followed():
            self.controller.stop(time)
        return outcome

    def _violation(self, time: float, bounds: Array) -> str:
        """Describe the error that most exceeds ``bounds``, shape (2, N); "" if none does."""
        if bounds.min() == np.inf:
            return ""
        progress = self.progress(time)
        error = np.abs(progress.desired[:2] - progress.actual)
        row, joint = np.unravel_index((error / bounds).argmax(), error.shape)
        if error[row, joint] <= bounds[row, joint]:
            return ""
        quantity, unit = _QUANTITIES[row]
        return (
            f"the {quantity} of {self.controller.arm.joints[joint]} is off by "
            f"{error[row, joint]:.3g} {unit}, over its tolerance of {bounds[row, joint]:g}"
        )


def _why_inactive(controller: Controller) -> str:
    """Return why the controller cannot follow a goal; "" if it can."""
    if controller.mode == "active":
        return ""
    return f"the controller is {controller.mode}: {controller.fault or 'not enabled'}"
