"""The gain that corrects a predicted state and disturbance by a measurement.

Both the disturbance observer and the estimator for missing sensors are
``[x, w] = [x̂, ŵ] + gain @ (y − x̂)``, where w is added to every step of the prediction.
"""

import numpy as np
from scipy.linalg import solve_discrete_are

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.core.arrays import Array, link_angles, link_velocities, quarters
from cck_ros.koopman.model import KoopmanModel

ROTOR_HASTE = 3.8
"""Friction reverses at once, so a rotor's disturbance is learnt this much faster than a link's."""
ANGLE_NOISE = 2e-5
"""What the estimator expects of an encoder, in rad at the link."""
VELOCITY_NOISE = 5e-3
"""The same for a velocity, rad/s."""
MODEL_NOISE = 0.03
"""What it expects of the model's error in acceleration, rad/s² per √Hz."""


def observer_gain(model: KoopmanModel, measured: Array, rate: float) -> Array:
    """The gain, of shape (2n, 4N), for the ``measured`` entries of an arm's state.

    With all measured, x is the measurement and w a low-pass of the one-step error, at ``rate``.
    Otherwise it is the steady Kalman gain of the linear block, with drifting torques as w.
    """
    count, n = model.count, model.observables.state_size
    rigid = isinstance(model.actuators, TorqueFilter)
    sensors = np.eye(4 * count, n, n - 4 * count)  # The link halves of the two states align.
    measured = measured & (np.arange(4 * count) >= (2 * count if rigid else 0))
    sensors[~measured] = 0
    if measured.sum() == (2 if rigid else 4) * count:
        rates = np.where(np.arange(n) < n - 2 * count, ROTOR_HASTE * rate, rate)
        return np.vstack([sensors.T, -np.expm1(-rates * model.dt)[:, None] * sensors.T])

    dt, ratio = model.dt, np.abs(model.actuators.gear_ratio)
    pushes = np.zeros((n, count))  # The effect on x⁺ of a unit acceleration of each link.
    pushes[link_angles(count)] = dt**2 / 2 * np.eye(count)
    pushes[link_velocities(count)] = dt * np.eye(count)
    drifting = pushes
    if not rigid:
        on_rotors = model.input_matrix * dt * ratio / np.diag(model.input_matrix[count:])
        pushes = np.hstack([pushes, on_rotors])
        motor_seen, _, link_seen, _ = quarters(measured)
        # One encoder cannot tell the two apart; the torque on its own side is the one to learn.
        drifting = pushes[:, np.concatenate([link_seen, motor_seen])]
    extra = drifting.shape[1] if rate else 0
    drifting = drifting[:, :extra]
    system = np.block(
        [[model.state_matrix[:, :n], drifting], [np.zeros((extra, n)), np.eye(extra)]]
    )
    process = np.zeros_like(system)
    process[:n, :n] = MODEL_NOISE**2 / dt * pushes @ pushes.T
    process[n:, n:] = (MODEL_NOISE * rate) ** 2 * dt * np.eye(extra)
    noise = np.outer([ANGLE_NOISE, VELOCITY_NOISE] * 2, np.ones(count))
    noise[:2] *= ratio
    output = np.pad(sensors, ((0, 0), (0, extra)))[measured] / noise.ravel()[measured, None]
    covariance = solve_discrete_are(system.T, output.T, process, np.eye(len(output)))
    innovation = output @ covariance @ output.T + np.eye(len(output))
    gain = np.zeros((len(system), 4 * count))
    gain[:, measured] = np.linalg.solve(innovation, output @ covariance).T / noise.ravel()[measured]
    return np.vstack([gain[:n], drifting @ gain[n:]])
