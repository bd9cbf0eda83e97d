"""The estimator, against a dense Kalman filter and closed forms."""

import numpy as np
import pytest
from generic import DT, assert_close, linear_model, normal, three_joints
from scipy.linalg import solve_discrete_are

from cck_ros.arm.joints import joints_of
from cck_ros.realtime.mpc.estimate import Estimate, correct, explain_balance, restart_estimator
from cck_ros.realtime.mpc.model import LAST_STEP, Linearisation, Model
from cck_ros.realtime.mpc.predict import Inputs

LINEAR = Linearisation(motion=linear_model(0), forcing=normal(2, 3, 10))
A, B = LINEAR.motion.state_matrix, LINEAR.motion.input_matrix
FORCING = LINEAR.forcing[LAST_STEP]
TORQUE = np.array([2.0, -3.0, 5.0])


@pytest.mark.parametrize("rigid", [False, True])
@pytest.mark.parametrize("sensor_set", [0b1111, 0b1101, 0b1100, 0b0100, 0b0011, 0b0001])
def test_it_starts_from_the_sensors_and_for_the_rest_from_a_steady_arm(rigid, sensor_set):
    arm = three_joints(rigid=rigid)
    sensed = normal(0, 12)
    is_measured = np.repeat(sensor_set >> np.arange(4) & 1, 3) > 0
    expected = arm.actuators.state(sensed[6:9], sensed[9:], TORQUE)
    if not rigid:
        expected[is_measured] = sensed[is_measured]
    estimate = Estimate(state=0 * expected, disturbance=expected, sensor_set=7)
    believed = np.where(is_measured, sensed, np.nan)
    restart_estimator(joints_of(arm, arm.actuators, DT), estimate, sensed, believed, TORQUE, 3.0)
    assert_close(estimate.state, expected)
    assert (estimate.sensor_set, estimate.time) == (sensor_set, 3)
    assert not estimate.disturbance.any()


def test_the_first_disturbance_is_the_constant_push_that_keeps_the_links_speeds():
    estimate = Estimate.zeros(10, state=normal(0, 10))
    explain_balance(Model(dt=DT), LINEAR, estimate, TORQUE)
    push = estimate.disturbance
    following = A @ estimate.state + B @ TORQUE + FORCING + push
    assert_close(following[7:], estimate.state[7:])
    assert_close(push[:7], np.append(np.zeros(4), DT / 2 * push[7:]))


def test_it_is_the_kalman_filter_of_the_state_and_a_constant_disturbance():
    system = np.block([[A, np.eye(10)], [np.zeros((10, 10)), np.eye(10)]])
    output = np.eye(10, 20)
    covariance = solve_discrete_are(system.T, output.T, np.eye(20), np.eye(10))
    gain = covariance @ output.T @ np.linalg.inv(output @ covariance @ output.T + np.eye(10))
    expected = normal(0, 20)
    estimate = Estimate(time=2.0, state=expected[:10], disturbance=expected[10:])
    inputs = Inputs(times=[-np.inf], values=[TORQUE])
    for step, sensed in enumerate(normal(1, 3, 12), start=1):
        expected = system @ expected + np.append(B @ TORQUE + FORCING, np.zeros(10))
        expected += gain @ (sensed[2:] - output @ expected)
        correct(Model(dt=DT), LINEAR, inputs, gain, estimate, sensed, 2 + step * DT)
        assert_close(np.append(estimate.state, estimate.disturbance), expected)
