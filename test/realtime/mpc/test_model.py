"""The linear model of a period, against the Koopman model's own step and the links' dynamics."""

from dataclasses import replace

import numpy as np
import pytest
from generic import BODIES, DT, assert_close, model_of, normal, three_joints

from cck_ros import load_model
from cck_ros.arm.bodies import chain_of, inertia_matrix, joint_torques
from cck_ros.arm.model.observables import Mechanical, Observables
from cck_ros.control.parameters.mpc import linearised, model_arrays
from cck_ros.realtime.mpc.model import DELAY, LAST_STEP, PLAN, carry_load, follow_pose, relift
from support import ROOT

HORIZON = 8
ELASTIC = model_of(three_joints())
RIGID = model_of(three_joints(rigid=True))


def with_learnt_terms():
    """The physics model with a random residual."""
    arm = three_joints()
    learnt = Mechanical(arm.actuators.mechanical_coordinates(DT), np.eye(1, 3), np.zeros(2))
    return model_of(arm, (learnt, 0.01 * normal(0, 3, learnt.size)))


LEARNT = with_learnt_terms()


def at_pose(model, state):
    """The model's arrays, and its linear model after it has been at another pose."""
    arrays = model_arrays(model, HORIZON)
    linear = linearised(model, arrays, HORIZON, np.ones(model.count))
    linear.forcing[:] = 9
    if arrays.has_physics:
        follow_pose(arrays, linear, state)
    return arrays, linear


def next_state(linear_model, state, value):
    return linear_model.state_matrix @ state + linear_model.input_matrix @ value


def test_along_a_plan_that_obeys_the_model_the_linear_model_is_that_model():
    model = ELASTIC
    inputs = normal(0, HORIZON + 1, 3)
    path = [model.actuators.state(*normal(1, 3, 3))]
    for value in inputs:
        path.append(model.step(path[-1][None], value[None])[0])
    path = np.array(path)
    arrays, linear = at_pose(model, path[0] + 0.3)  # It holds whatever pose W is from.
    relift(arrays, linear, path[0], path[:-1])
    knots = arrays.knots.astype(int)
    for row, step in zip([LAST_STEP, *PLAN + knots], [0, *knots + 1], strict=True):
        found = next_state(linear.planning, path[step], inputs[step]) + linear.forcing[row]
        assert_close(found, path[step + 1], 1e-5)  # The model iterates for its mid-step velocity.
    assert linear.motion.words.tobytes() == linear.planning.words.tobytes()


@pytest.mark.parametrize("model", [RIGID, LEARNT], ids=["rigid", "learnt"])
def test_the_forcing_is_as_its_formula_says_along_any_path(model):
    physics, size = model.observables, model.observables.state_size
    estimate, path = normal(0, size), normal(1, HORIZON + 1, size)
    arrays, linear = at_pose(model, estimate)
    linear.load_torques[:] = normal(2, *linear.load_torques.shape)
    relift(arrays, linear, estimate, path)

    added = np.diag(physics.link_inertia)
    inertia = inertia_matrix(BODIES, estimate[-6:-3]) + added
    knots = arrays.knots.astype(int)
    at_points = []
    for step, load in zip([0, *knots + 1], linear.load_torques, strict=True):
        state = path[step] if step else estimate
        planned = (path[step + 1, -3:] - path[step, -3:]) / DT
        middle = state[-6:-3] + DT / 2 * state[-3:], state[-3:] + DT / 2 * planned
        needed = joint_torques(BODIES, *middle, planned, 1.0) + added @ planned + load
        acceleration = planned + np.linalg.solve(inertia, physics.link_torque[:, -1] - needed)
        lifted = np.concatenate([[1], acceleration, physics.learnt(state[None])[0]])
        at_points.append(model.state_matrix[:, size:] @ lifted)
    assert_close(linear.forcing[[LAST_STEP, *PLAN + knots]], np.array(at_points))
    assert_close(linear.forcing[DELAY], (at_points[0] + at_points[1]) / 2)


def test_a_rigid_arms_links_get_the_filters_next_torque_at_once():
    state, value = normal(0, 9), normal(1, 3)
    state[6:] = 0
    _, linear = at_pose(RIGID, state)
    pole = RIGID.actuators.pole(DT)
    torque = pole * state[:3] + (1 - pole) * value
    inertia = inertia_matrix(BODIES, state[3:6]) + np.diag(RIGID.observables.link_inertia)
    gained = DT * np.linalg.solve(inertia, torque)
    links = np.append(state[3:6] + DT / 2 * gained, gained)
    assert_close(next_state(linear.planning, state, value), np.append(torque, links))
    assert_close(next_state(linear.motion, state, torque), np.append(state[:3], links))
    assert_close(linear.motion.state_matrix[3:, 3:], linear.planning.state_matrix[3:, 3:])


def test_learnt_observables_are_evaluated_at_every_step_of_the_plan():
    model = load_model(ROOT / "test/fixtures/released/default.npz")
    states = model.data_range.mean(axis=0) + 0.05 * normal(0, HORIZON + 2, 8)
    arrays, linear = at_pose(model, states[0])
    relift(arrays, linear, states[0], states[1:])
    # The delay counts as the plan's start, and the last state stands in for the one after it.
    expected = states[[0, 2, *range(2, HORIZON + 2), -1]]
    unforced = model.step(expected, np.zeros((len(expected), 2)))
    assert_close(expected @ linear.planning.state_matrix.T + linear.forcing, unforced)


def test_a_linear_model_has_a_constant_forcing():
    matrix = normal(0, 12, 13)
    observables = Observables(ELASTIC.actuators.coordinates())
    arrays, linear = at_pose(replace(ELASTIC, observables=observables, state_matrix=matrix), None)
    relift(arrays, linear, normal(1, 12), normal(2, HORIZON + 1, 12))
    assert (linear.forcing == matrix[:, -1]).all()


def test_a_load_is_weighed_in_the_middle_of_each_step_of_the_reference():
    arrays, linear = at_pose(RIGID, normal(0, 9))
    samples = normal(1, HORIZON + 2, 9)
    carry_load(arrays, linear, chain_of(BODIES), samples)
    starts = 2 + arrays.knots.astype(int)
    middles = np.vstack([samples[0] + samples[2], samples[starts] + samples[starts + 1]]) / 2
    assert_close(linear.load_torques, joint_torques(BODIES, *np.split(middles.T, 3), 1.0).T)
