"""Poses as a caller gives them, and as positions with quaternions.

A *pose* is a 4×4 matrix of the tool's frame in the base frame. Its *vector* is
``[x, y, z, qx, qy, qz, qw]``, in the order of a ROS message.
"""

from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.trajectory import checked_arrays

ROUNDING = 0.01
"""A rotation or a quaternion that is off by less than this was rounded, and is made exact."""
FARTHEST = 1000.0
"""No coordinate of a position is larger than this, m."""


def checked_pose(pose: Any) -> Array:
    """Return a caller's pose, of shape (4, 4). Raises `CckError` for a bad one."""
    matrix = _numbers(pose)
    if matrix.shape != (4, 4):
        raise CckError(f"it has shape {matrix.shape}. Give a 4×4 matrix, as tool_pose is.")
    return _exact(matrix[None])[0]


def checked_poses(poses: Any, count: int) -> Array:
    """Return a caller's poses, of shape (count, 4, 4). Raises `CckError` for a bad one."""
    matrices = _numbers(poses)
    if matrices.shape != (count, 4, 4):
        raise CckError(
            f"its poses have shape {matrices.shape}. Give a 4×4 matrix for each time: "
            f"{(count, 4, 4)}."
        )
    return _exact(matrices)


def checked_vectors(vectors: Array) -> Array:
    """Return the poses of a sender's vectors, of shape (K, 7). Raises `CckError` for a bad one."""
    _refuse(~np.isfinite(vectors).all(axis=1), "has a value that is not finite.")
    _refuse(
        np.abs(np.linalg.norm(vectors[:, 3:], axis=1) - 1) > ROUNDING,
        "has an orientation that is no rotation. Give a quaternion of length 1.",
    )
    return _exact(as_poses(vectors))


def checked_times(times: Any) -> Array:
    """Return the times of a path, of shape (K,). Raises `CckError` unless they rise."""
    return checked_arrays(1, times, np.zeros((np.size(np.array(times, object)), 1)))[0]


def as_poses(vectors: Array) -> Array:
    """Return the poses of vectors of shape (K, 7), whose quaternions may have any length."""
    quaternions = vectors[:, 3:] / np.linalg.norm(vectors[:, 3:], axis=1, keepdims=True)
    axis, w = quaternions[:, :3], quaternions[:, 3, None, None]
    skew = np.zeros((len(vectors), 3, 3))
    skew[:, [2, 0, 1], [1, 2, 0]] = axis
    skew[:, [1, 2, 0], [2, 0, 1]] = -axis
    poses = np.tile(np.eye(4), (len(vectors), 1, 1))
    poses[:, :3, :3] += 2 * w * skew + 2 * skew @ skew
    poses[:, :3, 3] = vectors[:, :3]
    return poses


def as_vectors(poses: Array) -> Array:
    """Return the vectors of poses of shape (K, 4, 4).

    Each quaternion has the sign that is nearer to the one before, so they can be interpolated.
    """
    rotations = poses[:, :3, :3]
    trace = np.trace(rotations, axis1=1, axis2=2)
    # This matrix is 4 q qᵀ, whose largest row gives q without a loss of digits.
    outer = np.empty((len(poses), 4, 4))
    outer[:, :3, :3] = rotations + rotations.swapaxes(1, 2) + (1 - trace)[:, None, None] * np.eye(3)
    outer[:, 3, :3] = rotations[:, [2, 0, 1], [1, 2, 0]] - rotations[:, [1, 2, 0], [2, 0, 1]]
    outer[:, :3, 3] = outer[:, 3, :3]
    outer[:, 3, 3] = 1 + trace
    quaternions = outer[np.arange(len(poses)), outer.diagonal(axis1=1, axis2=2).argmax(axis=1)]
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0, -1.0, 1.0)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    return np.hstack([poses[:, :3, 3], quaternions])


def between(first: Array, last: Array, shares: Array) -> Array:
    """Return the poses at ``shares`` of the way along a line, turning evenly about one axis."""
    start, end = as_vectors(np.array([first, last]))
    half_turns = np.arccos(min(start[3:] @ end[3:], 1.0)) / np.pi
    weights = np.column_stack([1 - shares, shares])
    turning = weights * np.sinc(weights * half_turns)  # Slerp, but for its constant divisor.
    return as_poses(np.hstack([weights @ [start[:3], end[:3]], turning @ [start[3:], end[3:]]]))


def place_of(pose: Array) -> str:
    """Return a pose's position in words, for a message."""
    return f"{(pose[:3, 3].round(3) + 0.0).tolist()} m"


def _numbers(values: Any) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise CckError("it is not an array of numbers. Give poses as 4×4 matrices.") from None


def _refuse(is_bad: Any, reason: str) -> None:
    """Raise `CckError` for the first of some poses that is bad."""
    if is_bad.any():
        raise CckError(f"{'it' if len(is_bad) == 1 else f'pose {is_bad.argmax()}'} {reason}")


def _exact(poses: Array) -> Array:
    """Check poses of shape (K, 4, 4), and take the rounding out of their rotations in place."""
    _refuse(~np.isfinite(poses).all(axis=(1, 2)), "has a value that is not finite.")
    _refuse(
        np.abs(poses[:, 3] - [0, 0, 0, 1]).max(axis=1) > 1e-9,
        "does not end in the row [0, 0, 0, 1]. Is it transposed? The position is its last column.",
    )
    _refuse(np.abs(poses[:, :3, 3]).max(axis=1) > FARTHEST, "is too far away. Give metres.")
    rotations = poses[:, :3, :3].clip(-2, 2)
    stretch = np.abs(rotations.swapaxes(1, 2) @ rotations - np.eye(3)).max(axis=(1, 2))
    _refuse(
        (stretch > 2 * ROUNDING) | (np.linalg.det(rotations) < 0),
        "has an orientation that is no rotation. Give three unit columns at right angles, "
        "with z = x × y.",
    )
    for _ in range(3):  # Newton's iteration for the nearest rotation
        rotations = rotations @ (1.5 * np.eye(3) - 0.5 * rotations.swapaxes(1, 2) @ rotations)
    poses[:, :3, :3] = rotations
    return poses
