"""One period of the default law: estimate, predict, plan, and add what friction takes.

It is MPC on ``x⁺ = A x + B u + d + w``, where d is the observables' part and w a disturbance. The
model knows nothing of Coulomb friction, so the rest of the law takes that to be cancelled.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, add_scaled, clip, fill, store
from cck_ros.core.records import Array1, Array2, Array3, Record
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.guards.findings import NONE, PLAN_NOT_FINITE
from cck_ros.realtime.joints.actuators import Joints
from cck_ros.realtime.joints.friction import coulomb
from cck_ros.realtime.limit import Demand
from cck_ros.realtime.mpc.active_set import LOWER, SOFTNESS, UPPER, Limits, keep_to_limits
from cck_ros.realtime.mpc.drives import add_drive_torques, aim_drives
from cck_ros.realtime.mpc.estimate import Estimate, correct, explain_balance, restart_estimator
from cck_ros.realtime.mpc.model import (
    DELAY,
    LAST_STEP,
    PLAN,
    Linearisation,
    Model,
    carry_load,
    follow_pose,
    relift,
)
from cck_ros.realtime.mpc.payload import LOAD, Adaptation, Payload, learn_payload
from cck_ros.realtime.mpc.plan import Plan, plan_without_limits
from cck_ros.realtime.mpc.planner import check_plan, clip_first_input, is_bounded, tighten_limits
from cck_ros.realtime.mpc.predict import (
    SHORTEST_DELAY,
    Delay,
    Inputs,
    carry,
    record_input,
    restart_inputs,
    total_delay,
)
from cck_ros.realtime.mpc.regulator import Regulator, Weights, follow_model, take_regulator
from cck_ros.realtime.mpc.rest import Rest, end_rest, keep_resting_torques

RENEWAL_PERIODS = 4
"""The matrices are renewed for the pose once in this many periods; the forcing in every one."""
RICCATI_STEPS = 2
"""Steps of the Riccati recursion at each renewal."""
STARTING_RICCATI_STEPS = 40
"""The same at the start, when the arm may be far from the pose that the feedback was made for."""


class Tuning(Record):
    """All that depends on the weights. It takes milliseconds to build, and no time to swap in."""

    version: int
    """Differs from that of every other tuning, so that the law notices a swap."""
    weights: Weights
    regulator: Regulator
    """At the arm's usual pose."""
    observer_rate: float
    """How fast the disturbance is learnt, 1/s."""
    estimator_gains: Array3
    """For each `Estimate.sensor_set`, the gain of shape (2n, n)."""
    bounds: Array2
    """`Limits.bounds`, for an arm that is within its joint limits."""
    rest_tolerance: float
    """A joint that is stuck this near its target keeps its torque, rad. Zero turns that off."""


class MpcParameters(Record):
    """The constants of the law."""

    model: Model
    delay: Delay
    tuning: Tuning
    adaptation: Adaptation
    follows_rotors: bool
    """Whether friction follows the planned rotors, which wind their springs while links stand."""
    friction_lead: float
    """Otherwise it follows the reference, at this share of the way through the next step."""
    slip_speed: float
    """The link speed over which the friction that is added changes sign, rad/s."""


class MpcState(Record):
    """The memory of the law."""

    tuning_version: int
    linear: Linearisation
    regulator: Regulator
    estimate: Estimate
    inputs: Inputs
    plan: Plan
    limits: Limits
    payload: Payload
    rest: Rest
    is_limited: bool
    """Whether a limit is active in the plan."""
    periods_to_renewal: int
    filtered: Array1
    """A rigid arm's filtered torque, if its model has no physics, N·m; shape (N,)."""
    sent_input: Array1
    """The input of `Linearisation.motion` that the last torque amounts to; shape (N,)."""


@compilable
def _renew_for_pose(parameters: MpcParameters, mpc: MpcState, riccati_steps: int) -> None:
    """Take up any new tuning, and bring the linear model and its feedback to the present pose."""
    tuning = parameters.tuning
    if mpc.tuning_version != tuning.version:
        mpc.tuning_version = tuning.version
        take_regulator(mpc.regulator, tuning.regulator)
        store(mpc.limits.bounds[SOFTNESS], tuning.bounds[SOFTNESS])
        riccati_steps = STARTING_RICCATI_STEPS
    model = parameters.model
    if model.has_physics:
        follow_pose(model, mpc.linear, mpc.estimate.state)
        follow_model(mpc.linear.planning, mpc.regulator, tuning.weights, model.dt, riccati_steps)
    mpc.periods_to_renewal = RENEWAL_PERIODS


@compilable
def _renew_forcing(model: Model, mpc: MpcState, load: Chain, samples: Array) -> None:
    """Renew the forcing along the last plan, with the torques that any payload takes."""
    if model.has_physics and load.inertias[-1, 0] != 0:
        carry_load(model, mpc.linear, load, samples)
    else:
        fill(mpc.linear.load_torques, 0.0)
    relift(model, mpc.linear, mpc.estimate.state, mpc.plan.states)


@compilable
def start_mpc(
    joints: Joints,
    parameters: MpcParameters,
    mpc: MpcState,
    load: Chain,
    sensed: Array,
    believed: Array,
    carrying: Array,
    samples: Array,
    time: float,
) -> None:
    """Reset the law, for a bumpless transfer from the torque ``carrying``, in N·m; shape (N,).

    ``sensed`` is the arm's state, of shape (4N,), and ``believed`` has NaN where no sensor gave it.
    ``load`` is the payload, and ``samples`` the reference, of shape (H + 2, 3N). A joint limit that
    the arm is past is moved out to just beyond it.
    """
    count = joints.count
    bounds = parameters.tuning.bounds
    torque = mpc.sent_input
    for joint in range(count):
        torque[joint] = clip(carrying[joint], bounds[LOWER, joint], bounds[UPPER, joint])
        mpc.limits.bounds[LOWER, 2 * count + joint] = -math.inf
        mpc.limits.bounds[UPPER, 2 * count + joint] = math.inf
    tighten_limits(mpc.limits, bounds, sensed[2 * count : 3 * count])
    fill(mpc.limits.multipliers, 0.0)
    restart_estimator(joints, mpc.estimate, sensed, believed, torque, time)
    restart_inputs(mpc.inputs, torque)
    for step in range(len(mpc.plan.states)):
        store(mpc.plan.states[step], mpc.estimate.state)
        store(mpc.plan.inputs[step], torque)
    store(mpc.filtered, torque)
    mpc.payload.has_jumped = False
    end_rest(mpc.rest)
    _renew_for_pose(parameters, mpc, STARTING_RICCATI_STEPS)
    _renew_forcing(parameters.model, mpc, load, samples)
    if parameters.tuning.observer_rate > 0:
        explain_balance(parameters.model, mpc.linear, mpc.estimate, torque)


@compilable
def _replan(
    parameters: MpcParameters, mpc: MpcState, start: Array, preview: Array, trusted: Array
) -> int:
    """Replace the plan by the best one from ``start``. Returns the kind of finding against it."""
    planning = mpc.linear.planning
    plan = mpc.plan
    forcing = scratch(plan.states.shape)
    store(forcing, mpc.linear.forcing[PLAN:])
    for step in range(len(forcing)):
        add_scaled(forcing[step], 1.0, mpc.estimate.disturbance)
    store(plan.inputs[0], plan.inputs[1])
    weights = parameters.tuning.weights
    plan_without_limits(planning, mpc.regulator, weights, plan, start, forcing, preview)
    if not is_bounded(plan):
        return PLAN_NOT_FINITE
    mpc.is_limited = keep_to_limits(planning, mpc.regulator, mpc.limits, plan)
    clip_first_input(planning, mpc.limits, plan)
    return check_plan(plan, trusted)


@compilable
def _put_planned_torque(model: Model, mpc: MpcState, torque: Array) -> None:
    """Write the plan's first torque. A rigid arm's motors receive its filter's state."""
    first_input = mpc.plan.inputs[1]
    if not model.is_rigid:
        store(torque, first_input)
    elif model.has_physics:
        store(torque, mpc.plan.states[1, : len(torque)])
    else:
        store(torque, mpc.filtered)
        for joint in range(len(torque)):
            mpc.filtered[joint] += (1 - model.pole) * (first_input[joint] - torque[joint])


@compilable
def _add_friction(
    joints: Joints,
    parameters: MpcParameters,
    mpc: MpcState,
    torque: Array,
    preview: Array,
    twist_rate: Array,
) -> None:
    """Add the torque that overcomes Coulomb friction over the next step."""
    count = joints.count
    lead = parameters.friction_lead
    for joint in range(count):
        ratio = joints.ratio[joint]
        if parameters.follows_rotors:
            travel = mpc.plan.states[1, joint] - mpc.plan.states[0, joint]
            speed = travel / (joints.dt * ratio)
        else:
            speed = (1 - lead) * preview[0, count + joint] + lead * preview[1, count + joint]
            speed += twist_rate[joint]
        at_link = joints.friction[joint] * abs(ratio) + mpc.payload.parameters[LOAD + joint]
        torque[joint] += coulomb(at_link / ratio, speed, parameters.slip_speed)


@compilable
def mpc_torque(
    joints: Joints,
    parameters: MpcParameters,
    mpc: MpcState,
    demand: Demand,
    sensed: Array,
    samples: Array,
    twist_rate: Array,
    steps: Array,
    trusted: Array,
    time: float,
) -> int:
    """Write the demand for the arm's state at ``time``. Returns the kind of any finding.

    ``samples`` is the reference then, and along the plan; shape (H + 2, 3N). The motors lead it by
    ``twist_rate`` in rad/s, and their encoders have ``steps`` in rad. ``trusted`` bounds the plan.
    """
    count = joints.count
    model = parameters.model
    estimate = mpc.estimate
    gain = parameters.tuning.estimator_gains[estimate.sensor_set]
    correct(model, mpc.linear, mpc.inputs, gain, estimate, sensed, time)

    start = scratch(len(estimate.state))
    store(start, estimate.state)
    delay = total_delay(parameters.delay, mpc.inputs.latency)
    if delay >= SHORTEST_DELAY:
        carry(model, mpc.linear, mpc.inputs, start, estimate.disturbance, DELAY, time, delay)

    finding = _replan(parameters, mpc, start, samples[1:], trusted)
    if finding != NONE:
        return finding

    _put_planned_torque(model, mpc, demand.torque)
    store(mpc.sent_input, demand.torque if model.has_physics else mpc.plan.inputs[1])
    _add_friction(joints, parameters, mpc, demand.torque, samples[1:], twist_rate)
    tolerance = parameters.tuning.rest_tolerance
    if model.has_physics and tolerance > 0:
        # The model must be told of whatever is sent in place of the plan's torque.
        add_scaled(mpc.sent_input, -1.0, demand.torque)
        keep_resting_torques(joints, mpc.rest, demand.torque, sensed, samples, steps, tolerance)
        add_scaled(mpc.sent_input, 1.0, demand.torque)
    if model.has_physics and model.is_rigid:
        store(estimate.state[:count], mpc.sent_input)
    aim_drives(joints, demand, estimate.state, samples[0])
    input_matrix = mpc.linear.motion.input_matrix
    add_drive_torques(joints, mpc.sent_input, input_matrix, start, mpc.plan.states[1], samples)
    fill(demand.feed_forward, 0.0)
    add_product(demand.feed_forward, mpc.regulator.on_reference[-count:], samples[1])
    store(demand.angle, estimate.state[-2 * count : -count])
    store(demand.target, samples[0, :count])
    return NONE


@compilable
def adapt(joints: Joints, parameters: MpcParameters, mpc: MpcState, sample: Array) -> bool:
    """Update the payload's estimate from the disturbance, unless a limit is active.

    ``sample`` is the last step's reference; shape (3N,). Returns False if the load is too heavy.
    """
    if not parameters.adaptation.is_on or mpc.payload.has_jumped or mpc.is_limited:
        return True
    unexplained = scratch(joints.count)
    add_product(unexplained, mpc.regulator.on_forcing[-joints.count :], mpc.estimate.disturbance)
    for joint in range(joints.count):
        unexplained[joint] *= joints.ratio[joint]
    rate = parameters.tuning.observer_rate
    return learn_payload(joints, parameters.adaptation, mpc.payload, sample, unexplained, rate)


@compilable
def prepare_mpc(
    parameters: MpcParameters,
    mpc: MpcState,
    load: Chain,
    samples: Array,
    time: float,
    latency: float,
) -> None:
    """Record the input that was sent, and renew the model and the limits for the next period.

    ``time`` is that of the last state and ``latency`` the time until its command went out, in s.
    """
    model = parameters.model
    record_input(parameters.delay, mpc.inputs, mpc.sent_input, time, latency)
    if mpc.payload.has_jumped:
        # The disturbance takes up what the model has lost, so that the torque does not jump.
        mpc.payload.has_jumped = False
        add_scaled(mpc.estimate.disturbance, 1.0, mpc.linear.forcing[LAST_STEP])
        _renew_forcing(model, mpc, load, samples)
        add_scaled(mpc.estimate.disturbance, -1.0, mpc.linear.forcing[LAST_STEP])
    mpc.periods_to_renewal -= 1
    if mpc.periods_to_renewal <= 0 or mpc.tuning_version != parameters.tuning.version:
        _renew_for_pose(parameters, mpc, RICCATI_STEPS)
    _renew_forcing(model, mpc, load, samples)
    tighten_limits(mpc.limits, parameters.tuning.bounds, samples[0, : len(mpc.sent_input)])
