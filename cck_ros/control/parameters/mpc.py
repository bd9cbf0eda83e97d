"""The default law's constants and its first memory. All that takes milliseconds is done here."""

import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve_discrete_are

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import chain_of
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Physics
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.estimator_gain import EstimatorGains
from cck_ros.control.parameters.observables import learnt_of
from cck_ros.control.parameters.payload import adaptation_of, nothing_learnt
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.laws.settings import MpcSettings
from cck_ros.realtime.joints.friction import SLIP_SPEED
from cck_ros.realtime.mpc import regulator as lqr
from cck_ros.realtime.mpc.active_set import MOST_ACTIVE, Limits
from cck_ros.realtime.mpc.estimate import SENSOR_SETS, Estimate
from cck_ros.realtime.mpc.law import STARTING_RICCATI_STEPS, MpcParameters, MpcState, Tuning
from cck_ros.realtime.mpc.model import PLAN, Linearisation, LinearModel, Model, follow_pose
from cck_ros.realtime.mpc.plan import Plan
from cck_ros.realtime.mpc.predict import REMEMBERED, Delay, Inputs
from cck_ros.realtime.mpc.rest import Rest

KNOT_SPACING = 0.05
"""Physics observables are smooth, so they are evaluated this far apart along a plan, in s."""
MOST_KNOTS = 12
LIMIT_WEIGHT = 1000.0
"""How much more a soft limit weighs than tracking does."""
LIMIT_TIME = 0.05
"""The time in s by which a speed over its limit counts as an angle over its limit."""
WORK_RATE = 20_000
"""Small iterations of the active-set method that are allowed for each second of the period."""
REFERENCE_SLIP = 0.001
"""Real friction reverses almost at once: within this speed of the reference, rad/s."""
PLANNED_SLIP = 0.003
"""The same for a planned speed. It is wider, since a plan has the sensors' noise in it."""
_versions = itertools.count(1)


def _knots(horizon: int, dt: float) -> Array:
    """Return steps at Chebyshev's points, through which a polynomial does not overshoot."""
    count = min(MOST_KNOTS, 1 + max(2, math.ceil(horizon * dt / KNOT_SPACING - 1e-6)))
    shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return np.unique(np.round(shares * (horizon - 2)).astype(int))


def _interpolation(knots: Array, horizon: int) -> Array:
    """Return `Model.interpolation`. The delay lies midway between the estimate and the plan."""

    def basis(steps: Array) -> Array:
        return chebvander(2 * steps / horizon - 1, len(knots) - 1)

    along_plan = basis(np.arange(horizon + 1)) @ np.linalg.inv(basis(knots))
    along_plan = np.pad(along_plan, ((0, 0), (1, 0)))
    at_estimate = np.eye(1, 1 + len(knots))
    return np.vstack([at_estimate, (at_estimate + along_plan[:1]) / 2, along_plan])


def model_arrays(model: KoopmanModel, horizon: int) -> Model:
    """Return a model's arrays, with A split by what its columns act on."""
    physics = model.observables
    coasting, on_observables = np.split(model.state_matrix, [physics.state_size + 1], axis=1)
    arrays = Model(
        dt=model.dt, is_rigid=not model.actuators.elastic, pole=coasting[0, 0], coasting=coasting
    )
    if not isinstance(physics, Physics):
        return arrays.replace(learnt=learnt_of(model.observables), on_learnt=on_observables)
    knots = _knots(horizon, model.dt)
    return arrays.replace(
        has_physics=True,
        learnt=learnt_of(physics.learnt),
        on_learnt=on_observables[:, model.count :],
        chain=chain_of(physics.bodies),
        spread=on_observables[:, : model.count],
        link_torque=physics.link_torque,
        link_inertia=physics.link_inertia,
        knots=knots,
        interpolation=_interpolation(knots, horizon),
        curvature=model.dt / 2,
    )


def linearised(model: KoopmanModel, arrays: Model, horizon: int, pose: Array) -> Linearisation:
    """Return the linear models of an arm that rests at a pose, with no forcing yet."""
    size, count = model.input_matrix.shape
    planning = LinearModel(state_matrix=arrays.coasting[:, :size], input_matrix=model.input_matrix)
    motion = planning
    if arrays.has_physics and arrays.is_rigid:
        motion = LinearModel(state_matrix=np.eye(size), input_matrix=np.zeros((size, count)))
    linear = Linearisation(
        planning=planning,
        motion=motion,
        forcing=np.zeros((PLAN + horizon + 1, size)),
        mobility=np.zeros((count, count)),
        load_torques=np.zeros((1 + len(arrays.knots), count)),
    )
    if arrays.has_physics:
        follow_pose(arrays, linear, model.actuators.state(pose, 0 * pose, 0 * pose))
    return linear


def design_regulator(model: LinearModel, weights: lqr.Weights, dt: float) -> lqr.Regulator:
    """Return the exact LQR of a linear model, from the Riccati equation."""
    size, count = model.input_matrix.shape
    regulator = lqr.Regulator(
        on_reference=np.zeros((size + count, 3 * count)),
        on_forcing=np.zeros((size + count, size)),
        cost_to_go=np.zeros((size, size)),
        feedback=np.zeros((count, size)),
        closed_loop=np.zeros((size, size)),
        compliance=np.zeros((count, count)),
    )
    lqr.renew_steady_motion(model, regulator, dt)
    state_cost = np.zeros((size, size))
    input_cost = np.zeros((count, count))
    lqr.put_state_cost(state_cost, count, weights)
    lqr.put_input_cost(input_cost, regulator, weights)
    regulator.cost_to_go[:] = solve_discrete_are(
        model.state_matrix, model.input_matrix, state_cost, input_cost
    )
    lqr.renew_feedback(model, regulator, input_cost)
    return regulator


def weights_of(settings: MpcSettings) -> lqr.Weights:
    """Return the weights among the settings."""
    return lqr.Weights(
        angle=settings.angle_weight,
        velocity=settings.velocity_weight,
        torque=settings.torque_weight,
    )


def output_bounds(model: KoopmanModel, arm: Arm, angle_weight: float) -> Array:
    """Return `Limits.bounds`. Torque and its rate are hard limits; angles and speeds are soft.

    The bound on the torque leaves room for the friction that is added to it.
    """
    torque = np.maximum(arm.torque_limit - model.actuators.friction, 0.5 * arm.torque_limit)
    change = arm.max_torque_rate * model.dt
    softness = (LIMIT_WEIGHT * angle_weight) ** -0.5
    return np.array(
        [
            np.concatenate([-torque, -change, arm.lower_limit, -arm.velocity_limit]),
            np.concatenate([torque, change, arm.upper_limit, arm.velocity_limit]),
            np.repeat([0, 0, softness, softness / LIMIT_TIME], arm.count),
        ]
    )


def _estimator_gains(design: Design, gains: EstimatorGains, size: int) -> Array:
    """Return `Tuning.estimator_gains`, for every set of readings that the driver may give."""
    count = design.arm.count
    channels = design.driver.channels.values()
    # The bits of a side: none, its angles, or its angles and velocities.
    choices = (1, 3) if design.driver.settings.use_velocities else (1,)
    links = choices if count in channels else (0,)
    motors = (*choices, 0) if 0 in channels else (0,)
    table = np.zeros((SENSOR_SETS, 2 * size, size))
    for motor, link in itertools.product(motors, links):
        if bits := motor + 4 * link:
            seen = bits if design.actuators.elastic else 4 * (motor | link)
            table[bits] = gains.for_sensors(np.repeat(seen >> np.arange(4) & 1, count) > 0)
    return table


@contextmanager
def _refusing_no_controller() -> Iterator[None]:
    """Turn a model and weights that admit no controller into an error for the user."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except (np.linalg.LinAlgError, ValueError) as error:
        raise CckError(
            f"this model and these weights give no controller ({str(error).rstrip('.')}). "
            "Return to the default weights, or fit again."
        ) from None


def tuning_of(design: Design, arrays: Model, settings: MpcSettings) -> Tuning:
    """Return the gains for some settings. They are designed in the middle of the model's data."""
    model = design.model
    assert model is not None
    weights = weights_of(settings)
    with _refusing_no_controller():
        middle = linearised(model, arrays, settings.horizon, model.angle_range.mean(axis=0))
        regulator = design_regulator(middle.planning, weights, model.dt)
        state_matrix = middle.planning.state_matrix
        gains = EstimatorGains(model, state_matrix, settings.observer_rate)
        estimator_gains = _estimator_gains(design, gains, len(state_matrix))
        if arrays.has_physics:
            usual = linearised(model, arrays, settings.horizon, design.usual_pose)
            lqr.follow_model(usual.planning, regulator, weights, model.dt, STARTING_RICCATI_STEPS)
    return Tuning(
        version=next(_versions),
        weights=weights,
        regulator=regulator,
        observer_rate=settings.observer_rate,
        estimator_gains=estimator_gains,
        bounds=output_bounds(model, design.arm, settings.angle_weight),
        rest_tolerance=settings.rest_tolerance,
    )


def mpc_parameters(design: Design) -> MpcParameters:
    """Return the constants of the MPC; empty ones if the law is another."""
    model = design.model
    settings = design.weights
    if design.law or model is None:
        return MpcParameters()
    arrays = model_arrays(model, settings.horizon)
    slip_speed = REFERENCE_SLIP if arrays.is_rigid else PLANNED_SLIP
    is_stated = settings.delay >= 0
    return MpcParameters(
        model=arrays,
        delay=Delay(
            time=settings.delay if is_stated else model.delay, includes_latency=not is_stated
        ),
        tuning=tuning_of(design, arrays, settings),
        adaptation=adaptation_of(design),
        follows_rotors=arrays.has_physics and not arrays.is_rigid,
        # A model without physics was fitted with wider friction, and a filter a step late.
        friction_lead=1.0 if arrays.is_rigid and not arrays.has_physics else 0.5,
        slip_speed=slip_speed if arrays.has_physics else SLIP_SPEED,
    )


def first_limits(bounds: Array, horizon: int, dt: float) -> Limits:
    """Return limits of which none is active, with room for the active-set method's work."""
    outputs = bounds.shape[1]
    most_active = min(horizon * outputs, MOST_ACTIVE)
    rows = np.zeros((outputs, horizon * outputs // 4))
    return Limits(
        bounds=bounds,
        budget=WORK_RATE * dt,
        multipliers=np.zeros((horizon, outputs)),
        impulses=rows,
        directions=rows,
        has_impulses=np.zeros(outputs),
        gram=np.zeros((most_active, most_active)),
    )


def first_mpc_state(design: Design, parameters: MpcParameters) -> MpcState:
    """Return the memory of an MPC that has not run yet."""
    model = design.model
    payload = nothing_learnt(design, parameters.adaptation)
    if design.law or model is None:
        return MpcState(payload=payload)
    horizon = design.weights.horizon
    size, count = model.input_matrix.shape
    each = np.zeros(count)
    return MpcState(
        linear=linearised(model, parameters.model, horizon, design.usual_pose),
        regulator=parameters.tuning.regulator,
        estimate=Estimate(state=np.zeros(size), disturbance=np.zeros(size)),
        inputs=Inputs(times=np.zeros(REMEMBERED), values=np.zeros((REMEMBERED, count))),
        plan=Plan(states=np.zeros((horizon + 1, size)), inputs=np.zeros((horizon + 1, count))),
        limits=first_limits(parameters.tuning.bounds, horizon, model.dt),
        payload=payload,
        rest=Rest.zeros(count),
        filtered=each,
        sent_input=each,
    )
