"""The default controller: MPC on a re-lifted model, with an observer and delay compensation."""

from collections import deque

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, link_angles, link_velocities, quarters
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.observer import observer_gain
from cck_ros.laws.qp import ControlError
from cck_ros.laws.relifted_qp import build_qp, input_limit
from cck_ros.laws.settings import MpcSettings

ON_TIME = 1e-5
"""A state within this many seconds of its expected time takes the prepared answer."""
LONGEST_LATENCY = 0.005
"""A longer latency, in s, is a stall, and no guide to the next one."""
LATENCY_SMOOTHING = 0.05
"""The share of each measured latency that enters the delay to be compensated."""


class Tuning:
    """All that depends on the weights. It takes milliseconds to build, and no time to swap in."""

    def __init__(self, model: KoopmanModel, arm: Arm, settings: MpcSettings) -> None:
        n = model.observables.state_size
        self.qp = build_qp(model, arm, settings)
        self.qp.start_solver()
        self._model, self._rate = model, settings.observer_rate
        self._observers: dict[bytes, Array] = {}
        on_drives = self.qp.gain[:, n + model.count :][:, : settings.horizon * n]
        on_disturbance = on_drives.reshape(len(on_drives), -1, n).sum(axis=1)
        self.on_estimate = np.hstack([self.qp.gain[:, :n], on_disturbance])
        self.on_rest = np.ascontiguousarray(self.qp.gain[:, n:])

    def observer(self, measured: Array) -> Array:
        """The observer's gain for the sensors that the driver turns out to have."""
        key = measured.tobytes()
        if key not in self._observers:
            self._observers[key] = observer_gain(self._model, measured, self._rate)
        return self._observers[key]


class ReliftedMpc(Law):
    """The plan is affine in the measurement, so all else is prepared before that arrives.

    The estimate is ``[x, w]``. The plan starts a delay after the state's time, when its first
    torque takes effect; the model carries the estimate there under the torques on their way.
    """

    def __init__(
        self, model: KoopmanModel, arm: Arm, settings: MpcSettings, trusted: Array
    ) -> None:
        """``trusted`` bounds the link angles and velocities of a plan; shape (2, 2N)."""
        self._tuning = Tuning(model, arm, settings)
        self._model, self._arm = model, arm
        self._measured = np.ones(4 * model.count, bool)
        self._horizon, self._count, self._dt = settings.horizon, model.count, model.dt
        self._n = n = model.observables.state_size
        self._configured_delay = settings.delay
        self._times = model.dt * np.append(0, np.arange(settings.horizon + 1))
        self._limit = input_limit(model, arm)
        self._has_friction = bool(model.actuators.friction.any())
        rigid = isinstance(model.actuators, TorqueFilter)
        self._pole = model.actuators.pole(model.dt) if rigid else None  # type: ignore[union-attr]
        self._sensors = np.eye(4 * model.count, 2 * n, n - 4 * model.count)
        self._states = slice(self._horizon * model.count, self._horizon * (model.count + n))
        box = np.hstack([np.tile([[-np.inf], [np.inf]], n - 2 * model.count), trusted])
        self._lowest, self._highest = np.tile(box, self._horizon)

        # One step changes the estimate by  change @ estimate + pushed @ [u, drive].
        self._change = np.zeros((2 * n, 2 * n))
        self._change[:n] = np.hstack([model.state_matrix[:, :n] - np.eye(n), np.eye(n)])
        self._pushed = np.zeros((2 * n, model.count + n))
        self._pushed[:n] = np.hstack([model.input_matrix, np.eye(n)])
        self._constant = model.state_matrix[:, n].copy()
        self._nonlinear = model.state_matrix[:, n + 1 :].T.copy()

    def retune(self, settings: MpcSettings) -> None:
        """Take new weights. Safe from another thread: the next step but one uses them."""
        tuning = Tuning(self._model, self._arm, settings)
        tuning.observer(self._measured)
        self._tuning = tuning

    def engage(self, initial: InitialConditions) -> None:
        model, n = self._model, self._n
        time, state, self._measured, torque, self._reference = initial
        _, _, angle, velocity = quarters(state)
        torque = np.clip(torque, -self._limit, self._limit)
        start = model.actuators.state(angle, velocity, torque)
        if self._pole is None:
            start = np.where(self._measured, state, start)
        # Whatever keeps the links from accelerating as the model says they should, say a
        # payload, is a disturbance from the start.
        disturbance = np.zeros(n)
        if self._tuning.observer(self._measured)[n:].any():
            velocities = link_velocities(self._count)
            disturbance[velocities] = (start - model.step(start[None], torque[None])[0])[velocities]
            disturbance[link_angles(self._count)] = self._dt / 2 * disturbance[velocities]
        self._latency = 0.0
        self._estimate = np.concatenate([start, disturbance])
        self._plan = np.tile(start, (self._horizon, 1))
        self._time, self._input, self._filtered = time, torque, torque
        self._sent: deque[tuple[float, Array]] = deque([(-np.inf, torque)], maxlen=256)
        self._relift()
        self._look_ahead(time)

    def step(self, time: float, state: Array) -> Array:
        if abs(time - self._expected) > ON_TIME:
            self._look_ahead(time)
        self._innovation = state - self._predicted_state
        self._outputs = self._qp.constrain(self._free + self._on_innovation.dot(self._innovation))
        plan = self._outputs[self._states]
        if np.count_nonzero((plan < self._lowest) | (plan > self._highest)):
            raise ControlError("the prediction leaves the model's range of angles or speeds")
        self._now = time
        torque = self._outputs[: self._count]
        if self._pole is not None:
            torque = self._filtered
        return torque + self._friction if self._has_friction else torque

    def prepare(self, latency: float) -> None:
        count, horizon = self._count, self._horizon
        self._time, self._input = self._now, self._outputs[:count]
        self._estimate = self._predicted + self._observer.dot(self._innovation)
        self._plan = self._outputs[self._states].reshape(horizon, -1)
        self.angle = self._estimate[self._n - 2 * count : self._n - count]
        self.target = self._next_target
        self._sent.append((self._time + self._delay(latency), self._input))
        self._latency += LATENCY_SMOOTHING * (min(latency, LONGEST_LATENCY) - self._latency)
        if self._pole is not None:
            self._filtered = self._pole * self._filtered + (1 - self._pole) * self._input
        self._relift()
        self._look_ahead(self._time + self._dt)

    def invalidate(self) -> None:
        self._expected = np.inf

    def _delay(self, latency: float) -> float:
        """From a state to the effect of its answer. A log's delay includes its latency."""
        if self._configured_delay < 0:
            return max(self._model.delay, latency)
        return self._configured_delay + latency

    def _relift(self) -> None:
        """The drive at the estimate, then along the last plan, which is now a step old."""
        path = np.concatenate([self._estimate[None, : self._n], self._plan])
        self._drives = self._model.observables(path).dot(self._nonlinear) + self._constant

    def _mean_input(self, start: float, end: float) -> Array:
        """The mean of the torques that act between two times."""
        total: Array | float = 0.0
        until = end
        for time, torque in reversed(self._sent):
            if time < until:
                if time <= start + 1e-9:
                    if until == end:
                        return torque
                    return (total + (until - start) * torque) / (end - start)
                total, until = total + (until - time) * torque, time
        return self._sent[0][1]

    def _carry(self, start: float, span: float, drive: Array) -> tuple[Array, Array]:
        """``(M, c)`` such that an estimate e at ``start`` becomes ``e + M e + c`` after ``span``.

        A part of a step is that part of a step's change.
        """
        steps = max(1, int(np.ceil(span / self._dt - 0.2)))
        length = span / steps
        share = length / self._dt

        def push(step: int) -> Array:
            torque = self._mean_input(start + step * length, start + (step + 1) * length)
            return share * self._pushed.dot(np.concatenate([torque, drive]))

        change = share * self._change
        matrix, shift = change, push(0)
        for step in range(1, steps):
            matrix = matrix + change + change.dot(matrix)
            shift = shift + change.dot(shift) + push(step)
        return matrix, shift

    def _look_ahead(self, time: float) -> None:
        """Prepare the plan for a state at ``time``, up to the term in the innovation."""
        tuning, estimate = self._tuning, self._estimate
        self._expected, self._qp, self._observer = time, tuning.qp, tuning.observer(self._measured)
        if time > self._time:
            matrix, shift = self._carry(self._time, time - self._time, self._drives[0])
            estimate = estimate + matrix.dot(estimate) + shift
        self._predicted, self._predicted_state = estimate, self._sensors.dot(estimate)

        delay, correction = self._delay(self._latency), self._observer
        if delay > ON_TIME:
            matrix, shift = self._carry(time, delay, self._drives[1])
            estimate = estimate + matrix.dot(estimate) + shift
            correction = correction + matrix.dot(correction)
        times = self._times + (time + delay)
        times[0] = time
        preview = self._reference.sample(times)
        rest = np.concatenate([self._input, self._drives[1:].ravel(), preview[1:].ravel()])
        self._free = tuning.on_estimate.dot(estimate) + tuning.on_rest.dot(rest)
        self._on_innovation = tuning.on_estimate.dot(correction)
        self._next_target = preview[0, 0]
        if self._has_friction:
            actuators = self._model.actuators
            ahead = preview[2, 1] if self._pole else (preview[1, 1] + preview[2, 1]) / 2
            self._friction = actuators.friction_torque(actuators.gear_ratio * ahead)
