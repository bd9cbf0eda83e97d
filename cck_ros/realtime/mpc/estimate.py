"""The estimator: a steady Kalman filter of the model's state x, and of a disturbance w.

w is added to every step of the model, and so makes the filter a disturbance observer too.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, add_scaled, dot, fill, store
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.joints.actuators import Joints, loaded_motor_angle
from cck_ros.realtime.mpc.model import LAST_STEP, Linearisation, Model
from cck_ros.realtime.mpc.predict import Inputs, carry

SENSOR_SETS = 16
"""Each of the four quarters of an arm's state may be measured or not."""


class Estimate(Record):
    """The filter's state."""

    time: float
    """Of the last measurement, s."""
    state: Array1
    """x; shape (n,)."""
    disturbance: Array1
    """w; shape (n,)."""
    sensor_set: int
    """A bit for each quarter of the arm's state that comes from sensors. It selects the gain."""


@compilable
def restart_estimator(
    joints: Joints, estimate: Estimate, sensed: Array, believed: Array, torque: Array, time: float
) -> None:
    """Reset x to the measured state at ``time`` in s, and w to zero.

    ``sensed`` is the arm's whole state, of shape (4N,), and ``believed`` the same with NaN where no
    sensor gave it. Unmeasured rotors are put where they would steadily deliver ``torque``, in N·m,
    of shape (N,). On a rigid arm, that torque is the filter's state.
    """
    count = joints.count
    state = estimate.state
    store(state[-2 * count :], sensed[-2 * count :])
    store(state[:count], torque)
    if joints.elastic:
        for joint in range(count):
            link_angle = sensed[2 * count + joint]
            state[joint] = loaded_motor_angle(joints, joint, link_angle, torque[joint])
            state[count + joint] = joints.ratio[joint] * sensed[3 * count + joint]
        for slot in range(2 * count):
            if not math.isnan(believed[slot]):
                state[slot] = sensed[slot]
    fill(estimate.disturbance, 0.0)
    estimate.time = time
    estimate.sensor_set = 0
    for quarter in range(4):
        if not math.isnan(believed[quarter * count]):
            estimate.sensor_set += 1 << quarter


@compilable
def explain_balance(model: Model, linear: Linearisation, estimate: Estimate, torque: Array) -> None:
    """Set w so that the model predicts no acceleration of the links under ``torque``, N·m.

    That makes the transfer bumpless under a load that the model lacks. The forcing must have been
    renewed for the present state.
    """
    size, count = linear.motion.input_matrix.shape
    for slot in range(size - count, size):
        following = dot(linear.motion.state_matrix[slot], estimate.state)
        following += dot(linear.motion.input_matrix[slot], torque) + linear.forcing[LAST_STEP, slot]
        withheld = estimate.state[slot] - following
        estimate.disturbance[slot] = withheld
        estimate.disturbance[slot - count] = model.dt / 2 * withheld


@compilable
def correct(
    model: Model,
    linear: Linearisation,
    inputs: Inputs,
    gain: Array,
    estimate: Estimate,
    sensed: Array,
    time: float,
) -> None:
    """``[x, w] = [x̂, w] + gain (y − x̂)``, where x̂ is the last estimate carried on to ``time``.

    y is the last n entries of the arm's state ``sensed``, since the links come last in both.
    """
    state = estimate.state
    size = len(state)
    span = time - estimate.time
    carry(model, linear, inputs, state, estimate.disturbance, LAST_STEP, estimate.time, span)
    innovation = scratch(size)
    store(innovation, sensed[-size:])
    add_scaled(innovation, -1.0, state)
    add_product(state, gain[:size], innovation)
    add_product(estimate.disturbance, gain[size:], innovation)
    estimate.time = time
