"""The priors and the bounds of the payload's recursive least squares."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, Bodies, chain_of, point_mass, pseudo_inertia
from cck_ros.control.parameters.design import Design
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.mpc.payload import DOUBT_TIME, LOAD, Adaptation, Payload

LEARNING_INTERVAL = 0.02
"""The time in s between two steps of the recursion."""
TORQUE_NOISE = 0.01
"""The standard deviation of the torque's error, as a share of its limit. It sets W."""
FRICTION_SCALE = 0.005
"""The prior's standard deviation of a change of friction, as a share of the torque limit."""
LEVER_SCALE = 0.02
"""The prior's standard deviation of the payload's centre from the tip, m."""
FARTHEST_CENTER = 1.0
"""The greatest such distance that may be stated, m."""


def massless(bodies: Bodies | None) -> Chain:
    """Return the geometry of some links, with no mass."""
    return chain_of(bodies and bodies._replace(inertias=0 * bodies.inertias))


def _unit_inertias(tip: Array) -> Array:
    """Return `Adaptation.units`. A first moment is a pair of opposite masses about the tip."""
    pairs = [point_mass(0.5, tip + axis) - point_mass(0.5, tip - axis) for axis in np.eye(3)]
    return np.array([point_mass(1.0, tip), *pairs])


def _least_mass(bodies: Bodies) -> float:
    """Return the lower bound on the payload's mass, ``−0.5 / (pᵀ J⁻¹ p)`` in kg.

    J is the last body's pseudo-inertia, and ``p = [tip, 1]``. J stays positive definite until a
    mass of ``1 / (pᵀ J⁻¹ p)`` is removed at the tip, and the bound allows half of that.
    """
    point = np.append(bodies.tip, 1.0)
    moments = pseudo_inertia(bodies.inertias[-1]) + 1e-12 * np.eye(4)
    return -0.5 / abs(point @ np.linalg.solve(moments, point))


def stated_payload(design: Design, mass: Any, center: Any) -> Array:
    """Return the inertial parameters of a mass in kg at a center in m in the tip's frame.

    Raises `CckError` for values that no load has, or for a model that has no links to carry one.
    """
    bodies = design.bodies
    if bodies is None or design.law:
        raise CckError("payload: this model has no links to add it to. Fit physics observables.")
    most = design.weights.max_payload
    if not (isinstance(mass, Real) and 0 <= float(mass) <= most):
        raise CckError(f"payload_mass: {mass!r} is not from 0 to max_payload, {most:g} kg.")
    with suppress(TypeError, ValueError):
        lever = np.array(center, dtype=float)
        if lever.shape == (3,) and np.linalg.norm(lever) <= FARTHEST_CENTER:
            axes = design.arm.linkage.tip_axes() if design.arm.has_geometry else np.eye(3)
            return point_mass(float(mass), bodies.tip + lever @ axes)
    raise CckError(
        f"center: {center!r} is not a point within {FARTHEST_CENTER:g} m of the tip. "
        "Give [x, y, z] in metres."
    )


def adaptation_of(design: Design) -> Adaptation:
    """Return the constants of the recursion, which is off unless ``adapt`` is set."""
    if not design.weights.adapt or design.bodies is None:
        return Adaptation()
    most = design.weights.max_payload
    ratio = np.abs(design.actuators.gear_ratio)
    limit = design.arm.torque_limit * ratio
    scales = np.concatenate([[most], np.full(3, LEVER_SCALE * most), FRICTION_SCALE * limit])
    friction = design.actuators.friction * ratio
    has_curve = bool(design.model and design.model.effects) & (friction > FRICTION_SCALE * limit)
    return Adaptation(
        is_on=True,
        periods=max(1, round(LEARNING_INTERVAL / design.dt)),
        least_mass=_least_mass(design.bodies),
        most_mass=most,
        units=_unit_inertias(design.bodies.tip),
        prior=scales**-2,
        weights=(TORQUE_NOISE * limit) ** -2,
        most_friction=1.5 * friction + np.where(has_curve, 0.0, 0.02 * limit),
        scales_friction=has_curve,
    )


def nothing_learnt(design: Design, adaptation: Adaptation) -> Payload:
    """Return the estimator's initial state: no payload and no information."""
    count = design.arm.count
    size = LOAD + count
    remembered = round(DOUBT_TIME / (max(adaptation.periods, 1) * design.dt)) + 1
    return Payload(
        parameters=np.zeros(size),
        inertia=np.zeros(PARAMETERS),
        information=np.zeros((size, size)),
        regressor=np.zeros((count, size)),
        curve=np.zeros(count),
        moving_time=np.zeros(count),
        past=np.zeros((remembered, size)),
        probe=massless(design.bodies),
    )
