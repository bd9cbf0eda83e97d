"""The default law as a transfer function, for a rigid arm that no limit holds back.

The law weighs torque as the acceleration that it gives, and its estimator expects the same noise of
every joint. So it is ``τ = −M(θ) c(s) θ``, where c is the law of one joint of unit inertia, and
many weights can be compared at little cost. Viscous friction, which the law cancels, is left out.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from cck_ros.control.parameters.estimator_gain import MODEL_NOISE
from cck_ros.core.arrays import Array
from cck_ros.fitting.response.measured import period_mean


@dataclass(frozen=True)
class UnitJoint:
    """A joint of unit inertia as the law models it, with the state ``[θ, θ', disturbance]``."""

    dt: float
    pole: float
    """a, of the torque filter ``p⁺ = a p + (1 − a) u``."""
    delay: float
    """The delay that the predictor makes up for, s."""
    velocity_lag: float | None
    """How far the driver's velocity trails the true one, s; None if it gives none."""

    def _transition(self, span: float) -> Array:
        """Return the state's transition. Torque enters as the disturbance in its last column."""
        return np.array([[1, span, span**2 / 2], [0, 1, span], [0, 0, 1]])

    def _mean_torque(self, start: float, end: float, laplace: Array) -> Array:
        """Return the transfer from the commands to their mean effect between two times from now."""
        ages = np.arange(1, math.ceil(self.delay / self.dt) + 3)
        begins = self.delay - self.dt * ages
        overlap = np.clip(np.minimum(begins + self.dt, end) - np.maximum(begins, start), 0, None)
        return overlap / (end - start) @ np.exp(-np.outer(self.dt * ages, laplace))

    def _kalman_gain(self, rate: float, angle_noise: float, velocity_noise: float) -> Array:
        """Return the gain on the errors of the angle and of the velocity; shape (3, 2)."""
        system = self._transition(self.dt)
        push = np.append(system[:2, 2], 0)
        process = np.outer(push, push) / self.dt + np.diag([0, 0, rate**2 * self.dt])
        sensed = np.array([1 / angle_noise, (self.velocity_lag is not None) / velocity_noise])
        output = sensed[:, None] * np.eye(2, 3)
        covariance = solve_discrete_are(system.T, output.T, MODEL_NOISE**2 * process, np.eye(2))
        innovation = output @ covariance @ output.T + np.eye(2)
        return np.linalg.solve(innovation, output @ covariance).T * sensed

    def plant(self, laplace: Array) -> Array:
        """Return the transfer from a command to the angle, as the law assumes it."""
        late = np.exp(-laplace * (self.dt / 2 + self.delay))
        return period_mean(laplace, self.dt) * late / laplace**2

    def predictor(
        self, laplace: Array, observer_rate: float, angle_noise: float, velocity_noise: float
    ) -> Array:
        """Return the transfer to the state one delay ahead; shape (F, 3, 4).

        Its inputs are the true angle, the noise in the angle and in the velocity, and the torque.
        """
        gain = self._kalman_gain(observer_rate, angle_noise, velocity_noise)
        kept = np.eye(3) - gain @ np.eye(2, 3)
        step = self._transition(self.dt)
        velocity = laplace / (1 + laplace * (self.velocity_lag or 0.0))
        by_angle = gain[:, 0] + np.outer(velocity, gain[:, 1])
        by_noise = (np.broadcast_to(column, by_angle.shape) for column in gain.T)
        by_torque = np.outer(self._mean_torque(-self.dt, 0, laplace), kept[:, :2] @ step[:2, 2])
        recursion = np.eye(3) - np.exp(-laplace * self.dt)[:, None, None] * (kept @ step)
        state = np.linalg.solve(recursion, np.stack([by_angle, *by_noise, by_torque], axis=-1))
        if self.delay > 0:
            steps = max(1, math.ceil(self.delay / self.dt - 0.2))
            span = self.delay / steps
            step = self._transition(span)
            for start in span * np.arange(steps):
                state = step @ state
                torque = self._mean_torque(start, start + span, laplace)
                state[:, :2, -1] += np.outer(torque, step[:2, 2])
        return state

    def feedback(self, angle_weight: float, velocity_weight: float, torque_weight: float) -> Array:
        """Return the LQR's gains from ``[last torque, θ, θ']`` to the next torque; shape (3,)."""
        step = self._transition(self.dt)
        driven = np.append(1.0, step[:2, 2])[:, None]
        system = np.hstack([self.pole * driven, np.vstack([np.zeros(2), step[:2, :2]])])
        inputs = (1 - self.pole) * driven
        cost = np.diag([0.0, angle_weight, velocity_weight]) / torque_weight
        to_go = solve_discrete_are(system, inputs, cost, np.eye(1))
        gains = inputs.T @ to_go @ system / (1 + inputs.T @ to_go @ inputs)
        return np.array([self.pole, 0, 0]) - (1 - self.pole) * gains[0]

    def law(self, feedbacks: Array, predictor: Array, laplace: Array) -> Array:
        """Return c for R regulators' gains (R, 3), and the same from either noise; (3, R, F).

        Feedback acts about the torque that cancels the disturbance.
        """
        on_torque = feedbacks[:, :1]
        on_state = np.hstack([feedbacks[:, 1:], on_torque - 1])
        *by_readings, by_torque = on_state @ predictor.T
        return -np.array(by_readings) / (1 - on_torque * np.exp(-laplace * self.dt) - by_torque)
