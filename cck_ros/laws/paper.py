"""The paper's controller: a constant (A, B) in the lifted space, with torque bounds only."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, link_angles
from cck_ros.core.errors import CckError
from cck_ros.koopman.condensed import CondensedMpc, Objective
from cck_ros.koopman.qp import QpError
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.laws.settings import MpcSettings, check_adaptable
from cck_ros.reference.trajectory import Reference, Trajectory


class PaperProblem:
    """Minimises ``Σ q_θ |θ − r|² + q_v |θ' − r'|² + ρ |u|²`` along ``z⁺ = A z + B u``."""

    def __init__(self, model: KoopmanModel, torque_limit: Array, settings: MpcSettings) -> None:
        state_size = model.observables.state_size
        weights = np.repeat([settings.angle_weight, settings.velocity_weight], model.count)
        objective = Objective(
            tracked=slice(state_size - 2 * model.count, state_size),
            error_root=np.diag(np.sqrt(weights)),
            input_root=np.sqrt(settings.paper_torque_weight) * np.eye(model.count),
            horizon=settings.paper_horizon,
        )
        bounds = np.array([-torque_limit, torque_limit])
        self._observables = model.observables
        self._mpc = CondensedMpc(model.dynamics, objective, settings.solver, bounds)

    def plan(self, state: Array, preview: Array) -> Array:
        """Return the optimal torques in N·m, shape (horizon N,), from a state of shape (4N,).

        ``preview`` has ``[r, r']`` at each step of the horizon, flattened; shape (horizon 2N,).
        """
        return self._mpc.plan(self._observables.lift(state[None])[0], preview)


class PaperMpc(Law):
    """Lifted linear MPC, with no observer, no terminal cost and no compensation of delay."""

    def __init__(self, model: KoopmanModel, arm: Arm, settings: MpcSettings) -> None:
        if not model.actuators.elastic:
            raise CckError(
                "model: the paper's controller needs elastic joints. Fit a default model."
            )
        check_adaptable(model, settings)
        self.model: KoopmanModel = model
        self.dt = model.dt
        self._torque_limit = arm.torque_limit
        self._preview_times = model.dt * np.arange(settings.paper_horizon + 1)
        self.retune(settings)
        self._reference: Reference = Trajectory.resting(np.zeros(model.count))
        self.angle = np.zeros(model.count)
        self.target = np.zeros(model.count)

    def retune(self, settings: MpcSettings) -> None:
        """Take new weights. This is safe from another thread."""
        try:
            self._problem = PaperProblem(self.model, self._torque_limit, settings)
        except QpError as error:
            raise CckError(f"this model and these weights give no controller ({error}).") from None

    def engage(self, initial: InitialConditions) -> None:
        self._reference = initial.reference

    def step(self, time: float, state: Array) -> Array:
        count = self.model.count
        preview = self._reference.sample(time + self._preview_times)
        self.target = preview[0, 0]
        self.angle = state[link_angles(count)]
        try:
            return self._problem.plan(state, preview[1:, :2].ravel())[:count]
        except CckError as error:  # From the QP, or from a user's own observables.
            raise ControlError(str(error)) from None
