"""The links as plain arrays, and their inverse dynamics.

A model file carries these arrays, so a controller needs neither the URDF nor Pinocchio. The
Newton-Euler recursion itself is in `cck_ros.realtime.dynamics`.
"""

from typing import NamedTuple, cast

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.realtime import dynamics
from cck_ros.realtime.dynamics import Chain

PARAMETERS = 10
"""The number of inertial parameters of a body."""


class Bodies(NamedTuple):
    """A chain of K bodies, each of which turns about the z axis of its own frame.

    K exceeds the number of joints only where one joint mimics another.
    """

    axes: Array
    """Rows are each frame's x, y and z in its parent's frame, at zero angle; shape (K, 3, 3)."""
    origins: Array
    """Each frame's origin in its parent's frame, m; shape (K, 3). The first parent is the base."""
    joints: Array
    """The index of the joint that turns each body; integers of shape (K,)."""
    multipliers: Array
    """Each body's angle over its joint's angle; shape (K,)."""
    inertias: Array
    """``[m, m c, Ixx, Ixy, Iyy, Ixz, Iyz, Izz]`` about each frame's origin, SI; shape (K, 10)."""
    gravity: Array
    """Gravity in the base frame, m/s²; shape (3,)."""
    tip: Array
    """The tracked point in the last frame, m; shape (3,)."""


def chain_of(bodies: Bodies | None) -> Chain:
    """Return the links as compiled code reads them; a chain of no bodies if they are unknown."""
    return Chain(**bodies._asdict()) if bodies else Chain(gravity=np.zeros(3), tip=np.zeros(3))


def point_mass(mass: float, point: Array) -> Array:
    """Return the inertial parameters of a mass in kg at a point in m; shape (10,)."""
    parameters = np.empty(PARAMETERS)
    dynamics.put_point_mass(parameters, mass, point)
    return parameters


def levers(bodies: Bodies, count: int) -> Array:
    """Return the farthest that the tip can be from each joint's axis, in m; shape (N,)."""
    offsets = np.vstack([bodies.origins[1:], bodies.tip])
    lengths = np.linalg.norm(offsets, axis=1)
    beyond = np.cumsum(lengths[::-1])[::-1] - lengths + np.linalg.norm(offsets[:, :2], axis=1)
    return np.array([beyond[bodies.joints == joint].max() for joint in range(count)])


def pseudo_inertia(parameters: Array) -> Array:
    """Return ``∫ [p, 1] [p, 1]ᵀ dm``, shape (4, 4), of a body's ten inertial parameters.

    It is positive definite if and only if the body is physically consistent.
    """
    tensor = parameters[np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])]
    second_moments = np.trace(tensor) / 2 * np.eye(3) - tensor
    first_moments = parameters[1:4, None]
    return np.block([[second_moments, first_moments], [first_moments.T, parameters[0]]])


def joint_torques(
    bodies: Bodies, angle: Array, velocity: Array, acceleration: Array, gravity_share: float
) -> Array:
    """Return ``H(θ) θ'' + C(θ, θ') θ' + gravity_share · G(θ)`` in N·m.

    The motion and the result have shape (N,), or (N, ...) for many at once.
    """
    torque = np.empty(angle.shape)
    chain = cast(Chain, bodies)  # The fields are the same, and Python needs no copy.
    dynamics.inverse_dynamics(chain, torque, angle, velocity, acceleration, gravity_share)
    return torque


def inertia_matrix(bodies: Bodies, angle: Array) -> Array:
    """Return H(θ) in kg·m². Angles of shape (N, ...) give shape (N, N, ...)."""
    inertia = np.empty((len(angle), *angle.shape))
    dynamics.inertia_matrix(cast(Chain, bodies), inertia, angle)
    return inertia


def torque_regressor(bodies: Bodies, angle: Array, velocity: Array, acceleration: Array) -> Array:
    """Return the regressor Y, such that the joint torques are ``Y @ bodies.inertias.ravel()``.

    The motion has shape (T, N), and Y has shape (T, N, 10 K).
    """
    size = bodies.inertias.size
    angle, velocity, acceleration = (each.T.copy() for each in (angle, velocity, acceleration))
    regressor = np.empty((size, *angle.shape))
    for column, unit in enumerate(np.eye(size)):
        # Bodies further out have no mass here, and so need not be visited.
        reach = column // PARAMETERS + 1
        inner = bodies._replace(joints=bodies.joints[:reach], inertias=unit.reshape(-1, PARAMETERS))
        regressor[column] = joint_torques(inner, angle, velocity, acceleration, 1.0)
    return regressor.T
