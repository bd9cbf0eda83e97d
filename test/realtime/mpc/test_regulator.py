"""The LQR, against the regulator equations and scipy's solution of the Riccati equation."""

import numpy as np
from generic import WEIGHTS, assert_close, linear_model, normal, riccati

from cck_ros.control.parameters.mpc import design_regulator
from cck_ros.realtime.mpc.regulator import (
    follow_model,
    put_input_cost,
    renew_steady_motion,
    take_regulator,
)

DT = 0.3
MODEL = linear_model(0)
A, B = MODEL.state_matrix, MODEL.input_matrix


def regulator_of_another_model():
    return design_regulator(linear_model(5), WEIGHTS, DT)


def test_the_steady_motion_obeys_the_model_and_has_the_references_angles():
    regulator = regulator_of_another_model()
    renew_steady_motion(MODEL, regulator, DT)
    angle, velocity, acceleration = normal(0, 3, 3)
    forcing = normal(1, 10)

    def steady(*motion):
        return regulator.on_reference @ np.concatenate(motion) + regulator.on_forcing @ forcing

    now = steady(angle, velocity, acceleration)
    moved = angle + DT * velocity + DT**2 / 2 * acceleration
    later = steady(moved, velocity + DT * acceleration, acceleration)
    assert_close(A @ now[:10] + B @ now[10:] + forcing, later[:10])
    assert_close(now[4:7], angle)


def test_the_recursion_reaches_the_optimal_feedback_from_that_of_another_model():
    regulator = regulator_of_another_model()
    follow_model(MODEL, regulator, WEIGHTS, DT, 150)
    _, effort, cost_to_go = riccati(MODEL, design_regulator(MODEL, WEIGHTS, DT))
    curvature = effort + B.T @ cost_to_go @ B
    gain = np.linalg.solve(curvature, B.T @ cost_to_go @ A)
    assert_close(regulator.cost_to_go, cost_to_go, 1e-6)
    assert_close(regulator.feedback, -gain, 1e-6)
    assert_close(regulator.closed_loop, A - B @ gain, 1e-6)
    assert_close(regulator.compliance @ curvature, np.eye(3), 1e-6)


def test_a_regulator_is_taken_whole():
    regulator, source = regulator_of_another_model(), design_regulator(MODEL, WEIGHTS, DT)
    take_regulator(regulator, source)
    assert regulator.words.tobytes() == source.words.tobytes()


def test_the_input_cost_replaces_what_was_there():
    regulator, cost = design_regulator(MODEL, WEIGHTS, DT), np.ones((3, 3))
    put_input_cost(cost, regulator, WEIGHTS)
    inertia = regulator.on_reference[10:, 6:]
    assert_close(inertia.T @ cost @ inertia, WEIGHTS.torque * np.eye(3))
