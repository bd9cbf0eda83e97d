"""The baselines for touching things: Cartesian impedance, plain and told every true value."""

from typing import Any

import numpy as np
from scipy.linalg import sqrtm

from benchmarks.rigs.computed_torque import FRICTION_SPEED
from benchmarks.rigs.contact import PERIOD, SOFT
from benchmarks.rigs.twins import Twin
from cck_ros.arm.arm import Arm
from cck_ros.control.tool.control import STREAM_LAG
from cck_ros.core.arrays import Array
from cck_ros.realtime.tool import pose_gap
from cck_ros.reference.follower import Follower
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.tool.kinematics import Kinematics, tool_of
from cck_ros.reference.tool.motion import PoseMotion

POSTURE_STIFFNESS = 1.0
"""In the null space, N·m/rad."""
CANCELLED = 0.7
"""The share of friction that the informed one cancels while it is guided."""
SLIDING_SPEED = 0.01
"""It takes that friction to be a tanh of the measured speed over this, rad/s."""


class Impedance:
    """``τ = Jᵀ (K e − D θ') + G`` with a weak posture spring, on a rigid twin.

    That is the form of crisp_controllers, with its default ``D = 2 √K``. It is given the same
    smooth reference as our law, and has no guards. It offers what the tasks use of a `Controller`.
    """

    fault = ""

    def __init__(self, twin: Twin) -> None:
        self._arm = Arm(twin.true_settings)
        linkage = self._arm.linkage
        limits = MotionLimits.of(twin.arm)
        self._kinematics = Kinematics(tool_of(linkage.bodies(), linkage.tip_axes()), limits)
        self._follower = Follower(1.0, limits.velocity, limits)
        self._motion = PoseMotion(self._kinematics, self._follower)
        self._stiffness = np.array(SOFT)
        self._time = 0.0
        self.tool_pose = self._kinematics.pose(self._arm.home)
        self._follower.engage(0.0, self._arm.home, 0 * self._arm.home)

    def set_compliance(self, stiffness: Any) -> None:
        self._stiffness = np.array(stiffness, dtype=float)

    def move_to(self, pose: Array, duration: float | None = None) -> None:
        plan = self._motion.plan_line(self._motion.start(self._time), pose, duration)
        self._motion.follow(self._time, plan)

    def follow_poses(self, times: Array, poses: Array) -> None:
        plan = self._motion.plan_path(self._motion.start(self._time), times, poses)
        self._motion.follow(self._time, plan)

    def set_target(self, pose: Array) -> None:
        self._motion.set_target(
            self._time, lambda: self._motion.start(self._time), pose, STREAM_LAG
        )

    def step(self, time: float, angle: Array, velocity: Array) -> Array:
        self._time = time
        reference = self._follower.at(time)
        self.tool_pose, jacobian = self._kinematics.locate(angle)
        goal, goal_jacobian = self._kinematics.locate(reference[0])
        gap = np.empty(6)
        pose_gap(gap, goal, self.tool_pose)
        torque = jacobian.T @ (self._stiffness * gap)
        torque += self._motion_torque(angle, velocity, jacobian, goal_jacobian @ reference[1])
        if self._stiffness.any():
            posture = POSTURE_STIFFNESS * (reference[0] - angle)
            posture += 2 * POSTURE_STIFFNESS**0.5 * (reference[1] - velocity)
            torque += posture - np.linalg.pinv(jacobian) @ jacobian @ posture
        if not self._arm.settings.gravity_compensated:
            torque += self._arm.holding_torque(angle)
        return torque

    def _motion_torque(self, angle: Array, velocity: Array, jacobian: Array, twist: Array) -> Array:
        """Return the damping, and any feed-forward, given the reference's ``twist``."""
        return -jacobian.T @ (2 * np.sqrt(self._stiffness) * (jacobian @ velocity))


class InformedImpedance(Impedance):
    """The same, told every true value, with inverse dynamics and friction along the reference.

    It damps the error of the velocity, with a ratio of 0.7 for the tool's true inertia.
    """

    def __init__(self, twin: Twin) -> None:
        super().__init__(twin)
        self._lead = twin.imperfections.command_delay + twin.imperfections.motor_lag + PERIOD / 2

    def _motion_torque(self, angle: Array, velocity: Array, jacobian: Array, twist: Array) -> Array:
        motors = self._arm.actuators
        if not self._stiffness.any():
            friction = motors.friction * np.tanh(velocity / SLIDING_SPEED)
            return CANCELLED * (friction + motors.damping * velocity)
        linkage = self._arm.linkage
        _, wanted, acceleration = self._follower.at(self._time + self._lead)
        inertia, bias = linkage.dynamics(angle, wanted)
        inertia = inertia + np.diag(motors.inertia)
        torque = inertia @ acceleration + bias - linkage.gravity_torque(angle)
        torque += motors.damping * wanted + motors.friction * np.tanh(wanted / FRICTION_SPEED)

        mobility = jacobian @ np.linalg.solve(inertia, jacobian.T)
        root = sqrtm(np.linalg.inv(mobility)).real * np.sqrt(self._stiffness)
        return torque + jacobian.T @ (0.7 * (root + root.T) @ (twist - jacobian @ velocity))
