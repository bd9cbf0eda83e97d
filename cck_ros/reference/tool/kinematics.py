"""An arm's kinematics for Python callers: poses from angles, and angles from poses."""

from typing import NamedTuple

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import bind
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.tool import FREEDOMS, Tool, locate
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.tool.inverse import Problem, solve_poses

REACHED = 2e-5
"""A pose that is missed by less than this, in m, is reached. It admits a URDF's rounded π."""
JUST_MISSED = 0.005
"""A miss under this, in m, may be due to a singularity, and is reported so."""


def tool_of(bodies: Bodies, tip_axes: Array) -> Tool:
    """Return the tool at a chain's tip. Rows of ``tip_axes`` are its axes in the last frame."""
    length = np.linalg.norm([*bodies.origins[1:], bodies.tip], axis=1).sum()
    return Tool(chain=Chain(**bodies._asdict()), axes=tip_axes, length=max(length, 0.01))


class Solution(NamedTuple):
    """The angles of some poses, up to and including the first that is not reached."""

    angles: Array
    """Shape (K, N), rad."""
    miss: str
    """Why the last of them is not reached; empty if all are."""


class Kinematics:
    """The tool of an arm with limits. It keeps nothing between calls, so threads can share it."""

    def __init__(self, tool: Tool, limits: MotionLimits) -> None:
        self.tool = tool
        self.limits = limits
        pose = np.clip(0.0, limits.lower, limits.upper)
        self.solve(self.pose(pose)[None], pose, pose)  # So that nothing compiles in motion.

    def locate(self, angle: Array) -> tuple[Array, Array]:
        """Return the tool's pose, shape (4, 4), and its Jacobian, shape (6, N)."""
        pose = np.empty((4, 4))
        jacobian = np.empty((FREEDOMS, len(angle)))
        locate(self.tool, pose, jacobian, angle)
        return pose, jacobian

    def pose(self, angle: Array) -> Array:
        """Return the tool's pose at some link angles; shape (4, 4)."""
        return self.locate(angle)[0]

    def solve(self, poses: Array, start: Array, posture: Array | None) -> Solution:
        """Return the angles of poses of shape (K, 4, 4), each found from the one before.

        The first is found from ``start``. A redundant arm stays as near to ``posture`` as it can.
        An arm of under six joints need reach only the positions.
        """
        problem = Problem(
            tool=self.tool,
            lower=np.minimum(self.limits.lower, start),
            upper=np.maximum(self.limits.upper, start),
            start=start,
            posture=posture,
            poses=poses,
            tolerance=REACHED,
            angles=np.zeros((len(poses), len(start))),
            gaps=np.zeros((len(poses), FREEDOMS)),
        )
        reached = bind(solve_poses, problem).run()
        if reached == len(poses):
            return Solution(problem.angles, "")
        angles = problem.angles[: reached + 1]
        return Solution(angles, self._explain(angles[-1], problem.gaps[reached]))

    def _explain(self, angle: Array, gap: Array) -> str:
        """Return why the arm, at ``angle``, gets no nearer to a pose than ``gap``."""
        miss = f"{1e3 * np.linalg.norm(gap[:3]):.3g} mm"
        turn = np.linalg.norm(gap[3:])
        if len(angle) >= FREEDOMS and turn > 1e-3:
            miss += f" and {turn:.2g} rad"
        limits = self.limits
        for joint, name in enumerate(limits.joints):
            if angle[joint] < limits.lower[joint] + 1e-3:
                return f"out of reach by {miss}, with {name} at its lower_limit"
            if angle[joint] > limits.upper[joint] - 1e-3:
                return f"out of reach by {miss}, with {name} at its upper_limit"
        if np.linalg.norm(gap[:3]) < JUST_MISSED:
            return f"at a singularity, or out of reach by {miss}"
        return f"out of reach by {miss}"
