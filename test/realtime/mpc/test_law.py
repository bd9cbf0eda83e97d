"""How the default law joins its parts, against a period that is worked out with dense matrices."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from generic import BODIES, DT, DenseProblem, assert_close, model_of, normal, three_joints
from scipy.linalg import expm

from cck_ros.arm.bodies import chain_of, point_mass
from cck_ros.arm.joints import joints_of
from cck_ros.arm.model.observables import Observables
from cck_ros.control.config import Config
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.mpc import design_regulator, first_mpc_state, mpc_parameters
from cck_ros.realtime.guards.findings import NONE, PLAN_NOT_FINITE, PLAN_OUT_OF_RANGE
from cck_ros.realtime.limit import Demand
from cck_ros.realtime.mpc import law
from cck_ros.realtime.mpc.model import DELAY, LAST_STEP, PLAN, carry_load, follow_pose, relift
from cck_ros.realtime.mpc.predict import put_mean_input
from support import steady_state

HORIZON = 4
TORQUE = np.array([2.0, -3.0, 1.0])
KINDS = ["elastic", "rigid", "rigid without physics"]
ANYWHERE = np.outer([-99, 99], np.ones(6))


@cache
def constants(kind, **settings):
    arm = three_joints(rigid=kind != "elastic", rotor_friction=(0.5, 0.25, 0.1), torque_limit=9e3)
    model = model_of(arm)
    if kind == "rigid without physics":
        lifted = model.observables.lift(np.eye(10, 9) * 1e-3 + model.data_range.mean(axis=0))
        matrix = np.linalg.solve(lifted[:, :10], lifted @ model.state_matrix.T).T
        linear = Observables(arm.actuators.coordinates())
        model = replace(model, observables=linear, state_matrix=matrix)
    design = Design(model, Config(**{"horizon": HORIZON, "rest_tolerance": 0} | settings), arm)
    parameters = mpc_parameters(design)
    records = joints_of(arm, arm.actuators, DT), parameters, first_mpc_state(design, parameters)
    return arm, records


def load_of(mass):
    """A point mass on the last link's axis."""
    inertias = np.outer([0, 0, 1], point_mass(mass, np.array([0, 0, 0.3])))
    return chain_of(BODIES._replace(inertias=inertias))


class Law:
    """The law's records, started at one second on an arm that is a little off its reference."""

    def __init__(self, kind="elastic", **settings):
        self.arm, records = constants(kind, **settings)
        self.joints, self.parameters, self.mpc = self.records = [each.copy() for each in records]
        self.demand = Demand.zeros(3, feed_forward=np.ones(3))
        self.sensed = steady_state(self.arm, self.arm.home, 2e-3 * normal(0, 3), TORQUE)
        self.samples = normal(1, HORIZON + 2, 9) * np.repeat([1e-5, 1e-3, 0.1], 3)
        self.samples[:, :3] += self.arm.home
        self.twist_rate = 1e-3 * normal(2, 3)
        self.load = load_of(0.0) if self.parameters.model.has_physics else chain_of(None)
        self.start()

    def start(self, carrying=TORQUE):
        self.time = 1.0
        law.start_mpc(*self.records, self.load, self.sensed, self.sensed, carrying, self.samples, 1)

    def step(self, trusted=ANYWHERE):
        arrays = self.sensed, self.samples, self.twist_rate, np.zeros(3), trusted
        return law.mpc_torque(*self.records, self.demand, *arrays, self.time)

    def prepare(self, latency=0.0):
        law.prepare_mpc(self.parameters, self.mpc, self.load, self.samples, self.time, latency)
        self.time += DT

    def next_state(self, state, value, row):
        """One step of the model from a state, with a row of the forcing and the disturbance."""
        motion = self.mpc.linear.motion
        forcing = self.mpc.linear.forcing[row] + self.mpc.estimate.disturbance
        return motion.state_matrix @ state + motion.input_matrix @ value + forcing

    def linear_model_now(self):
        """The linear model for the present estimate, plan and load, made from scratch."""
        linear, model = self.mpc.linear.copy(), self.parameters.model
        follow_pose(model, linear, self.mpc.estimate.state)
        carry_load(model, linear, self.load, self.samples)
        relift(model, linear, self.mpc.estimate.state, self.mpc.plan.states)
        return linear


@pytest.mark.parametrize("kind", KINDS)
def test_a_period_corrects_the_estimate_predicts_the_delay_and_sends_the_best_plan(kind):
    ours = Law(kind, delay=DT)
    mpc, demand, tuning = ours.mpc, ours.demand, ours.parameters.tuning
    ours.joints.friction[:] = 0
    ours.time += DT
    size = len(mpc.estimate.state)
    mpc.regulator.assign(design_regulator(mpc.linear.planning, tuning.weights, DT))
    mpc.linear.forcing[:] += 1e-5 * normal(3, *mpc.linear.forcing.shape)
    mpc.plan.inputs[1] = 7
    predicted = ours.next_state(mpc.estimate.state, TORQUE, LAST_STEP)
    correction = tuning.estimator_gains[0b1111] @ (ours.sensed[-size:] - predicted)
    estimate = predicted + correction[:size]
    assert ours.step() == NONE and not mpc.is_limited

    start = ours.next_state(estimate, TORQUE, DELAY)
    forcing = mpc.linear.forcing[PLAN:] + mpc.estimate.disturbance
    given = start, forcing, ours.samples[1:], tuning.weights
    best = DenseProblem(mpc.linear.planning, mpc.regulator, *given).best_inputs()
    assert_close(mpc.plan.inputs, np.vstack([[7, 7, 7], best]), 1e-6)
    torque = sent = best[0]
    if kind != "elastic":
        pole = ours.arm.actuators.pole(DT)
    if kind == "rigid":
        torque = sent = estimate[:3] = pole * start[:3] + (1 - pole) * best[0] + forcing[0, :3]
    elif kind == "rigid without physics":
        torque = TORQUE
        assert_close(mpc.filtered, pole * TORQUE + (1 - pole) * best[0], 1e-6)
    assert_close([demand.torque, mpc.sent_input], [torque, sent], 1e-6)
    assert_close(mpc.estimate.state, estimate, 1e-6)
    assert_close([demand.angle, demand.target], [estimate[-6:-3], ours.samples[0, :3]])
    assert_close(demand.feed_forward, mpc.regulator.on_reference[size:] @ ours.samples[1])


@pytest.mark.parametrize(("delay", "is_predicted"), [(0.9e-5, False), (1e-5, True)])
def test_a_delay_counts_from_ten_microseconds(delay, is_predicted):
    ours = Law(delay=delay)
    ours.step()
    moved = np.abs(ours.mpc.plan.states[0] - ours.mpc.estimate.state).max()
    assert (moved > 1e-10) == is_predicted


@pytest.mark.parametrize("kind", KINDS)
def test_fitted_and_learnt_friction_are_added_for_the_speed_over_the_next_step(kind):
    smooth, rough = Law(kind), Law(kind)
    smooth.joints.friction[:] = 0
    rough.mpc.payload.parameters[4:] = learnt = np.array([0.3, 0.2, -0.05])
    assert smooth.step() == rough.step() == NONE
    ratio = rough.joints.ratio
    if kind == "elastic":
        speed = np.diff(rough.mpc.plan.states[:2, :3], axis=0)[0] / (DT * ratio)
    else:
        steps = rough.samples[1:3] if kind == "rigid" else rough.samples[2:3]
        speed = steps[:, 3:6].mean(axis=0) + rough.twist_rate
    level = rough.joints.friction * np.sign(ratio) + learnt / ratio
    added = level * np.tanh(speed / rough.parameters.slip_speed)
    assert_close(rough.demand.torque - smooth.demand.torque, added)
    assert_close(rough.mpc.sent_input, smooth.mpc.sent_input)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_the_model_is_told_of_a_torque_that_is_kept_at_rest(kind, tolerance, monkeypatch):
    def add_one(joints, rest, torque, *_):
        torque += 1

    plain, resting = Law(kind), Law(kind)
    plain.step()
    monkeypatch.setattr(law, "keep_resting_torques", add_one)
    resting.parameters.tuning.rest_tolerance = tolerance
    resting.step()
    added = tolerance > 0 and kind != "rigid without physics"
    assert_close(resting.demand.torque, plain.demand.torque + added)
    assert_close(resting.mpc.sent_input, plain.mpc.sent_input + added)


@pytest.mark.parametrize("kind", ["elastic", "rigid"])
def test_drives_aim_at_the_reference_and_the_model_gets_the_mean_of_their_pd(kind):
    plain, ours = Law(kind, delay=DT), Law(kind, delay=DT)
    ours.joints.drive_stiffness[:] = stiffness = np.array([50.0, 0, 70])
    ours.joints.drive_damping[:] = damping = np.array([3.0, 0.01, 0])
    assert plain.step() == ours.step() == NONE
    mpc, ratio = ours.mpc, ours.joints.ratio
    expected = ratio * ours.samples[0].reshape(3, 3)
    if kind == "elastic":
        expected[0] += mpc.estimate.state[:3] - ratio * mpc.estimate.state[6:9]
    assert_close([ours.demand.position, ours.demand.velocity, ours.demand.acceleration], expected)

    # The velocity error obeys de/dt = planned − (spring + D e) / J, with the mid-step spring.
    motors = slice(3, 6) if kind == "elastic" else slice(6, 9)
    first, last = ratio * ours.samples[1:3, 3:6] - mpc.plan.states[:2, motors]
    spring = stiffness * (
        ratio * (ours.samples[1, :3] - mpc.plan.states[0, -6:-3]) + first * DT / 2
    )
    inertia = DT / np.diag(mpc.linear.motion.input_matrix[motors])
    for joint, added in enumerate(mpc.sent_input - plain.mpc.sent_input):
        rate = (last - first)[joint] / DT - spring[joint] / inertia[joint]
        system = np.array([[0, 1, 0], [0, -damping[joint] / inertia[joint], rate], [0, 0, 0]])
        mean_error = (expm(DT * system) @ [0, first[joint], 1])[0] / DT
        assert added == pytest.approx(spring[joint] + damping[joint] * mean_error, rel=1e-7)


@pytest.mark.parametrize("budget", [0, 100])
def test_a_limit_binds_the_torque_whether_or_not_the_solver_finishes(budget):
    ours = Law()
    ours.joints.friction[:] = 0
    ours.mpc.limits.budget = budget
    ours.mpc.limits.bounds[:2, 0] = 50, 51
    assert ours.step() == NONE and ours.mpc.is_limited
    assert ours.demand.torque[0] == pytest.approx(50)
    assert (ours.mpc.plan.inputs[1:, 0].min() > 49.9) == (budget > 0)


def test_a_bad_plan_is_a_finding_and_reaches_neither_the_motors_nor_the_multipliers():
    ours = Law()
    assert ours.step(trusted=0.001 * ANYWHERE) == PLAN_OUT_OF_RANGE
    ours.samples[:, 0] = 1e12
    assert ours.step() == PLAN_NOT_FINITE
    assert not ours.demand.torque.any() and not ours.mpc.limits.multipliers.any()


@pytest.mark.parametrize("observer_rate", [0, 0.5])
def test_a_start_forgets_the_past_and_takes_over_from_a_torque_within_the_limits(observer_rate):
    ours = Law(observer_rate=observer_rate)
    mpc = ours.mpc
    ours.step()
    ours.prepare()
    mpc.limits.multipliers[:] = mpc.rest.duration = mpc.payload.has_jumped = 1
    ours.parameters.tuning.bounds[:2, :3] = [[-5], [6]]
    ours.sensed = steady_state(ours.arm, [3.2, -3.3, 1.0], 0.1, TORQUE)
    ours.load = load_of(2.0)
    ours.start(np.array([9.0, -9.0, 1.0]))

    torque, past = np.array([6, -5, 1]), np.zeros(3)
    put_mean_input(mpc.inputs, past, 0.0, 2.0)
    assert (np.vstack([mpc.plan.inputs, mpc.filtered, past]) == torque).all()
    assert (mpc.plan.states == ours.sensed).all()
    assert not (mpc.limits.multipliers.any() or mpc.rest.duration or mpc.payload.has_jumped)
    assert_close(mpc.limits.bounds[:2, 6:9], [[-3.1, -3.301, -3.1], [3.201, 3.1, 3.1]])
    assert_close(mpc.limits.bounds[:2, 9:], ours.parameters.tuning.bounds[:2, 9:])
    assert_close(mpc.linear.words, ours.linear_model_now().words)
    keeps_speed = np.allclose(ours.next_state(ours.sensed, torque, LAST_STEP)[9:], 0.1, atol=1e-9)
    assert keeps_speed == mpc.estimate.disturbance.any() == (observer_rate > 0)


def test_preparing_notes_the_input_and_follows_the_plan_the_load_and_the_reference():
    ours = Law(delay=0.002)
    mpc = ours.mpc
    mpc.limits.bounds[1, 6] = 4
    ours.samples[0, 0] = 3.5
    for mass in (1.0, 0.0):
        ours.load = load_of(mass)
        ours.step()
        disturbance = mpc.estimate.disturbance.copy()
        mpc.periods_to_renewal = 1
        ours.prepare(latency=0.001)
        assert_close(mpc.linear.words, ours.linear_model_now().words)
        assert_close(mpc.estimate.disturbance, disturbance)
    assert_close(mpc.inputs.values[mpc.inputs.newest], mpc.sent_input)
    assert_close(mpc.inputs.times[mpc.inputs.newest], 1 + DT + 0.003)
    assert_close(mpc.limits.bounds[1, 6], 3.501)


def test_a_payload_that_is_reset_moves_into_the_disturbance():
    ours = Law()
    mpc = ours.mpc
    before = mpc.linear.forcing[LAST_STEP] + mpc.estimate.disturbance
    ours.load, mpc.payload.has_jumped = load_of(2.0), True
    ours.prepare()
    assert_close(mpc.linear.forcing, ours.linear_model_now().forcing)
    assert_close(mpc.linear.forcing[LAST_STEP] + mpc.estimate.disturbance, before)
    assert not mpc.payload.has_jumped


def test_the_feedback_is_renewed_every_fourth_period_and_at_once_for_new_weights(monkeypatch):
    ours, steps = Law(), []
    monkeypatch.setattr(law, "follow_model", lambda *arguments: steps.append(arguments[-1]))
    ours.start()
    for period in range(1, 15):
        if period == 10:
            ours.parameters.tuning.assign(constants("elastic", angle_weight=9.0)[1][1].tuning)
        ours.prepare()
        steps += [0] * (period + 1 - len(steps))
    many, few = law.STARTING_RICCATI_STEPS, law.RICCATI_STEPS
    assert steps == [many, 0, 0, 0, few, 0, 0, 0, few, 0, many, 0, 0, 0, few]
    assert_close(ours.mpc.regulator.words, ours.parameters.tuning.regulator.words)
    assert_close(ours.mpc.limits.bounds[2], ours.parameters.tuning.bounds[2])


@pytest.mark.parametrize("obstacle", ["", "off", "jump", "limit"])
def test_the_payload_is_learnt_from_the_link_torque_that_the_disturbance_takes(
    obstacle, monkeypatch
):
    ours, errors = Law(), []
    mpc = ours.mpc
    monkeypatch.setattr(law, "learn_payload", lambda *given: errors.append(given[4]) or False)
    ours.parameters.adaptation.is_on = obstacle != "off"
    mpc.payload.has_jumped, mpc.is_limited = obstacle == "jump", obstacle == "limit"
    mpc.estimate.disturbance[:] = -mpc.linear.planning.input_matrix @ TORQUE
    assert law.adapt(*ours.records, ours.samples[0]) is bool(obstacle)
    assert_close(errors, [] if obstacle else [ours.joints.ratio * TORQUE], 1e-6)
