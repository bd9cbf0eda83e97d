"""The links as plain arrays, and their inverse dynamics.

A model file carries these arrays, so a controller needs neither the URDF nor Pinocchio, and the
recursion compiles into the control step. Vectors are tuples, which cost nothing once compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable

Vector = tuple[Any, Any, Any]
"""x, y and z: three numbers, or three arrays for many vectors at once."""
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
    """``[m, m c, Ixx, Ixy, Iyy, Ixz, Iyz, Izz]`` about each frame's origin; shape (K, 10)."""
    gravity: Array
    """Gravity in the base frame, m/s²; shape (3,)."""
    tip: Array
    """The tracked point in the last frame, m; shape (3,)."""


@compilable
def point_mass(mass: float, point: Array) -> Array:
    """The inertial parameters of a mass in kg at a point in m; shape (10,)."""
    x, y, z = point[0], point[1], point[2]
    moments = (y * y + z * z, -x * y, x * x + z * z, -x * z, -y * z, x * x + y * y)
    parameters = np.empty(PARAMETERS)
    for index, per_kilogram in enumerate((1.0, x, y, z, *moments)):
        parameters[index] = mass * per_kilogram
    return parameters


def pseudo_inertia(parameters: Array) -> Array:
    """``∫ [p, 1] [p, 1]ᵀ dm`` of a body; shape (4, 4). A real body's is positive definite."""
    tensor = parameters[np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])]
    second_moments = np.trace(tensor) / 2 * np.eye(3) - tensor
    first_moments = parameters[1:4, None]
    return np.block([[second_moments, first_moments], [first_moments.T, parameters[0]]])


@compilable
def _add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compilable
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compilable
def _row(table: Array, row: int) -> Vector:
    return table[row, 0], table[row, 1], table[row, 2]


@compilable
def _combine(rows: tuple[Vector, Vector, Vector], weights: Vector) -> Vector:
    """The weighted sum of three vectors, which takes coordinates out of their frame."""
    x, y, z = rows
    a, b, c = weights
    return (
        a * x[0] + b * y[0] + c * z[0],
        a * x[1] + b * y[1] + c * z[1],
        a * x[2] + b * y[2] + c * z[2],
    )


@compilable
def _project(rows: tuple[Vector, Vector, Vector], vector: Vector) -> Vector:
    """The products of a vector with three others, which takes coordinates into their frame."""
    x, y, z = rows
    a, b, c = vector
    return (
        a * x[0] + b * x[1] + c * x[2],
        a * y[0] + b * y[1] + c * y[2],
        a * z[0] + b * z[1] + c * z[2],
    )


@compilable
def _turned(axes: Array, angle: Any) -> tuple[Vector, Vector, Vector]:
    """A frame's axes in its parent's frame, once it has turned about its z."""
    frame = _row(axes, 0), _row(axes, 1), _row(axes, 2)
    cosine = np.cos(angle)
    sine = np.sin(angle)
    return _combine(frame, (cosine, sine, 0.0)), _combine(frame, (-sine, cosine, 0.0)), frame[2]


@compilable
def _relative_acceleration(spin: Vector, spin_rate: Vector, point: Vector) -> Vector:
    """``ω' × p + ω × (ω × p)``: how a point of a body accelerates relative to its origin."""
    return _add(_cross(spin_rate, point), _cross(spin, _cross(spin, point)))


@compilable
def _wrench(inertia: Array, spin: Vector, spin_rate: Vector, origin: Vector) -> tuple[Any, Any]:
    """The force in N and the moment in N·m that move a body whose origin accelerates so.

    With ``h = m c``: ``f = m a + ω' × h + ω × (ω × h)`` and ``n = I ω' + ω × I ω + h × a``.
    """
    mass = inertia[0]
    first_moment = inertia[1], inertia[2], inertia[3]
    tensor = (
        (inertia[4], inertia[5], inertia[7]),
        (inertia[5], inertia[6], inertia[8]),
        (inertia[7], inertia[8], inertia[9]),
    )
    force = mass * origin[0], mass * origin[1], mass * origin[2]
    force = _add(force, _relative_acceleration(spin, spin_rate, first_moment))
    moment = _add(_project(tensor, spin_rate), _cross(spin, _project(tensor, spin)))
    return force, _add(moment, _cross(first_moment, origin))


@compilable
def joint_torques(
    bodies: Bodies, angle: Array, velocity: Array, acceleration: Array, gravity_share: float
) -> Array:
    """``H(θ) θ'' + C(θ, θ') θ' + gravity_share · G(θ)`` in N·m, by the Newton-Euler recursion.

    The motion and the result have shape (N,). Uncompiled, it takes (N, ...) for many at once.
    """
    still = (0.0, 0.0, 0.0)
    spin = still
    spin_rate = still
    lift = -gravity_share  # A base that accelerates upwards is the same as gravity.
    origin = lift * bodies.gravity[0], lift * bodies.gravity[1], lift * bodies.gravity[2]
    passed = []
    for body in range(len(bodies.joints)):
        joint = bodies.joints[body]
        multiplier = bodies.multipliers[body]
        frame = _turned(bodies.axes[body], multiplier * angle[joint])
        offset = _row(bodies.origins, body)
        turning = (0.0, 0.0, multiplier * velocity[joint])
        origin = _project(frame, _add(origin, _relative_acceleration(spin, spin_rate, offset)))
        spin = _add(_project(frame, spin), turning)
        spin_rate = _add(_project(frame, spin_rate), _cross(spin, turning))
        spin_rate = _add(spin_rate, (0.0, 0.0, multiplier * acceleration[joint]))
        passed.append((frame, offset, _wrench(bodies.inertias[body], spin, spin_rate, origin)))

    torque = np.zeros(angle.shape)
    force = still
    moment = still
    for body in range(len(bodies.joints) - 1, -1, -1):
        frame, offset, (own_force, own_moment) = passed[body]
        moment = _add(moment, own_moment)
        torque[bodies.joints[body]] += bodies.multipliers[body] * moment[2]
        force = _combine(frame, _add(force, own_force))
        moment = _add(_combine(frame, moment), _cross(offset, force))
    return torque


@compilable
def inertia_matrix(bodies: Bodies, angle: Array) -> Array:
    """H(θ) in kg·m², for angles of shape (N,); shape (N, N).

    Each row is the torque of one unit acceleration. Uncompiled, (N, ...) gives (N, N, ...).
    """
    count = len(angle)
    still = np.zeros(count)
    inertia = np.zeros((count, *angle.shape))
    for joint in range(count):
        unit = np.zeros(count)
        unit[joint] = 1.0
        torque = joint_torques(bodies, angle, still, unit, 0.0)
        for other in range(count):
            inertia[joint, other] = torque[other]
    return inertia


def torque_regressor(bodies: Bodies, angle: Array, velocity: Array, acceleration: Array) -> Array:
    """Y such that the joint torques are ``Y @ bodies.inertias.ravel()``.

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
