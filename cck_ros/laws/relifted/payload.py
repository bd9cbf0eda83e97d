"""Learning what the arm carries, and how its friction changes, while it runs.

The parameters π are the payload's mass m, its first moment h about the tip, and a change of each
joint's Coulomb friction. The torque that they take is linear in them, ``Y π``. What they lack shows
in the torque e that the planner spends on the disturbance, so recursive least squares is::

    Λ ← Λ + (Δt / T) (Yᵀ W Y − Λ),        π ← π + (Δt / T) (Λ + Λ₀)⁻¹ Yᵀ W e

W leaves out a joint that is at rest, where stiction hides the torque. Λ₀ holds still whatever the
motion does not excite.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import PARAMETERS, Bodies, joint_torques, point_mass, pseudo_inertia
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, compiled
from cck_ros.core.linear_algebra import add_product, solve
from cck_ros.laws.law import ControlError, Payload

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
DOUBT_TIME = 0.3
"""What was learnt this long, in s, before or after a contact or a fault is not kept."""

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
    """The inertias of a unit of m and of each of h, then the fitted ones; shape (5, K, 10)."""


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
    parameters, information, prior, regressor, joints, _ = regression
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
def apply(bodies: Bodies, regression: Regression, least_mass: float, friction: Array) -> None:
    """Bound π so that the arm stays physical, and write it into ``bodies`` and ``friction``.

    The payload is then a point mass near the tip, or the lack of part of the last link's mass.
    """
    parameters = regression.parameters
    joints = regression.joints
    mass = max(parameters[0], least_mass)
    parameters[0] = mass
    centre = bodies.tip.copy()
    for axis in range(3):
        reach = LONGEST_LEVER * max(mass, 0.0)
        parameters[1 + axis] = min(max(parameters[1 + axis], -reach), reach)
        if mass > 0:
            centre[axis] += parameters[1 + axis] / mass
    added = point_mass(mass, centre)
    for index in range(PARAMETERS):
        bodies.inertias[-1, index] = regression.units[LOAD, -1, index] + added[index]

    for joint in range(len(friction)):
        level = joints[FRICTION, joint] + parameters[LOAD + joint]
        level = min(max(level, 0.0), joints[MOST_FRICTION, joint])
        parameters[LOAD + joint] = level - joints[FRICTION, joint]
        friction[joint] = level / joints[RATIO, joint]


@compilable
def learn(
    bodies: Bodies,
    regression: Regression,
    least_mass: float,
    friction: Array,
    motion: Array,
    on_forcing: Array,
    disturbance: Array,
    share: float,
    dt: float,
) -> None:
    """Take one period, in which the reference was ``motion``; shape (3, N).

    The last rows of ``on_forcing`` take the disturbance to the torque e that cancels it.
    """
    unexplained = np.zeros(len(friction))
    add_product(unexplained, on_forcing[-len(friction) :], disturbance)
    _renew_regressor(bodies, regression, motion, share)
    _regress(regression, motion, unexplained, dt)
    apply(bodies, regression, least_mass, friction)


def _unit_inertias(bodies: Bodies) -> Array:
    """`Regression.units`. A first moment is a pair of opposite masses about the tip."""
    units = np.zeros((LOAD + 1, *bodies.inertias.shape))
    units[0, -1] = point_mass(1.0, bodies.tip)
    for axis, offset in enumerate(np.eye(3)):
        pair = point_mass(0.5, bodies.tip + offset) - point_mass(0.5, bodies.tip - offset)
        units[1 + axis, -1] = pair
    units[LOAD] = bodies.inertias
    return units


def _least_mass(bodies: Bodies) -> float:
    """Half of the mass that could be taken from the tip with the last body still physical, kg."""
    point = np.append(bodies.tip, 1.0)
    moments = pseudo_inertia(bodies.inertias[-1]) + 1e-12 * np.eye(4)
    return -0.5 / abs(point @ np.linalg.solve(moments, point))


def _regression(bodies: Bodies, friction: Array, ratio: Array, arm: Arm, most: float) -> Regression:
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
    )


class PayloadEstimator(Payload):
    """Keeps the law's ``bodies`` and its ``friction`` levels up to date, in place."""

    def __init__(
        self, bodies: Bodies, friction: Array, ratio: Array, arm: Arm, most: float, dt: float
    ) -> None:
        """``most`` is the heaviest payload in kg, and ``ratio`` the model's gear ratios."""
        self.bodies = bodies
        self._friction = friction
        self._regression = _regression(bodies, friction, ratio, arm, most)
        self._least = _least_mass(bodies)
        self._most = most
        self._dt = dt
        self._learn = compiled(learn)
        self._past = deque([self._regression.parameters.copy()], round(DOUBT_TIME / dt) + 1)
        self._steps_to_wait = 0
        self.has_jumped = False
        """Set when the estimate has been replaced at a stroke, for the law to smooth over."""

    @property
    def mass(self) -> float:
        return float(self._regression.parameters[0])

    def reset(self) -> None:
        self._return_to(np.zeros(len(self._regression.parameters)))

    def pause(self) -> None:
        # A contact is noticed late, so what was learnt just before it is given up too.
        if len(self._past) > 1:
            self._return_to(self._past[0])
        self._steps_to_wait = round(DOUBT_TIME / self._dt)

    def _return_to(self, parameters: Array) -> None:
        self._regression.parameters[:] = parameters
        self._past.clear()
        self._past.append(parameters)
        apply(self.bodies, self._regression, self._least, self._friction)
        self.has_jumped = True

    def check(self) -> None:
        """Raise `ControlError` if the load is beyond the bounds."""
        if not self._regression.parameters[0] <= self._most:
            self.pause()
            raise ControlError(
                f"the payload is over max_payload, {self._most:g} kg. Put it down, or raise that"
            )

    def learn(self, motion: Array, on_forcing: Array, disturbance: Array, rate: float) -> None:
        """Take a period, as `learn` does. The disturbance is estimated at ``rate``, in 1/s."""
        if self._steps_to_wait:
            self._steps_to_wait -= 1
            return
        self._learn(
            self.bodies,
            self._regression,
            self._least,
            self._friction,
            motion,
            on_forcing,
            disturbance,
            min(1.0, rate * self._dt),
            self._dt,
        )
        self._past.append(self._regression.parameters.copy())
