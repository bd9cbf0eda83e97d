"""A model from the equations of an arm whose links are known."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies, inertia_matrix
from cck_ros.arm.model.matrices import coasting_matrix, coherent_input_matrix, velocity_spread
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Observables, Physics
from cck_ros.core.arrays import Array, link_angles

STIFF = 1.0
"""A spring is stiff for a step if ``(ω Δt)²`` of its link exceeds this."""


def _stabilising_inertia(
    actuators: Actuators, bodies: Bodies, data_range: Array, dt: float
) -> Array:
    """Return the added inertia that keeps a link's step stable on a stiff spring, kg·m²; (N,).

    The step is explicit in the spring, and diverges for ``ω Δt > 2``. Adding ``r² k Δt² / 2`` makes
    it implicit. That costs some accuracy, so it is added only where ``(ω Δt)² > STIFF``.
    """
    if not actuators.elastic:
        return np.zeros(actuators.count)
    low, high = data_range[:, link_angles(actuators.count)]
    poses = np.random.default_rng(0).uniform(low, high, (20, actuators.count))
    mobility = np.linalg.pinv(inertia_matrix(bodies, poses.T).T)
    per_step = actuators.gear_ratio**2 / actuators.compliance * dt**2
    stiff = per_step * np.diagonal(mobility, axis1=1, axis2=2).max(axis=0) > STIFF
    return stiff * per_step / 2


def physics_model(
    joints: tuple[str, ...],
    dt: float,
    actuators: Actuators,
    bodies: Bodies,
    data_range: Array,
    residual: tuple[Observables, Array] | None = None,
) -> KoopmanModel:
    """Return the model whose first N observables are the links' accelerations θ''.

    A is then known: it is the motion at zero acceleration, plus the effect of a velocity gain ``Δθ'
    = Δt θ'' + C [x, 1, g]``. ``residual`` holds the learnt observables g and the matrix C, in
    rad/s, with N rows; without it C is zero. ``data_range`` is as in `KoopmanModel`.
    """
    count = actuators.count
    linear = Observables(actuators.mechanical_coordinates(dt))
    learnt, coefficients = residual or (linear, np.zeros((count, linear.size)))
    observables = Physics(
        coordinates=learnt.coordinates,
        bodies=bodies,
        link_torque=actuators.link_torque(dt),
        link_inertia=actuators.link_inertia(dt)
        + _stabilising_inertia(actuators, bodies, data_range, dt),
        dt=dt,
        learnt=learnt,
    )
    on_state, on_learnt = np.split(coefficients, [linear.size], axis=1)
    velocity_gain = np.hstack([on_state, dt * np.eye(count), on_learnt])
    coasting = coasting_matrix(actuators, dt, velocity_gain.shape[1])
    state_matrix = coasting + velocity_spread(actuators, dt) @ velocity_gain
    input_matrix = coherent_input_matrix(actuators, dt, linear.state_size)
    return KoopmanModel(
        joints, dt, "cck", actuators, observables, state_matrix, input_matrix, data_range
    )
