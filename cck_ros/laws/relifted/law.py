"""One period of the default law: estimate, predict, plan; then get ready for the next."""

from typing import NamedTuple

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Physics
from cck_ros.core.arrays import Array, link_angles, plain
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.relifted.dynamics import Dynamics, FilteredDynamics
from cck_ros.laws.relifted.estimator import Estimator
from cck_ros.laws.relifted.estimator_gain import EstimatorGains
from cck_ros.laws.relifted.friction import friction_of
from cck_ros.laws.relifted.linear_model import LAST_STEP, LinearModel
from cck_ros.laws.relifted.payload.estimator import PayloadEstimator
from cck_ros.laws.relifted.physics_dynamics import PhysicsDynamics, RigidPhysicsDynamics
from cck_ros.laws.relifted.planner import Planner, input_limit
from cck_ros.laws.relifted.predictor import Predictor
from cck_ros.laws.relifted.regulator import Regulator, Weights, design_regulator, weights_of
from cck_ros.laws.settings import MpcSettings, check_adaptable
from cck_ros.reference.trajectory import Reference, Trajectory

RENEWAL_PERIODS = 4
"""The matrices are renewed for the pose once in so many periods; the forcing in every one."""
RICCATI_STEPS = 2
"""Steps of the Riccati recursion at each renewal."""
STARTING_RICCATI_STEPS = 40
"""The same at the start, when the arm may be far from the pose that the feedback was made for."""


class Tuning(NamedTuple):
    """All that depends on the weights. It takes milliseconds to build, and no time to swap in."""

    weights: Weights
    regulator: Regulator
    estimator_gains: EstimatorGains


class Answer(NamedTuple):
    """What a step leaves for `ReliftedMpc.prepare`."""

    time: float
    sent_input: Array
    samples: Array
    """The reference at that time, and then along the plan; shape (H + 2, 3, N)."""


@compilable
def schedule(times: Array, time: float, delay: float, dt: float) -> None:
    """Write the times of `Answer.samples`: the state's, and then each step's, a delay later."""
    times[0] = time
    for step in range(len(times) - 1):
        times[1 + step] = step * dt + (time + delay)


def dynamics_of(model: KoopmanModel, horizon: int) -> Dynamics:
    """The dynamics that suit a model, at rest in the middle of its training data."""
    physics = model.observables
    dynamics: Dynamics
    if isinstance(physics, Physics):
        kind = PhysicsDynamics if model.actuators.elastic else RigidPhysicsDynamics
        dynamics = kind(model, horizon, physics)
    else:
        dynamics = (Dynamics if model.actuators.elastic else FilteredDynamics)(model, horizon)
    still = np.zeros(model.count)
    state = model.actuators.state(model.angle_range.mean(axis=0), still, still)
    dynamics.follow_pose(state)
    return dynamics


def tune(dynamics: Dynamics, settings: MpcSettings) -> Tuning:
    """The gains for some settings, at the present pose."""
    weights = weights_of(settings)
    planning = LinearModel(*(array.copy() for array in dynamics.planning))
    return Tuning(
        weights,
        design_regulator(planning, weights, dynamics.model.dt),
        EstimatorGains(dynamics.model, planning.state_matrix, settings.observer_rate),
    )


class ReliftedMpc(Law):
    """MPC on ``x⁺ = A x + B u + d + w``, where d is the observables' part and w a disturbance."""

    def __init__(
        self, model: KoopmanModel, arm: Arm, settings: MpcSettings, trusted: Array
    ) -> None:
        """``trusted`` bounds the link angles and velocities of a plan; shape (2, 2N)."""
        check_adaptable(model, settings)
        self.dynamics = dynamics_of(model, settings.horizon)
        tuning = tune(self.dynamics, settings)
        self.estimator = Estimator(self.dynamics, tuning.estimator_gains)
        self.predictor = Predictor(self.dynamics, settings.delay)
        self.planner = Planner(self.dynamics, arm, trusted, tuning.weights, tuning.regulator)
        self.friction = friction_of(model)
        self.payload: PayloadEstimator | None = None
        if settings.adapt and isinstance(self.dynamics, PhysicsDynamics):
            friction = self.friction.levels
            self.payload = PayloadEstimator(self.dynamics, friction, arm, settings.max_payload)
        self._input_limit = input_limit(model, arm)
        self._times = np.zeros(settings.horizon + 2)
        self._schedule = rehearsed(schedule, self._times, 0.0, 0.0, 0.0)
        self._periods_to_renewal = 0
        self._new_tunings: list[Tuning] = []
        self._reference: Reference = Trajectory.resting(np.zeros(model.count))
        self._answer = Answer(0.0, np.zeros(model.count), np.zeros((0, 3, model.count)))
        self.angle = self.estimator.state[link_angles(model.count)]
        self.target = np.zeros(model.count)

    def retune(self, settings: MpcSettings) -> None:
        """Take new weights. This is safe from another thread, and `prepare` swaps them in."""
        tuning = tune(self.dynamics, settings)
        tuning.estimator_gains.for_sensors(self.estimator.measured)
        self._new_tunings.append(tuning)

    def engage(self, initial: InitialConditions) -> None:
        torque = np.clip(initial.torque, -self._input_limit, self._input_limit)
        self._reference = initial.reference
        samples = self._sample(initial.time, 0.0)
        self._answer = Answer(initial.time, torque, samples)
        self._take_new_tuning()
        if self.payload:
            self.payload.has_jumped = False
        self.estimator.restart(initial, torque)
        self.predictor.restart(torque)
        self.planner.restart(self.estimator.state, torque, self.angle)
        self.dynamics.restart(torque)
        self._follow_pose(STARTING_RICCATI_STEPS)
        self._relift()
        self.estimator.explain_balance(torque)

    def step(self, time: float, state: Array) -> Array:
        estimator = self.estimator
        estimator.update(time, plain(state), self.predictor.history)
        start = self.predictor.predict(time, estimator.estimate)
        samples = self._sample(time, self.predictor.delay)
        self.target = samples[0, 0]
        preview = samples[1:]

        self.planner.replan(start, estimator.disturbance, preview)
        torque, sent_input = self.dynamics.actuate(self.planner.plan, estimator.state)
        self._answer = Answer(time, sent_input, samples)
        return self.friction.added_to(torque, self.planner.plan, preview)

    def prepare(self, latency: float) -> None:
        time, sent_input, _ = self._answer
        self.predictor.record(time, latency, sent_input)
        self._take_new_tuning()
        if self.payload:
            self._adapt(self.payload)
        self._periods_to_renewal -= 1
        if self._periods_to_renewal <= 0:
            self._follow_pose(RICCATI_STEPS)
        self._relift()
        self.planner.tighten_limits(self.target)

    def _sample(self, time: float, delay: float) -> Array:
        self._schedule(self._times, time, delay, self.dynamics.model.dt)
        return plain(self._reference.sample(self._times))

    def _follow_pose(self, riccati_steps: int) -> None:
        self.dynamics.follow_pose(self.estimator.state)
        self.planner.follow_pose(riccati_steps)
        self._periods_to_renewal = RENEWAL_PERIODS

    def _relift(self) -> None:
        if self.payload:
            self.payload.feed_forward(self._answer.samples)
        self.dynamics.relift(self.estimator.state, self.planner.plan)

    def _adapt(self, payload: PayloadEstimator) -> None:
        """Learn from the last step, unless a limit held the torque back."""
        estimator = self.estimator
        if payload.has_jumped:
            # The disturbance takes up what the model has lost, so that the torque does not jump.
            payload.has_jumped = False
            forcing = self.dynamics.planning.forcing
            estimator.disturbance += forcing[LAST_STEP]
            self._relift()
            estimator.disturbance -= forcing[LAST_STEP]
        elif not self.planner.is_limited:
            motion = self._answer.samples[0]
            on_forcing = self.planner.regulator.on_forcing
            payload.learn(motion, on_forcing, estimator.disturbance, estimator.gains.rate)

    def _take_new_tuning(self) -> None:
        while self._new_tunings:
            tuning = self._new_tunings.pop(0)
            self.planner.use(tuning.weights, tuning.regulator)
            self.estimator.use(tuning.estimator_gains)
            self._periods_to_renewal = 0
