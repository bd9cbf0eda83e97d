"""The estimator: the arm's state, and the disturbance that the model does not explain."""

import numpy as np

from cck_ros.core.arrays import Array, link_angles, link_velocities, quarters
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import add_product, add_scaled, store
from cck_ros.laws.law import InitialConditions
from cck_ros.laws.relifted.dynamics import Dynamics
from cck_ros.laws.relifted.estimator_gain import EstimatorGains
from cck_ros.laws.relifted.linear_model import LAST_STEP, LinearModel
from cck_ros.laws.relifted.predictor import History, carry, empty_history


@compilable
def update(
    model: LinearModel,
    curvature: Array,
    history: History,
    gain: Array,
    estimate: Array,
    sensed: Array,
    last_time: float,
    time: float,
    dt: float,
) -> None:
    """``[x, w] = [x̂, w] + gain (y − x̂)`` in place, where x̂ is the last estimate carried on.

    y is the last n entries of the arm's state ``sensed``, since the links come last in both.
    """
    size = len(curvature)
    span = time - last_time
    predicted = carry(model, curvature, history, estimate, LAST_STEP, last_time, span, dt)
    innovation = sensed[-size:].copy()
    add_scaled(innovation, -1.0, predicted)
    store(estimate[:size], predicted)
    add_product(estimate, gain, innovation)


class Estimator:
    """Owns the estimate ``[x, w]``, where the disturbance w is added to every step of the model."""

    def __init__(self, dynamics: Dynamics, gains: EstimatorGains) -> None:
        size = dynamics.model.observables.state_size
        self._dynamics = dynamics
        self._time = 0.0
        self.measured = np.ones(4 * dynamics.model.count, bool)
        """Which entries of an arm's state come from sensors."""
        self.gains = gains
        self._gain = gains.for_sensors(self.measured)
        self.estimate = np.zeros(2 * size)
        self.state = self.estimate[:size]
        """x, as a view of the estimate; shape (n,)."""
        self.disturbance = self.estimate[size:]
        """w, likewise."""
        model = dynamics.motion, dynamics.curvature, empty_history(dynamics.model.count)
        sensed = np.zeros(len(self.measured))
        self._update = rehearsed(update, *model, self._gain, self.estimate, sensed, 0.0, 0.0, 1.0)

    def use(self, gains: EstimatorGains) -> None:
        """Take gains for other settings."""
        self.gains = gains
        self._gain = gains.for_sensors(self.measured)

    def restart(self, initial: InitialConditions, torque: Array) -> None:
        """Start from the sensors, and for the rest from an arm that ``torque`` carries steadily."""
        actuators = self._dynamics.model.actuators
        _, _, angle, velocity = quarters(initial.state)
        self.state[:] = actuators.state(angle, velocity, torque)
        if actuators.elastic:
            self.state[initial.measured] = initial.state[initial.measured]
        self.disturbance[:] = 0
        self._time = initial.time
        self.measured = initial.measured
        self.use(self.gains)

    def explain_balance(self, torque: Array) -> None:
        """Count as a disturbance whatever keeps the links from accelerating, such as a payload.

        That makes the start bumpless. The forcing must have been renewed for the present state.
        """
        if not self._gain[len(self.state) :].any():
            return
        following = self._dynamics.predict(self.state, torque)
        count = len(torque)
        withheld = (self.state - following)[link_velocities(count)]
        self.disturbance[link_velocities(count)] = withheld
        self.disturbance[link_angles(count)] = self._dynamics.model.dt / 2 * withheld

    def update(self, time: float, sensed: Array, history: History) -> None:
        """Take the arm's state at ``time``, of shape (4N,), given the inputs sent so far."""
        dynamics = self._dynamics
        self._update(
            dynamics.motion,
            dynamics.curvature,
            history,
            self._gain,
            self.estimate,
            sensed,
            self._time,
            time,
            dynamics.model.dt,
        )
        self._time = time
