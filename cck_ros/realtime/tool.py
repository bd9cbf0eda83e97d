"""The tool's forward kinematics and Jacobian, and the error between two poses.

A *pose* is a 4×4 matrix of the tool's frame in the base frame. A twist or a wrench has six values
in the base's axes: three along them, at the tool's origin, and then three about them.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import dot, fill
from cck_ros.core.records import Array2, Record
from cck_ros.realtime.dynamics import (
    ORIGIN,
    Chain,
    Frame,
    add,
    combine,
    cross,
    put_row,
    row_of,
    turned,
)

FREEDOMS = 6
"""An arm needs this many joints to choose both the tool's position and its orientation."""


class Tool(Record):
    """Where the tool sits on an arm."""

    chain: Chain
    """Only its geometry is read. Its tip is the tool's origin."""
    axes: Array2
    """Rows are the tool's x, y and z in the last body's frame; shape (3, 3)."""
    length: float
    """The arm's size, m: the sum of the distances from each joint to the next, and to the tool."""


@compilable
def _composed(outer: Frame, inner: Frame) -> Frame:
    """Return a frame's axes in the base, from ``inner`` in its parent, and the parent's axes."""
    return combine(outer, inner[0]), combine(outer, inner[1]), combine(outer, inner[2])


@compilable
def locate(tool: Tool, pose: Array, jacobian: Array, angle: Array) -> None:
    """Write the tool's pose, shape (4, 4), and its Jacobian J, shape (6, N), at the link angles.

    The twist is ``J θ'``. A joint with the axis z through the point o has the column
    ``[z × (p − o), z]``, where p is the tool's origin.
    """
    chain = tool.chain
    bodies = len(chain.joints)
    axes = scratch((bodies, 3))
    origins = scratch((bodies, 3))
    frame = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    origin = ORIGIN
    for body in range(bodies):
        origin = add(origin, combine(frame, row_of(chain.origins, body)))
        turn = chain.multipliers[body] * angle[int(chain.joints[body])]
        frame = _composed(frame, turned(chain.axes[body], turn))
        put_row(axes, body, frame[2])
        put_row(origins, body, origin)
    tip = add(origin, combine(frame, (chain.tip[0], chain.tip[1], chain.tip[2])))
    frame = _composed(frame, (row_of(tool.axes, 0), row_of(tool.axes, 1), row_of(tool.axes, 2)))

    for row in range(3):
        put_row(pose, row, (frame[0][row], frame[1][row], frame[2][row]))
        pose[row, 3] = tip[row]
    put_row(pose, 3, ORIGIN)
    pose[3, 3] = 1.0

    fill(jacobian, 0.0)
    for body in range(bodies):
        joint = int(chain.joints[body])
        axis = row_of(axes, body)
        lever = tip[0] - origins[body, 0], tip[1] - origins[body, 1], tip[2] - origins[body, 2]
        sweep = cross(axis, lever)
        for row in range(3):
            jacobian[row, joint] += chain.multipliers[body] * sweep[row]
            jacobian[3 + row, joint] += chain.multipliers[body] * axis[row]


@compilable
def _entry(target: Array, pose: Array, row: int, column: int) -> float:
    """Return one entry of ``R_target R_poseᵀ``."""
    return dot(target[row, :3], pose[column, :3])


@compilable
def pose_gap(gap: Array, target: Array, pose: Array) -> None:
    """Write the twist that takes ``pose`` to ``target`` in one second, in m and rad; shape (6,).

    Its rotation is the axis of ``R = R_target R_poseᵀ`` times the angle, which is at most π.
    """
    cosine = -0.5
    for row in range(3):
        gap[row] = target[row, 3] - pose[row, 3]
        cosine += _entry(target, pose, row, row) / 2
        second, third = (row + 1) % 3, (row + 2) % 3
        gap[3 + row] = (
            _entry(target, pose, third, second) - _entry(target, pose, second, third)
        ) / 2
    sine = math.sqrt(gap[3] ** 2 + gap[4] ** 2 + gap[5] ** 2)
    angle = math.atan2(sine, cosine)
    size = sine
    if sine < 1e-8 and cosine < 0:
        # Half a turn has no antisymmetric part. Every column of R + 1 then lies along the axis.
        for column in range(3):
            length = math.sqrt(max(2 + 2 * _entry(target, pose, column, column), 0.0))
            if length > size:
                size = length
                for row in range(3):
                    gap[3 + row] = _entry(target, pose, row, column) + (row == column)
    for row in range(3):
        gap[3 + row] *= angle / max(size, 1e-300)
