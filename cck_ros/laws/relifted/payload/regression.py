"""The recursion that estimates what the arm carries, and how its friction has changed.

The parameters π are the payload's mass m, its first moment h about the tip, and a change of each
joint's Coulomb friction. The torque that they take is linear in them, ``Y π``. What they lack shows
in the torque e that the planner spends on the disturbance, so recursive least squares is::

    Λ ← Λ + (Δt / T) (Yᵀ W Y − Λ),        π ← π + (Δt / T) (Λ + Λ₀)⁻¹ Yᵀ W e

W leaves out a joint that is at rest, where stiction hides the torque. Λ₀ holds still whatever the
motion does not excite.
"""

from typing import NamedTuple

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies, joint_torques, point_mass, pseudo_inertia
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import add_product, solve, store

MEMORY = 1.0
"""T, the time in s over which old data is forgotten."""
QUICKEST = 0.25
"""Nothing is learnt faster than with this time constant in s, since the disturbance lags."""
TORQUE_NOISE = 0.01
"""What the model leaves unexplained anyway, as a share of the torque limit. It sets W."""
FRICTION_SCALE = 0.005
"""A likely change of friction, as a share of the torque limit."""
LEVER_SCALE = 0.02
"""A likely distance of the payload's centre from the tip, m."""
LONGEST_LEVER = 0.3
"""The greatest such distance, m."""
LEAST_SPEED = 0.03
"""A joint that is slower than this, in rad/s, may be stuck."""
SETTLING_TIME = 0.15
"""The time in s that the disturbance needs to forget that a joint was stuck."""

LOAD = 4
"""The number of parameters of the payload itself, which come first in π."""
RATIO, WEIGHT, FRICTION, MOST_FRICTION, MOVING_TIME = range(5)
"""The rows of `Regression.joints`."""


class Regression(NamedTuple):
    """The arrays of the recursion, with P = 4 + N parameters. They change in place."""

    parameters: Array
    """π, in kg, kg·m and N·m at the link; shape (P,)."""
    information: Array
    """Λ; shape (P, P)."""
    prior: Array
    """The diagonal of Λ₀; shape (P,)."""
    regressor: Array
    """Y, delayed by the same filter as the disturbance; shape (N, P)."""
    joints: Array
    """Each joint's gear ratio, W, fitted and greatest friction at the link, and time in motion."""
    units: Array
    """The inertias of a unit of m and of each of h; shape (4, K, 10)."""
    least_mass: float
    """The lower bound on m in kg. It is negative, since a tool may be taken off."""


@compilable
def _renew_regressor(bodies: Bodies, regression: Regression, motion: Array, share: float) -> None:
    """Move the filtered Y a ``share`` of the way to that of a motion ``[θ, θ', θ'']``."""
    regressor = regression.regressor
    axes, origins, joints, multipliers, _, gravity, tip = bodies
    for column in range(LOAD):
        unit = Bodies(axes, origins, joints, multipliers, regression.units[column], gravity, tip)
        torque = joint_torques(unit, motion[0], motion[1], motion[2], 1.0)
        for joint in range(len(regressor)):
            regressor[joint, column] += share * (torque[joint] - regressor[joint, column])
    for joint in range(len(regressor)):
        regressor[joint, LOAD + joint] = np.sign(motion[1, joint])


@compilable
def _regress(regression: Regression, motion: Array, unexplained: Array, dt: float) -> None:
    """One step of the recursion, given e in N·m at the motors."""
    parameters, information, prior, regressor, joints = regression[:5]
    size = len(parameters)
    fresh = np.zeros((size, size))
    gradient = np.zeros((size, 1))
    for joint in range(len(regressor)):
        is_moving = abs(motion[1, joint]) > LEAST_SPEED
        joints[MOVING_TIME, joint] = joints[MOVING_TIME, joint] + dt if is_moving else 0.0
        if joints[MOVING_TIME, joint] > SETTLING_TIME:
            for row in range(size):
                weighted = joints[WEIGHT, joint] * regressor[joint, row]
                gradient[row, 0] += weighted * joints[RATIO, joint] * unexplained[joint]
                for column in range(size):
                    fresh[row, column] += weighted * regressor[joint, column]

    curvature = np.empty((size, size))
    for row in range(size):
        for column in range(size):
            information[row, column] += (
                dt / MEMORY * (fresh[row, column] - information[row, column])
            )
            curvature[row, column] = (
                information[row, column] + QUICKEST / MEMORY * fresh[row, column]
            )
        curvature[row, row] += prior[row]
    change = solve(curvature, gradient)
    for row in range(size):
        parameters[row] += dt / MEMORY * change[row, 0]


@compilable
def apply(load: Bodies, regression: Regression, friction: Array) -> None:
    """Bound π so that the arm stays physical, and write it into ``load`` and ``friction``.

    The payload is then a point mass near the tip, or the lack of part of the last link's mass.
    """
    parameters = regression.parameters
    joints = regression.joints
    mass = max(parameters[0], regression.least_mass)
    parameters[0] = mass
    centre = load.tip.copy()
    for axis in range(3):
        reach = LONGEST_LEVER * max(mass, 0.0)
        parameters[1 + axis] = min(max(parameters[1 + axis], -reach), reach)
        if mass > 0:
            centre[axis] += parameters[1 + axis] / mass
    store(load.inertias[-1], point_mass(mass, centre))

    for joint in range(len(friction)):
        level = joints[FRICTION, joint] + parameters[LOAD + joint]
        level = min(max(level, 0.0), joints[MOST_FRICTION, joint])
        parameters[LOAD + joint] = level - joints[FRICTION, joint]
        friction[joint] = level / joints[RATIO, joint]


@compilable
def learn(
    load: Bodies,
    regression: Regression,
    friction: Array,
    motion: Array,
    on_forcing: Array,
    disturbance: Array,
    share: float,
    dt: float,
) -> None:
    """Take the last ``dt`` seconds, at whose end the reference was ``motion``; shape (3, N).

    The last rows of ``on_forcing`` take the disturbance to the torque e that cancels it.
    """
    unexplained = np.zeros(len(friction))
    add_product(unexplained, on_forcing[-len(friction) :], disturbance)
    _renew_regressor(load, regression, motion, share)
    _regress(regression, motion, unexplained, dt)
    apply(load, regression, friction)


def _unit_inertias(bodies: Bodies) -> Array:
    """`Regression.units`. A first moment is a pair of opposite masses about the tip."""
    units = np.zeros((LOAD, *bodies.inertias.shape))
    units[0, -1] = point_mass(1.0, bodies.tip)
    for axis, offset in enumerate(np.eye(3)):
        pair = point_mass(0.5, bodies.tip + offset) - point_mass(0.5, bodies.tip - offset)
        units[1 + axis, -1] = pair
    return units


def _least_mass(bodies: Bodies) -> float:
    """Half of the mass that could be taken from the tip with the last body still physical, kg."""
    point = np.append(bodies.tip, 1.0)
    moments = pseudo_inertia(bodies.inertias[-1]) + 1e-12 * np.eye(4)
    return -0.5 / abs(point @ np.linalg.solve(moments, point))


def new_regression(
    bodies: Bodies, friction: Array, ratio: Array, arm: Arm, most: float
) -> Regression:
    """The recursion before any data, for a payload of at most ``most`` kg."""
    limit = arm.torque_limit * np.abs(ratio)
    fitted = friction * ratio
    scales = np.concatenate([[most], np.full(3, LEVER_SCALE * most), FRICTION_SCALE * limit])
    weights = (TORQUE_NOISE * limit) ** -2
    most_friction = 1.5 * fitted + 0.02 * limit
    return Regression(
        parameters=np.zeros(len(scales)),
        information=np.zeros((len(scales), len(scales))),
        prior=scales**-2,
        regressor=np.zeros((arm.count, len(scales))),
        joints=np.array([ratio, weights, fitted, most_friction, np.zeros(arm.count)]),
        units=_unit_inertias(bodies),
        least_mass=_least_mass(bodies),
    )
