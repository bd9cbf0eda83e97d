"""From a Koopman model to the linear model of each period, for a constant linear block."""

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.laws.relifted.linear_model import LAST_STEP, PLAN, LinearModel, Plan


class Dynamics:
    """Keeps ``x⁺ = A_xx x + B u + d`` up to date, where ``d = A_x1 + A_xg g(x̄)`` along the plan x̄.

    This serves any observables. A_xx is the model's own, and so has one inertia for every pose.
    """

    follows_pose = False
    """Whether the matrices change as the arm moves, and not only the forcing."""

    def __init__(self, model: KoopmanModel, horizon: int) -> None:
        size = model.observables.state_size
        self.model = model
        self.planning = LinearModel(
            state_matrix=model.state_matrix[:, :size].copy(),
            input_matrix=model.input_matrix.copy(),
            forcing=np.zeros((PLAN + horizon + 1, size)),
        )
        """The model that the planner optimises over."""
        self.motion = self.planning
        """The model that carries a state on under the inputs that `actuate` reports."""
        self.curvature = np.zeros((size, size))
        """Takes a step's change to the part of it that grows with the square of time."""

    def follow_pose(self, estimate: Array) -> None:
        """Renew the matrices for the estimated state. The forcing must be renewed after them."""

    def relift(self, estimate: Array, plan: Plan) -> None:
        """Renew the forcing from the estimated state and from the plan, which is a step old."""
        size = len(estimate)
        ahead = plan.states[1:]
        path = np.concatenate([estimate[None], ahead[:1], ahead, ahead[-1:]])
        on_constant = self.model.state_matrix[:, size]
        on_observables = self.model.state_matrix[:, size + 1 :]
        self.planning.forcing[:] = self.model.observables(path).dot(on_observables.T) + on_constant

    def predict(self, state: Array, held_input: Array) -> Array:
        """The state one step on, with no disturbance; shape (n,)."""
        state_matrix, input_matrix, forcing = self.motion
        return state_matrix @ state + input_matrix @ held_input + forcing[LAST_STEP]

    def restart(self, torque: Array) -> None:
        """Take the motors to have received this torque for some time, N·m."""

    def actuate(self, plan: Plan, estimate: Array) -> tuple[Array, Array]:
        """The torque to send for a new plan, and the input of `motion` that this amounts to."""
        first_input = plan.inputs[1]
        return first_input, first_input


class FilteredDynamics(Dynamics):
    """The same for a rigid arm, whose motors receive the torque filter's state."""

    def __init__(self, model: KoopmanModel, horizon: int) -> None:
        super().__init__(model, horizon)
        self._share = np.diag(model.input_matrix).copy()
        self._filtered = np.zeros(model.count)

    def restart(self, torque: Array) -> None:
        self._filtered = torque

    def actuate(self, plan: Plan, estimate: Array) -> tuple[Array, Array]:
        torque = self._filtered
        self._filtered = torque + self._share * (plan.inputs[1] - torque)
        return torque, plan.inputs[1]
