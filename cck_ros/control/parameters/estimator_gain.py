"""The gain that corrects a predicted state and disturbance by a measurement."""

import numpy as np
from scipy.linalg import solve_discrete_are

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, link_angles, link_velocities, quarters

ROTOR_RATE_RATIO = 3.8
"""Friction reverses at once, so a rotor's disturbance is learnt this much faster than a link's."""
ANGLE_NOISE = 2e-5
"""What the filter expects of an encoder unless the fit chose otherwise, in rad at the link."""
VELOCITY_NOISE = 5e-3
"""The same for a velocity, rad/s."""
MODEL_NOISE = 0.03
"""What it expects of the model's error in acceleration, rad/s² per √Hz."""


class EstimatorGains:
    """The gain of ``[x, w] = [x̂, w] + gain (y − x̂)``, for whichever sensors a driver has.

    If all of x is measured and the fit found no noise worth filtering, x is the measurement and w
    is a low-pass of the one-step error. Otherwise the gain is a steady Kalman filter's, in which
    w stands for torques that drift.
    """

    def __init__(self, model: KoopmanModel, state_matrix: Array, rate: float) -> None:
        """``state_matrix`` is A at a typical pose, and ``rate`` how fast w is learnt, 1/s."""
        self._model = model
        self._state_matrix = state_matrix
        self.rate = rate
        self._known: dict[bytes, Array] = {}

    def for_sensors(self, measured: Array) -> Array:
        """The gain, of shape (2n, n), given which entries of an arm's state are ``measured``."""
        key = measured.tobytes()
        if key not in self._known:
            self._known[key] = np.ascontiguousarray(self._design(measured))
        return self._known[key]

    def _design(self, measured: Array) -> Array:
        model = self._model
        size = len(self._state_matrix)
        has_sensor = model.actuators.elastic | (np.arange(size) >= size - 2 * model.count)
        seen = measured[-size:] & has_sensor
        if (seen == has_sensor).all() and "angle_noise" not in model.weights:
            return self._low_pass(seen)
        return self._kalman(seen, *self._pushes(measured))

    def _low_pass(self, seen: Array) -> Array:
        size = len(seen)
        is_actuator = np.arange(size) < size - 2 * self._model.count
        rates = np.where(is_actuator, ROTOR_RATE_RATIO * self.rate, self.rate)
        shares = -np.expm1(-rates * self._model.dt)
        return np.vstack([np.diag(1.0 * seen), np.diag(shares * seen)])

    def _pushes(self, measured: Array) -> tuple[Array, Array]:
        """The effect on x⁺ of a unit acceleration of each body, and of those that may drift."""
        model = self._model
        count = model.count
        on_links = np.zeros((len(self._state_matrix), count))
        on_links[link_angles(count)] = model.dt**2 / 2 * np.eye(count)
        on_links[link_velocities(count)] = model.dt * np.eye(count)
        if not model.actuators.elastic:
            return on_links, on_links
        speed_gained = model.dt * np.abs(model.actuators.gear_ratio)
        on_rotors = model.input_matrix * speed_gained / np.diag(model.input_matrix[count:])
        pushes = np.hstack([on_links, on_rotors])
        # One encoder cannot tell the two apart; the torque on its own side is the one to learn.
        motor_seen, _, link_seen, _ = quarters(measured)
        return pushes, pushes[:, np.concatenate([link_seen, motor_seen])]

    def _sensor_noise(self) -> Array:
        """The standard deviation of each entry of y; shape (n,)."""
        model = self._model
        angle = model.weights.get("angle_noise", ANGLE_NOISE)
        velocity = model.weights.get("velocity_noise", VELOCITY_NOISE)
        at_link = np.repeat([angle, velocity], model.count)
        at_rotor = at_link * np.tile(np.abs(model.actuators.gear_ratio), 2)
        return np.concatenate([at_rotor, at_link])[-len(self._state_matrix) :]

    def _kalman(self, seen: Array, pushes: Array, drifting: Array) -> Array:
        size = len(seen)
        dt = self._model.dt
        drifts = drifting.shape[1] if self.rate else 0
        drifting = drifting[:, :drifts]
        system = np.block(
            [[self._state_matrix, drifting], [np.zeros((drifts, size)), np.eye(drifts)]]
        )
        process = np.zeros_like(system)
        process[:size, :size] = MODEL_NOISE**2 / dt * pushes @ pushes.T
        process[size:, size:] = (MODEL_NOISE * self.rate) ** 2 * dt * np.eye(drifts)

        # Each measurement is divided by its noise, which keeps the equation well conditioned.
        noise = self._sensor_noise()[seen]
        output = np.eye(size, size + drifts)[seen] / noise[:, None]
        covariance = solve_discrete_are(system.T, output.T, process, np.eye(len(output)))
        innovation = output @ covariance @ output.T + np.eye(len(output))
        gain = np.zeros((len(system), size))
        gain[:, seen] = np.linalg.solve(innovation, output @ covariance).T / noise
        return np.vstack([gain[:size], drifting @ gain[size:]])
