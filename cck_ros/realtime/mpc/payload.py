"""Learning what the arm carries, and how its friction has changed, while it runs.

The parameters π are the payload's mass m, its first moment h about the tip, and a change of each
joint's Coulomb friction. The torque that they take is linear in them, ``Y π``. Their error shows
in the torque e that cancels the estimated disturbance, so recursive least squares is::

    Λ ← Λ + (Δt / T) (Yᵀ W Y − Λ),        π ← π + (Δt / T) (Λ + Λ₀)⁻¹ Yᵀ W e

W leaves out a joint that is at rest, where stiction hides the torque. Λ₀ regularises the directions
that the motion does not excite. The matrix to invert also gets `QUICKEST` / T times the newest
Yᵀ W Y, which bounds the rate while Λ is small. The load is fed forward along the reference, and the
feedback stays that of the bare arm, so no estimate can make the loop unstable.

A model with joint effects knows the shape of each joint's friction curve, so the whole curve
changes in proportion to its Coulomb part; see `scale_friction`.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, clip, fill, solve, store
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.dynamics import Chain, inverse_dynamics, put_point_mass
from cck_ros.realtime.joints.actuators import Joints

MEMORY = 1.0
"""T, the time in s over which old data is forgotten."""
QUICKEST = 0.25
"""Nothing is learnt faster than with this time constant in s, since the disturbance lags."""
LONGEST_LEVER = 0.3
"""The greatest offset of the payload's centre from the tip, along each axis, m."""
LEAST_SPEED = 0.03
"""A joint that is slower than this, in rad/s, may be stuck."""
SETTLING_TIME = 0.15
"""A joint must have moved for this long, in s, before its disturbance is free of stiction."""
DOUBT_TIME = 0.3
"""What was learnt this long, in s, before or after a contact or a fault is not kept."""
LOAD = 4
"""The number of parameters of the payload itself, which come first in π."""


class Adaptation(Record):
    """The constants of the recursion, which has P = 4 + N parameters."""

    is_on: bool
    periods: int
    """The number of control periods between two steps of the recursion."""
    least_mass: float
    """The lower bound on m in kg. It is negative, since a tool may be taken off."""
    most_mass: float
    """A heavier payload is a fault, kg."""
    units: Array2
    """The last body's inertial parameters for a unit of m and of each of h; shape (4, 10)."""
    prior: Array1
    """The diagonal of Λ₀; shape (P,)."""
    weights: Array1
    """The diagonal of W, 1/(N·m)²; shape (N,)."""
    most_friction: Array1
    """The greatest friction that may be learnt, N·m at the link; shape (N,)."""
    scales_friction: Array1
    """1 for each joint whose whole friction curve changes, and else 0; shape (N,)."""


class Payload(Record):
    """What has been learnt."""

    parameters: Array1
    """π, in kg, kg·m and N·m at the link; shape (P,)."""
    inertia: Array1
    """The inertial parameters that the payload adds to the last body; shape (10,)."""
    information: Array2
    """Λ; shape (P, P)."""
    regressor: Array2
    """Y, delayed by the same filter as the disturbance; shape (N, P)."""
    curve: Array1
    """Each joint's other friction at the reference, over its Coulomb friction; shape (N,)."""
    moving_time: Array1
    """For how long each joint has been moving, s; shape (N,)."""
    past: Array2
    """π at each step of the recursion over the last `DOUBT_TIME`, oldest first."""
    probe: Chain
    """The arm's geometry with no mass, to which a unit of load is added in turn."""
    periods_to_wait: int
    has_jumped: bool
    """Set when π has been reset, so that the law can move the change into its disturbance."""


@compilable
def _renew_regressor(adaptation: Adaptation, payload: Payload, sample: Array, share: float) -> None:
    """Low-pass Y by a ``share`` towards that of ``sample = [θ, θ', θ'']``, of shape (3N,)."""
    regressor = payload.regressor
    count = len(regressor)
    angle, velocity, acceleration = sample[:count], sample[count:-count], sample[-count:]
    torque = scratch(count)
    for column in range(LOAD):
        store(payload.probe.inertias[-1], adaptation.units[column])
        inverse_dynamics(payload.probe, torque, angle, velocity, acceleration, 1.0)
        for joint in range(count):
            regressor[joint, column] += share * (torque[joint] - regressor[joint, column])
    for joint in range(count):
        regressor[joint, LOAD + joint] = np.sign(velocity[joint]) + payload.curve[joint]


@compilable
def scale_friction(
    joints: Joints,
    adaptation: Adaptation,
    payload: Payload,
    torque: Array,
    effects: Array,
    speed: Array,
) -> None:
    """Add to ``torque`` the learnt change of the friction that is not Coulomb's, N·m; shape (N,).

    If Coulomb friction F has changed by π, that is ``(π / F) (effects + b · speed)``. ``effects``
    is the joint effects' friction in N·m, and ``speed`` is in rad/s; both are at the link.
    """
    for joint in range(len(adaptation.scales_friction)):
        if adaptation.scales_friction[joint]:
            ratio = abs(joints.ratio[joint])
            viscous = joints.damping[joint] * ratio**2 * speed[joint]
            payload.curve[joint] = (effects[joint] + viscous) / (joints.friction[joint] * ratio)
            torque[joint] += payload.parameters[LOAD + joint] * payload.curve[joint]


@compilable
def _regress(
    adaptation: Adaptation, payload: Payload, velocity: Array, unexplained: Array, dt: float
) -> None:
    """Take one step of the recursion, given e in N·m at the links."""
    size = len(payload.parameters)
    regressor = payload.regressor
    fresh = scratch((size, size))
    change = scratch((size, 1))
    for joint in range(len(regressor)):
        is_moving = abs(velocity[joint]) > LEAST_SPEED
        payload.moving_time[joint] = payload.moving_time[joint] + dt if is_moving else 0.0
        if payload.moving_time[joint] > SETTLING_TIME:
            for row in range(size):
                weighted = adaptation.weights[joint] * regressor[joint, row]
                change[row, 0] += weighted * unexplained[joint]
                add_scaled(fresh[row], weighted, regressor[joint])

    curvature = scratch((size, size))
    for row in range(size):
        for column in range(size):
            news = fresh[row, column] - payload.information[row, column]
            payload.information[row, column] += dt / MEMORY * news
        store(curvature[row], payload.information[row])
        add_scaled(curvature[row], QUICKEST / MEMORY, fresh[row])
        curvature[row, row] += adaptation.prior[row]
    solve(change, curvature)
    for row in range(size):
        payload.parameters[row] += dt / MEMORY * change[row, 0]


@compilable
def _keep_physical(joints: Joints, adaptation: Adaptation, payload: Payload) -> None:
    """Project π onto its bounds, and write `Payload.inertia` as a point mass.

    The bounds are ``m ≥ least_mass``, ``|h| ≤ LONGEST_LEVER · max(m, 0)`` along each axis, and
    ``0 ≤ fitted friction + its change ≤ most_friction``.
    """
    parameters = payload.parameters
    mass = max(parameters[0], adaptation.least_mass)
    parameters[0] = mass
    centre = scratch(3)
    for axis in range(3):
        reach = LONGEST_LEVER * max(mass, 0.0)
        parameters[1 + axis] = clip(parameters[1 + axis], -reach, reach)
        lever = parameters[1 + axis] / mass if mass > 0 else 0.0
        centre[axis] = payload.probe.tip[axis] + lever
    put_point_mass(payload.inertia, mass, centre)
    for joint in range(joints.count):
        fitted = joints.friction[joint] * abs(joints.ratio[joint])
        most = adaptation.most_friction[joint] - fitted
        parameters[LOAD + joint] = clip(parameters[LOAD + joint], -fitted, most)


@compilable
def _return_to_oldest(joints: Joints, adaptation: Adaptation, payload: Payload) -> None:
    """Set π and its whole history to the oldest row of `Payload.past`, and note any jump."""
    for index in range(len(payload.parameters)):
        if payload.parameters[index] != payload.past[0, index]:
            payload.has_jumped = True
    for row in range(1, len(payload.past)):
        store(payload.past[row], payload.past[0])
    store(payload.parameters, payload.past[0])
    _keep_physical(joints, adaptation, payload)


@compilable
def forget_payload(joints: Joints, adaptation: Adaptation, payload: Payload) -> None:
    """Forget all that has been learnt."""
    fill(payload.past[0], 0.0)
    _return_to_oldest(joints, adaptation, payload)


@compilable
def pause_learning(joints: Joints, adaptation: Adaptation, payload: Payload) -> None:
    """Undo the last `DOUBT_TIME` of learning, since contacts are found late, and wait as long."""
    if adaptation.is_on:
        _return_to_oldest(joints, adaptation, payload)
        payload.periods_to_wait = int(np.rint(DOUBT_TIME / joints.dt))


@compilable
def learn_payload(
    joints: Joints,
    adaptation: Adaptation,
    payload: Payload,
    sample: Array,
    unexplained: Array,
    observer_rate: float,
) -> bool:
    """Take one period. Returns False if the load turns out to be beyond its bound.

    ``sample`` is the reference, of shape (3N,). ``unexplained`` is e in N·m at the links, from a
    disturbance that is estimated at ``observer_rate`` in 1/s.
    """
    payload.periods_to_wait -= 1
    if payload.periods_to_wait > 0:
        return True
    payload.periods_to_wait = adaptation.periods
    interval = adaptation.periods * joints.dt
    _renew_regressor(adaptation, payload, sample, min(1.0, observer_rate * interval))
    _regress(adaptation, payload, sample[joints.count : 2 * joints.count], unexplained, interval)
    _keep_physical(joints, adaptation, payload)
    for row in range(len(payload.past) - 1):
        store(payload.past[row], payload.past[row + 1])
    store(payload.past[-1], payload.parameters)
    if payload.parameters[0] <= adaptation.most_mass:
        return True
    pause_learning(joints, adaptation, payload)
    return False
