"""The part of a controller that works in the tool's space."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from cck_ros.control.tool.parameters import stiff
from cck_ros.control.tool.requests import FIELDS, Requests, is_guiding, must_restart
from cck_ros.control.tool.settings import NO_SPRINGS, ToolSettings
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.compliance.data import Compliance
from cck_ros.realtime.modes import ACTIVE, TRACK
from cck_ros.realtime.tool import FREEDOMS
from cck_ros.reference.tool.kinematics import Kinematics
from cck_ros.reference.tool.motion import PoseMotion, Start
from cck_ros.reference.tool.poses import checked_pose, checked_poses, checked_times
from cck_ros.reference.trajectory import checked_arrays

if TYPE_CHECKING:
    from cck_ros.control.controller import Controller

STREAM_LAG = 0.2
"""A compliant arm follows a stream of targets this late, s. The lag smooths the stream's noise,
which would otherwise reach the contact force."""
LEAST_LEVER = 0.003
"""The damping of the wrench's least squares, as a share of the arm's length."""


@contextmanager
def _prefixing(name: str) -> Iterator[None]:
    """Prefix any `CckError` with ``name``."""
    try:
        yield
    except CckError as error:
        raise CckError(f"{name}: {error}") from None


class ToolControl:
    """Poses, compliance and the external wrench of one controller, for Python and for the node.

    Each method that moves the arm returns a warning, or "". If it raises `CckError`, the present
    motion goes on. ``now`` is in s, and by default the time of the last state.
    """

    def __init__(self, controller: "Controller", settings: ToolSettings) -> None:
        parameters = controller.period.parameters.compliance
        follower = controller.follower
        self._controller = controller
        self._motion: PoseMotion | None = None
        if parameters.tool.length:
            self._motion = PoseMotion(Kinematics(parameters.tool, follower.limits), follower)
        self._requests = Requests(parameters, controller.design)
        self._request = stiff(controller.arm.count)
        self.settings = ToolSettings()
        self.configure(settings)

    @property
    def is_located(self) -> bool:
        """Whether the tool has a pose: its geometry is known, and a state has come."""
        return self._motion is not None and self._controller.period.state.has_state

    @property
    def motion(self) -> PoseMotion:
        """The planner of tool motions. Raises `CckError` if the geometry is unknown."""
        if self._motion is None:
            raise CckError("the arm's geometry is unknown. Name its urdf in the arm file.")
        return self._motion

    def pose(self) -> Array:
        """Return the tool's pose in the last state; shape (4, 4)."""
        return self.motion.kinematics.pose(self._links()[0])

    def external_wrench(self) -> Array:
        """Return the wrench w on the tool that best gives ``Jᵀ w = external torque``; shape (6,).

        An arm of under six joints cannot tell a moment from a force, so it reports a force alone.
        The least squares are damped, so near a singularity the unobservable part tends to zero.
        """
        kinematics = self.motion.kinematics
        rows = FREEDOMS if self._controller.arm.count >= FREEDOMS else 3
        length = kinematics.tool.length
        scale = np.repeat([1.0, length / 4], 3)[:rows]
        jacobian = scale[:, None] * kinematics.locate(self._links()[0])[1][:rows]
        normal = jacobian @ jacobian.T + (LEAST_LEVER * length) ** 2 * np.eye(rows)
        wrench = np.zeros(FREEDOMS)
        wrench[:rows] = scale * np.linalg.solve(normal, jacobian @ self._controller.external_torque)
        return wrench

    def start(self, now: float) -> Start:
        """Return where a new motion starts: on the reference, or at the arm if none is followed."""
        self._check_not_guided()
        return self.motion.start(now) if self._is_following else Start(now, self._links()[0])

    def move_to(self, pose: Any, duration: Any) -> str:
        """Move the tool along a straight line."""
        now = self._controller.time
        with _prefixing("pose"):
            plan = self.motion.plan_line(self.start(now), checked_pose(pose), _seconds(duration))
            return self.motion.follow(now, plan)

    def follow_poses(self, times: Any, poses: Any) -> str:
        """Move the tool through poses of shape (K, 4, 4) at times of shape (K,)."""
        now = self._controller.time
        with _prefixing("path"):
            times = checked_times(times)
            plan = self.motion.plan_path(self.start(now), times, checked_poses(poses, len(times)))
            return self.motion.follow(now, plan)

    def set_target_pose(self, pose: Any, now: float | None = None) -> str:
        """Head for the latest pose of a stream."""
        time = self._controller.time if now is None else now
        with _prefixing("pose"):
            self._check_not_guided()
            pose = checked_pose(pose)
            return self.motion.set_target(time, lambda: self.start(time), pose, self._lag)

    def set_target_position(self, position: Any) -> str:
        """Head for the latest joint angles of a stream, as the driver has them."""
        controller = self._controller
        with _prefixing("target"):
            _, points = checked_arrays(controller.arm.count, [0.0], [position])
            return self.set_target_angles(controller.link_points(points)[0, 0])

    def set_target_angles(self, angle: Array, now: float | None = None) -> str:
        """Head for the latest link angles of a stream, in the model's coordinates."""
        self._check_not_guided()
        time = self._controller.time if now is None else now
        return self._controller.follower.set_target(time, angle, self._lag)

    def set_compliance(self, stiffness: Any, wrench: Any, frame: str, max_force: Any) -> None:
        """Take the arguments of `Controller.set_compliance`."""
        if not isinstance(frame, str) or frame not in FIELDS:
            raise CckError(f"frame: {frame!r} is not valid. It must be one of {', '.join(FIELDS)}.")
        if stiffness is not None:
            limit = self.settings.max_tool_force if max_force is None else max_force
            self._use(self._requests.make("stiffness", {frame: stiffness}, wrench, limit))
        elif wrench is not None:
            raise CckError("wrench: a stiff arm cannot exert one. Give a stiffness too.")
        else:
            self._use(stiff(self._controller.arm.count))

    def set_wrench(self, wrench: Any) -> None:
        """Change the wrench alone."""
        request = self._request.copy()
        if request.enabled:
            request.wrench[:] = self._requests.checked_wrench(wrench, request.max_force)
            self._use(request)
        elif np.any(wrench):
            raise CckError("a stiff arm cannot exert a wrench. Set tool_stiffness first.")

    def configure(self, settings: ToolSettings) -> None:
        """Apply all the settings, or raise `CckError` and apply none.

        The wrench is kept, unless the settings make the arm stiff.
        """
        request = self._request_of(settings)
        payload = settings.payload_mass, settings.payload_center
        if payload != (self.settings.payload_mass, self.settings.payload_center):
            self._controller.set_payload(*payload)
        self._use(request)
        self.settings = settings

    def _request_of(self, settings: ToolSettings) -> Compliance:
        count = self._controller.arm.count
        springs: dict[str, Any] = {}
        names = []
        if settings.tool_stiffness != NO_SPRINGS:
            springs[settings.stiffness_frame] = settings.tool_stiffness
            names.append("tool_stiffness")
        if settings.joint_stiffness != NO_SPRINGS:
            springs["joints"] = settings.per_joint("joint_stiffness", count)
            names.append("joint_stiffness")
        if not springs:
            return stiff(count)
        name = " with ".join(names)
        return self._requests.make(name, springs, self._request.wrench, settings.max_tool_force)

    def _use(self, request: Compliance) -> None:
        """Apply a request. If the arm may have left its reference, restart that at the arm."""
        controller = self._controller
        before, self._request = self._request, request
        request.restarts = before.restarts
        if is_guiding(before) != is_guiding(request):
            controller.follower.stop(controller.time)
        if self._is_following and must_restart(before, request):
            controller.follower.engage(controller.time, *self._links())
            request.restarts += 1
        controller.period.target.compliance.assign(request)

    @property
    def _is_following(self) -> bool:
        modes = self._controller.period.state.modes
        return modes.mode == ACTIVE and modes.engaged == TRACK

    @property
    def _lag(self) -> float:
        return STREAM_LAG if self._request.enabled else 0.0

    def _links(self) -> tuple[Array, Array]:
        motion = self._controller.link_motion
        if motion is None:
            raise CckError("no state of the arm has come yet. Call step first.")
        return motion

    def _check_not_guided(self) -> None:
        if is_guiding(self._request):
            raise CckError("the arm is being guided by hand. Give it a stiffness first.")


def _seconds(duration: Any) -> float | None:
    try:
        return None if duration is None else float(duration)
    except (TypeError, ValueError):
        raise CckError(f"a duration of {duration!r} is not a number. Give seconds.") from None
