"""How high an arm's joints and tip stand above its base, for many poses at once."""

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array


def upward(bodies: Bodies) -> Array:
    """The unit vector against gravity in the base frame, or its z axis if there is no gravity."""
    size = np.linalg.norm(bodies.gravity)
    return -bodies.gravity / size if size else np.array([0.0, 0.0, 1.0])


def heights(bodies: Bodies, angles: Array) -> Array:
    """Return the heights of the joints and the tip in m; shape (P, K + 1) for poses (P, N).

    Only the upward vector is transformed from frame to frame, which is far cheaper than full
    forward kinematics.
    """
    up = np.tile(upward(bodies), (len(angles), 1))
    rises = []
    for axes, origin, joint, multiplier in zip(
        bodies.axes, bodies.origins, bodies.joints, bodies.multipliers, strict=True
    ):
        rises.append(up @ origin)
        x, y, z = axes @ up.T
        turn = multiplier * angles[:, joint]
        cosine, sine = np.cos(turn), np.sin(turn)
        up = np.column_stack([cosine * x + sine * y, cosine * y - sine * x, z])
    rises.append(up @ bodies.tip)
    return np.cumsum(rises, axis=0).T
