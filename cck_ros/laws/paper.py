"""The paper's controller: a constant (A, B) in the lifted space, with torque bounds only."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, link_angles
from cck_ros.core.errors import CckError
from cck_ros.koopman.qp import ParametricQp, QpError
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.laws.settings import MpcSettings, check_adaptable
from cck_ros.reference.trajectory import Reference, Trajectory


def free_response(state_matrix: Array, rows: Array, horizon: int) -> Array:
    """``rows @ Aᵏ`` for k from 0 to ``horizon``, stacked along a first axis."""
    stack = [rows]
    for _ in range(horizon):
        stack.append(stack[-1] @ state_matrix)
    return np.array(stack)


def forced_response(impulses: Array) -> Array:
    """The block Toeplitz map from inputs 0…H−1 to outputs 1…H; shape (H · outputs, H · inputs).

    ``impulses[k]`` is the output k + 1 steps after a unit input.
    """
    horizon, outputs, _ = impulses.shape
    lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    blocks = impulses[lag] * (lag >= 0)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(horizon * outputs, -1)


class PaperProblem:
    """Minimises ``Σ q_θ |θ − r|² + q_v |θ' − r'|² + ρ |u|²`` along ``z⁺ = A z + B u``.

    A bilinear model's input matrix is evaluated at the current z and held over the horizon, as
    Bruder et al. do, so its QP is built anew in every step.
    """

    def __init__(self, model: KoopmanModel, torque_limit: Array, settings: MpcSettings) -> None:
        horizon = settings.paper_horizon
        identity = np.eye(model.observables.size)
        state_size = model.observables.state_size
        roots = np.sqrt(np.repeat([settings.angle_weight, settings.velocity_weight], model.count))
        weighted_links = roots[:, None] * identity[state_size - 2 * model.count : state_size]
        # A model that has rows for x alone holds its observables still over the horizon.
        state_matrix = np.vstack([model.state_matrix, identity[len(model.state_matrix) :]])

        self._model = model
        self._settings = settings
        self._roots = np.tile(roots, horizon)
        self._limit = np.tile(torque_limit, horizon)
        self._responses = free_response(state_matrix, weighted_links, horizon)
        self._unforced = self._responses[1:].reshape(-1, len(identity))
        self._qp = self._build(model.input_matrix)
        self._qp.start_solver()
        self._gain = np.hstack([self._qp.gain @ self._unforced, -self._qp.gain * self._roots])
        """Takes ``[z, preview]`` to the plan without bounds."""

    def _build(self, input_matrix: Array) -> ParametricQp:
        """The QP whose parameter is the weighted error that zero torque would leave."""
        torques = len(self._limit)
        errors = len(self._roots)
        impulses = self._responses[:-1, :, : len(input_matrix)] @ input_matrix
        tracking = np.hstack([forced_response(impulses), np.eye(errors)])
        effort = np.sqrt(self._settings.paper_torque_weight) * np.eye(torques, torques + errors)
        return ParametricQp(np.vstack([tracking, effort]), self._limit, self._settings.solver)

    def plan(self, state: Array, preview: Array) -> Array:
        """The optimal torques, flattened, given ``[r, r']`` at each step ahead, flattened."""
        model = self._model
        lifted = model.observables.lift(state[None])[0]
        if model.bilinear is None:
            return self._qp.constrain(self._gain.dot(np.concatenate([lifted, preview])))
        qp = self._build(model.input_matrix + model.bilinear @ lifted)
        return qp.constrain(qp.gain @ (self._unforced @ lifted - self._roots * preview))


class PaperMpc(Law):
    """It has no observer, no terminal cost and no knowledge of delay."""

    def __init__(self, model: KoopmanModel, arm: Arm, settings: MpcSettings) -> None:
        if not model.actuators.elastic:
            raise CckError(
                "model: the paper's controller needs elastic joints. Fit a default model."
            )
        check_adaptable(model, settings)
        self._model = model
        self._torque_limit = arm.torque_limit
        self._preview_times = model.dt * np.arange(settings.paper_horizon + 1)
        self.retune(settings)
        self._reference: Reference = Trajectory.resting(np.zeros(model.count))
        self.angle = np.zeros(model.count)
        self.target = np.zeros(model.count)

    def retune(self, settings: MpcSettings) -> None:
        """Take new weights. This is safe from another thread."""
        try:
            self._problem = PaperProblem(self._model, self._torque_limit, settings)
        except QpError as error:
            raise ControlError(str(error)) from None

    def engage(self, initial: InitialConditions) -> None:
        self._reference = initial.reference

    def step(self, time: float, state: Array) -> Array:
        count = self._model.count
        preview = self._reference.sample(time + self._preview_times)
        self.target = preview[0, 0]
        self.angle = state[link_angles(count)]
        try:
            return self._problem.plan(state, preview[1:, :2].ravel())[:count]
        except QpError as error:
            raise ControlError(str(error)) from None
