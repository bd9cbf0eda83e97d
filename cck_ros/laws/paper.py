"""The paper's controller: a constant (A, B) in the lifted space, with torque bounds only."""

import numpy as np

from cck_ros.arm.actuators import TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman.model import KoopmanModel
from cck_ros.laws.condense import forced_response, powers
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.laws.qp import ParametricQp
from cck_ros.laws.settings import MpcSettings, check_adaptable


class PaperProblem:
    """Minimises ``Σ q_θ |θ − r|² + q_v |θ' − r'|² + ρ |u|²`` along ``z⁺ = A z + B u``.

    A bilinear model's input matrix is evaluated at the current z and held over the horizon, as
    Bruder et al. do, so its QP is built anew in every step.
    """

    def __init__(self, model: KoopmanModel, torque_limit: Array, settings: MpcSettings) -> None:
        self._model, self._settings = model, settings
        horizon, count, n = settings.paper_horizon, model.count, model.observables.state_size
        size = model.observables.size
        state_matrix = np.vstack([model.state_matrix, np.eye(size)[len(model.state_matrix) :]])
        roots = np.sqrt(np.repeat([settings.angle_weight, settings.velocity_weight], count))
        link = roots[:, None] * np.eye(size)[n - 2 * count : n]
        self._powers = powers(state_matrix, link, horizon)
        self._roots, self._limit = np.tile(roots, horizon), np.tile(torque_limit, horizon)
        self._unforced = self._powers[1:].reshape(-1, size)
        self._qp = self._build(model.input_matrix)
        self._qp.start_solver()
        self._gain = np.hstack([self._qp.gain @ self._unforced, -self._qp.gain * self._roots])

    def _build(self, input_matrix: Array) -> ParametricQp:
        """The QP whose parameter is the weighted error that zero torque would leave."""
        size, errors = len(self._limit), len(self._roots)
        impulses = self._powers[:-1, :, : len(input_matrix)] @ input_matrix
        plan = np.eye(size, size + errors)
        tracking = np.hstack([forced_response(impulses).reshape(errors, size), np.eye(errors)])
        cost = np.vstack([tracking, np.sqrt(self._settings.paper_torque_weight) * plan])
        limits = -self._limit, self._limit
        return ParametricQp(size, cost, plan, limits, np.zeros(size), self._settings.solver)

    def plan(self, state: Array, preview: Array) -> Array:
        """The optimal torques, flattened, given ``[r, r']`` at each step ahead, flattened."""
        model = self._model
        lifted = model.observables.lift(state[None])[0]
        if model.bilinear is None:
            return self._qp.constrain(self._gain.dot(np.concatenate([lifted, preview])))
        qp = self._build(model.input_matrix + model.bilinear @ lifted)
        return qp.constrain(qp.gain @ (self._unforced @ lifted - self._roots * preview))


class PaperMpc(Law):
    """No observer, no terminal cost and no knowledge of delay."""

    def __init__(self, model: KoopmanModel, arm: Arm, settings: MpcSettings) -> None:
        if isinstance(model.actuators, TorqueFilter):
            raise CckError(
                "model: the paper's controller needs elastic joints. Fit a default model."
            )
        check_adaptable(model, settings)
        self._model, self._arm = model, arm
        self._times = model.dt * np.arange(settings.paper_horizon + 1)
        self.retune(settings)

    def retune(self, settings: MpcSettings) -> None:
        """Take new weights. Safe from another thread."""
        self._problem = PaperProblem(self._model, self._arm.torque_limit, settings)

    def engage(self, initial: InitialConditions) -> None:
        self._reference = initial.reference

    def step(self, time: float, state: Array) -> Array:
        count, preview = self._model.count, self._reference.sample(time + self._times)
        self.target, self.angle = preview[0, 0], state[2 * count : 3 * count]
        return self._problem.plan(state, preview[1:, :2].ravel())[:count]
