"""The part of a controller that works in the tool's space."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.tool.parameters import stiff
from cck_ros.control.tool.requests import FIELDS, Requests, is_guiding, must_restart
from cck_ros.control.tool.settings import NO_SPRINGS, ToolSettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.compliance.data import Compliance, ComplianceParameters
from cck_ros.realtime.tool import FREEDOMS
from cck_ros.reference.follower import Follower
from cck_ros.reference.tool.kinematics import Kinematics
from cck_ros.reference.tool.motion import PoseMotion, Start
from cck_ros.reference.tool.poses import checked_pose, checked_poses, checked_times


class Loop(Protocol):
    """What `ToolControl` needs of its controller."""

    arm: Arm
    follower: Follower

    @property
    def mode(self) -> str: ...

    @property
    def link_angles(self) -> Array | None:
        """The links' angles in the last state, in the model's coordinates; None before it."""

    @property
    def external_torque(self) -> Array: ...

    def use_compliance(self, request: Compliance, restart: bool) -> None:
        """Follow a request. With ``restart``, the reference starts anew from where the arm is."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put before an error the name of what was refused."""
    try:
        yield
    except CckError as error:
        raise CckError(f"{name}: {error}") from None


class ToolControl:
    """Poses, compliance and the external wrench. Times are the controller's, in s.

    Each method that moves the arm returns a warning, or nothing. If it raises `CckError`, the
    present motion goes on.
    """

    def __init__(
        self, loop: Loop, model: KoopmanModel, parameters: ComplianceParameters, usual: Array
    ) -> None:
        """``usual`` has link angles that are typical of the arm's work."""
        self._loop = loop
        self._kinematics = Kinematics(parameters.tool, loop.follower.limits)
        self.motion = PoseMotion(self._kinematics, loop.follower)
        self._requests = Requests(parameters, model, loop.arm, usual)
        self._request = stiff(loop.arm.count)
        self._max_force = ToolSettings().max_tool_force

    def pose(self) -> Array:
        """Return the tool's pose in the last state; shape (4, 4)."""
        return self._kinematics.pose(self._angle())

    def external_wrench(self) -> Array:
        """Return the wrench w on the tool that best gives ``Jᵀ w = external torque``; shape (6,).

        An arm of under six joints cannot tell a moment from a force, so it reports a force alone.
        Near a singularity, what the joints do not feel fades to zero.
        """
        rows = FREEDOMS if self._loop.arm.count >= FREEDOMS else 3
        length = self._kinematics.tool.length
        scale = np.repeat([1.0, length / 4], 3)[:rows]
        jacobian = scale[:, None] * self._kinematics.locate(self._angle())[1][:rows]
        normal = jacobian @ jacobian.T + (0.003 * length) ** 2 * np.eye(rows)
        wrench = np.zeros(FREEDOMS)
        wrench[:rows] = scale * np.linalg.solve(normal, jacobian @ self._loop.external_torque)
        return wrench

    def start(self, now: float) -> Start:
        """Return where a new motion starts: on the reference, or at the arm if none is followed."""
        self._check_not_guided()
        return self.motion.start(now) if self._loop.mode == "active" else Start(now, self._angle())

    def move_to(self, now: float, pose: Any, duration: Any = None) -> str:
        """Move the tool along a straight line."""
        with naming("pose"):
            plan = self.motion.plan_line(self.start(now), checked_pose(pose), _seconds(duration))
            return self.motion.follow(now, plan)

    def follow_poses(self, now: float, times: Any, poses: Any) -> str:
        """Move the tool through poses of shape (K, 4, 4) at times of shape (K,)."""
        with naming("path"):
            times = checked_times(times)
            plan = self.motion.plan_path(self.start(now), times, checked_poses(poses, len(times)))
            return self.motion.follow(now, plan)

    def set_target_pose(self, now: float, pose: Any) -> str:
        """Head for the latest pose of a stream."""
        with naming("pose"):
            self._check_not_guided()
            gently = self._request.enabled
            return self.motion.set_target(now, lambda: self.start(now), checked_pose(pose), gently)

    def set_target_angles(self, now: float, angle: Array) -> str:
        """Head for the latest link angles of a stream, which are in the model's coordinates."""
        self._check_not_guided()
        return self.motion.head_for(now, angle, gently=self._request.enabled)

    def set_compliance(
        self, now: float, stiffness: Any, wrench: Any, frame: str, max_force: float | None
    ) -> None:
        """Take the arguments of `Controller.set_compliance`."""
        if not isinstance(frame, str) or frame not in FIELDS:
            raise CckError(f"frame: {frame!r} is not valid. It must be one of {', '.join(FIELDS)}.")
        if stiffness is not None:
            limit = self._max_force if max_force is None else max_force
            self._use(now, self._requests.make("stiffness", {frame: stiffness}, wrench, limit))
        elif wrench is not None:
            raise CckError("wrench: a stiff arm cannot exert one. Give a stiffness too.")
        else:
            self._use(now, stiff(self._loop.arm.count))

    def request_of(self, settings: ToolSettings) -> Compliance:
        """Return what some settings ask for, with the wrench that is in force."""
        springs: dict[str, Any] = {}
        names = []
        if settings.tool_stiffness != NO_SPRINGS:
            springs[settings.stiffness_frame] = settings.tool_stiffness
            names.append("tool_stiffness")
        if settings.joint_stiffness != NO_SPRINGS:
            springs["joints"] = settings.per_joint("joint_stiffness", self._loop.arm.count)
            names.append("joint_stiffness")
        if not springs:
            return stiff(self._loop.arm.count)
        name = " with ".join(names)
        return self._requests.make(name, springs, self._request.wrench, settings.max_tool_force)

    def configure(self, now: float, settings: ToolSettings) -> None:
        """Take the compliance that some settings ask for."""
        self._use(now, self.request_of(settings))
        self._max_force = settings.max_tool_force

    def set_wrench(self, now: float, wrench: Any) -> None:
        """Change the wrench alone."""
        request = self._request.copy()
        if request.enabled:
            request.wrench[:] = self._requests.checked_wrench(wrench, request.max_force)
            self._use(now, request)
        elif np.any(wrench):
            raise CckError("wrench: a stiff arm cannot exert one. Set tool_stiffness first.")

    def _use(self, now: float, request: Compliance) -> None:
        before, self._request = self._request, request
        if is_guiding(before) != is_guiding(request):
            self._loop.follower.stop(now)
        self._loop.use_compliance(request, must_restart(before, request))

    def _angle(self) -> Array:
        angle = self._loop.link_angles
        if angle is None:
            raise CckError("no state of the arm has come yet. Call step first.")
        return angle

    def _check_not_guided(self) -> None:
        if is_guiding(self._request):
            raise CckError("the arm is being guided by hand. Give it a stiffness first.")


def _seconds(duration: Any) -> float | None:
    try:
        return None if duration is None else float(duration)
    except (TypeError, ValueError):
        raise CckError(f"a duration of {duration!r} is not a number. Give seconds.") from None
