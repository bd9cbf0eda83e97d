"""Timed poses of the tool, as a smooth motion of the joints from rest to rest."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.tool.curves import cubic, spline_slopes
from cck_ros.reference.tool.kinematics import Kinematics
from cck_ros.reference.tool.poses import as_poses, as_vectors, place_of
from cck_ros.reference.trajectory import MAX_POINTS

LONGEST_SPAN = 0.04
"""The inverse kinematics is solved at least once in this many seconds."""
MOST_PARTS = 50
"""The most solutions between two given poses, which overrides `LONGEST_SPAN`."""
WAYPOINT_SPAN = 0.3
"""The curve does not overshoot between poses that are more than this many seconds apart."""


def path(
    kinematics: Kinematics, start: Array, posture: Array, times: Array, poses: Array
) -> tuple[Array, Array]:
    """Return the times, shape (K,), and the points, shape (K, 2, N), that pass through poses.

    ``start`` has the angles from which the first pose is sought. Raises `CckError`, with the place
    and the reason, if the path is out of reach or too fast.
    """
    if len(times) > 1:
        times, poses = _filled_in(times, poses)
    angles, miss = kinematics.solve(poses, start, posture)
    if miss:
        index = len(angles) - 1
        raise CckError(
            f"{times[index] - times[0]:.2f} s after its first pose, {place_of(poses[index])} is "
            f"{miss}. Keep the poses, and the curve between them, within reach."
        )
    if len(times) == 1:
        return times, np.array([[angles[0], 0 * start]])

    velocities = spline_slopes(times, angles, ends_at_rest=True)
    limits = kinematics.limits
    shares = np.abs(velocities) / limits.velocity
    shares[:-1] = np.maximum(shares[:-1], _mean_speeds(times, angles) / limits.velocity)
    index, joint = divmod(int(shares.argmax()), len(start))
    if shares[index, joint] > 1:
        raise CckError(
            f"{times[index] - times[0]:.2f} s after its first pose, at {place_of(poses[index])}, "
            f"{limits.joints[joint]} needs {shares[index, joint] * limits.velocity[joint]:.3g} "
            f"rad/s, over its velocity_limit of {limits.velocity[joint]:g}. Give it more time, or "
            "keep farther from a singularity."
        )
    return times, np.stack([angles, velocities], axis=1)


def _mean_speeds(times: Array, values: Array) -> Array:
    return np.abs(np.diff(values, axis=0)) / np.diff(times)[:, None]


def _filled_in(times: Array, poses: Array) -> tuple[Array, Array]:
    """Return these poses with more between them, on a cubic spline of position and quaternion."""
    spans = np.diff(times)
    parts = np.clip(np.ceil(spans / LONGEST_SPAN - 1e-6), 1, MOST_PARTS).astype(int)
    if parts.sum() >= MAX_POINTS:
        parts = np.minimum(parts, max((MAX_POINTS - 1) // len(spans), 1))
    if (parts == 1).all():
        return times, poses

    vectors = as_vectors(poses)
    slopes = spline_slopes(times, vectors, ends_at_rest=True)
    # A cubic is monotonic if its slopes are 0 to 3 times its secant (Fritsch and Carlson, 1980).
    secants = np.diff(vectors, axis=0) / spans[:, None]
    is_waypoint = (spans > WAYPOINT_SPAN)[:, None]
    least = np.where(is_waypoint, np.minimum(3 * secants, 0.0), -np.inf)
    most = np.where(is_waypoint, np.maximum(3 * secants, 0.0), np.inf)
    slopes[:-1] = np.clip(slopes[:-1], least, most)
    slopes[1:] = np.clip(slopes[1:], least, most)

    filled = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), times)
    return filled, as_poses(cubic(times, vectors, slopes, filled)[:, 0])
