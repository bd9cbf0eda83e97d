"""Rigid-body dynamics of a serial chain: inverse dynamics, gravity and the inertia matrix.

Vectors in space are tuples, which cost nothing once compiled. Run as Python, the same functions
take arrays with further axes at the end, and so work on many motions at once.
"""

from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.records import Array1, Array2, Array3, Record

Vector = tuple[Any, Any, Any]
"""A 3-tuple of x, y and z: three numbers, or three arrays for many vectors at once."""
Frame = tuple[Vector, Vector, Vector]
"""A 3×3 matrix R as a tuple of rows: a frame's x, y and z axes, in its parent's coordinates."""
ORIGIN = (0.0, 0.0, 0.0)


class Chain(Record):
    """K bodies, each of which turns about the z axis of its own frame. K is 0 if they are unknown.

    K exceeds the number of joints only where one joint mimics another.
    """

    axes: Array3
    """Rows are each frame's x, y and z in its parent's frame, at zero angle; shape (K, 3, 3)."""
    origins: Array2
    """Each frame's origin in its parent's frame, m; shape (K, 3). The first parent is the base."""
    joints: Array1
    """The index of the joint that turns each body; shape (K,)."""
    multipliers: Array1
    """Each body's angle over its joint's angle; shape (K,)."""
    inertias: Array2
    """``[m, m c, Ixx, Ixy, Iyy, Ixz, Iyz, Izz]`` about each frame's origin; shape (K, 10)."""
    gravity: Array1
    """Gravity in the base frame, m/s²; shape (3,)."""
    tip: Array1
    """The tracked point in the last frame, m; shape (3,)."""


@compilable
def add(a: Vector, b: Vector) -> Vector:
    """Return ``a + b``."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compilable
def cross(a: Vector, b: Vector) -> Vector:
    """Return ``a × b``."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compilable
def row_of(table: Array, row: int) -> Vector:
    """Return one row of a table with three columns."""
    return table[row, 0], table[row, 1], table[row, 2]


@compilable
def combine(rows: Frame, weights: Vector) -> Vector:
    """Return ``Rᵀ weights``, which maps a vector from a frame's coordinates to its parent's."""
    x, y, z = rows
    a, b, c = weights
    return (
        a * x[0] + b * y[0] + c * z[0],
        a * x[1] + b * y[1] + c * z[1],
        a * x[2] + b * y[2] + c * z[2],
    )


@compilable
def project(rows: Frame, vector: Vector) -> Vector:
    """Return ``R vector``, which maps a vector from a parent's coordinates to the frame's."""
    x, y, z = rows
    a, b, c = vector
    return (
        a * x[0] + b * x[1] + c * x[2],
        a * y[0] + b * y[1] + c * y[2],
        a * z[0] + b * z[1] + c * z[2],
    )


@compilable
def turned(axes: Array, angle: Any) -> Frame:
    """Return a frame's axes in its parent's frame, after a turn about its own z in rad."""
    frame = row_of(axes, 0), row_of(axes, 1), row_of(axes, 2)
    cosine = np.cos(angle)
    sine = np.sin(angle)
    return combine(frame, (cosine, sine, 0.0)), combine(frame, (-sine, cosine, 0.0)), frame[2]


@compilable
def _relative_acceleration(spin: Vector, spin_rate: Vector, point: Vector) -> Vector:
    """Return ``ω' × p + ω × (ω × p)``, a body point's acceleration relative to the origin."""
    return add(cross(spin_rate, point), cross(spin, cross(spin, point)))


@compilable
def _wrench(inertia: Array, spin: Vector, spin_rate: Vector, origin: Vector) -> tuple[Any, Any]:
    """Return the force in N and the moment in N·m that a body's motion takes, in its own frame.

    ``spin`` is its angular velocity ω, and ``origin`` the acceleration a of its origin. With
    ``h = m c``: ``f = m a + ω' × h + ω × (ω × h)`` and ``n = I ω' + ω × I ω + h × a``.
    """
    mass = inertia[0]
    first_moment = inertia[1], inertia[2], inertia[3]
    tensor = (
        (inertia[4], inertia[5], inertia[7]),
        (inertia[5], inertia[6], inertia[8]),
        (inertia[7], inertia[8], inertia[9]),
    )
    force = mass * origin[0], mass * origin[1], mass * origin[2]
    force = add(force, _relative_acceleration(spin, spin_rate, first_moment))
    moment = add(project(tensor, spin_rate), cross(spin, project(tensor, spin)))
    return force, add(moment, cross(first_moment, origin))


@compilable
def put_row(table: Array, row: int, vector: Vector) -> None:
    """Write a vector into one row of a table with three columns."""
    table[row, 0] = vector[0]
    table[row, 1] = vector[1]
    table[row, 2] = vector[2]


@compilable
def put_point_mass(parameters: Array, mass: float, point: Array) -> None:
    """Write the ten inertial parameters of a mass in kg at a point in m."""
    x, y, z = point[0], point[1], point[2]
    moments = (y * y + z * z, -x * y, x * x + z * z, -x * z, -y * z, x * x + y * y)
    for index, per_kilogram in enumerate((1.0, x, y, z, *moments)):
        parameters[index] = mass * per_kilogram


@compilable
def inverse_dynamics(
    chain: Chain,
    torque: Array,
    angle: Array,
    velocity: Array,
    acceleration: Array,
    gravity_share: float,
) -> None:
    """Write ``torque = H(θ) θ'' + C(θ, θ') θ' + gravity_share · G(θ)`` in N·m; all of shape (N,).

    This is the Newton-Euler recursion: motions go out from the base, and forces come back.
    """
    bodies = len(chain.joints)
    # For each body: the x and y axes of its frame, and the force and the moment that move it.
    passed = scratch((bodies, 4, 3) + angle.shape[1:])  # noqa: RUF005
    spin = ORIGIN
    spin_rate = ORIGIN
    lift = -gravity_share  # A base that accelerates upwards is the same as gravity.
    origin = lift * chain.gravity[0], lift * chain.gravity[1], lift * chain.gravity[2]
    for body in range(bodies):
        joint = int(chain.joints[body])
        multiplier = chain.multipliers[body]
        frame = turned(chain.axes[body], multiplier * angle[joint])
        offset = row_of(chain.origins, body)
        turning = (0.0, 0.0, multiplier * velocity[joint])
        origin = project(frame, add(origin, _relative_acceleration(spin, spin_rate, offset)))
        spin = add(project(frame, spin), turning)
        spin_rate = add(project(frame, spin_rate), cross(spin, turning))
        spin_rate = add(spin_rate, (0.0, 0.0, multiplier * acceleration[joint]))
        force, moment = _wrench(chain.inertias[body], spin, spin_rate, origin)
        for row, vector in enumerate((frame[0], frame[1], force, moment)):
            put_row(passed[body], row, vector)

    for joint in range(len(torque)):
        torque[joint] = 0.0
    force = ORIGIN
    moment = ORIGIN
    for body in range(bodies - 1, -1, -1):
        own = passed[body]
        frame = row_of(own, 0), row_of(own, 1), row_of(chain.axes[body], 2)
        moment = add(moment, row_of(own, 3))
        torque[int(chain.joints[body])] += chain.multipliers[body] * moment[2]
        force = combine(frame, add(force, row_of(own, 2)))
        moment = add(combine(frame, moment), cross(row_of(chain.origins, body), force))


@compilable
def gravity_torque(chain: Chain, torque: Array, angle: Array) -> None:
    """Write ``torque = G(θ)``, which holds the links still at a pose, in N·m; shape (N,)."""
    still = scratch(len(angle))
    inverse_dynamics(chain, torque, angle, still, still, 1.0)


@compilable
def inertia_matrix(chain: Chain, inertia: Array, angle: Array) -> None:
    """Write ``inertia = H(θ)`` in kg·m²; shape (N, N). Row i is the torque for ``θᵢ'' = 1``."""
    still = scratch(len(angle))
    unit = scratch(len(angle))
    for joint in range(len(angle)):
        unit[joint] = 1.0
        inverse_dynamics(chain, inertia[joint], angle, still, unit, 0.0)
        unit[joint] = 0.0
