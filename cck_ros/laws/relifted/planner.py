"""The planner: the best torques over the horizon, within the arm's limits."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import store
from cck_ros.laws.law import ControlError
from cck_ros.laws.relifted.active_set import LOWER, SOFTNESS, UPPER, Limits, keep_to_limits
from cck_ros.laws.relifted.dynamics import Dynamics
from cck_ros.laws.relifted.linear_model import LinearModel, Plan
from cck_ros.laws.relifted.passes import plan_without_limits
from cck_ros.laws.relifted.regulator import Regulator, Weights, follow_model

LIMIT_WEIGHT = 1000.0
"""How much more a soft limit weighs than tracking does."""
LIMIT_TIME = 0.05
"""Time in s by which a speed over its limit counts as an angle over its limit."""
LIMIT_ROOM = 1e-3
"""An arm that starts past a joint limit has that limit moved to this far beyond it, in rad."""
WORK_RATE = 20_000
"""Small iterations of the active-set method that are allowed for each second of the period."""
FREE, LIMITED, NOT_FINITE, OUT_OF_RANGE = range(4)
"""How planning can end. A limited plan has a limit active."""


def input_limit(model: KoopmanModel, arm: Arm) -> Array:
    """The bound on the planned torque, which leaves room for friction compensation, N·m."""
    return np.maximum(arm.torque_limit - model.actuators.friction, 0.5 * arm.torque_limit)


def output_bounds(model: KoopmanModel, arm: Arm, angle_weight: float) -> Array:
    """`Limits.bounds`. Torque and its rate are hard; angles and speeds are soft."""
    torque = input_limit(model, arm)
    change = np.where(arm.torque_rate_limit > 0, arm.torque_rate_limit * model.dt, np.inf)
    softness = (LIMIT_WEIGHT * angle_weight) ** -0.5
    return np.array(
        [
            np.concatenate([-torque, -change, arm.lower_limit, -arm.velocity_limit]),
            np.concatenate([torque, change, arm.upper_limit, arm.velocity_limit]),
            np.repeat([0, 0, softness, softness / LIMIT_TIME], arm.count),
        ]
    )


@compilable
def _clip_first_input(model: LinearModel, limits: Limits, plan: Plan) -> None:
    """Hold the input that goes out to its hard limits, however far the solver got."""
    size, count = model.input_matrix.shape
    for joint in range(count):
        wanted = plan.inputs[1, joint]
        before = plan.inputs[0, joint]
        change = limits.bounds[UPPER, count + joint]
        allowed = min(max(wanted, before - change), before + change)
        allowed = min(max(allowed, limits.bounds[LOWER, joint]), limits.bounds[UPPER, joint])
        plan.inputs[1, joint] = allowed
        if allowed != wanted:
            for row in range(size):
                plan.states[1, row] += model.input_matrix[row, joint] * (allowed - wanted)


@compilable
def _leaves(trusted: Array, states: Array) -> bool:
    """Whether a planned link angle or velocity lies outside ``trusted``, of shape (2, 2N)."""
    first = states.shape[1] - trusted.shape[1]
    for step in range(1, len(states)):
        for index in range(trusted.shape[1]):
            if not trusted[0, index] <= states[step, first + index] <= trusted[1, index]:
                return True
    return False


@compilable
def replan(
    model: LinearModel,
    regulator: Regulator,
    weights: Weights,
    limits: Limits,
    trusted: Array,
    plan: Plan,
    start: Array,
    disturbance: Array,
    preview: Array,
) -> int:
    """Replace the plan, and say how that went. ``preview`` has shape (H + 1, 3, N)."""
    store(plan.inputs[0], plan.inputs[1])
    flat_preview = preview.reshape(len(preview), -1)
    plan_without_limits(model, regulator, weights, plan, start, disturbance, flat_preview)
    if not abs(plan.inputs.sum()) < 1e9:
        return NOT_FINITE
    is_limited = keep_to_limits(model, regulator, limits, plan)
    if not abs(plan.inputs.sum()) < 1e9:
        return NOT_FINITE
    _clip_first_input(model, limits, plan)
    if _leaves(trusted, plan.states):
        return OUT_OF_RANGE
    return LIMITED if is_limited else FREE


class Planner:
    """Owns the feedback, the limits and the plan."""

    def __init__(
        self, dynamics: Dynamics, arm: Arm, trusted: Array, weights: Weights, regulator: Regulator
    ) -> None:
        """``trusted`` bounds the link angles and velocities of a plan; shape (2, 2N)."""
        model = dynamics.model
        steps = len(dynamics.planning.forcing) - 2
        self._dynamics = dynamics
        self._arm = arm
        self._trusted = np.array(trusted, dtype=float, order="C")
        self._weights = weights
        self.regulator = regulator
        self._limits = Limits(
            bounds=output_bounds(model, arm, weights.angle),
            multipliers=np.zeros((steps - 1, 4 * model.count)),
            budget=WORK_RATE * model.dt,
        )
        self._is_past_limits = False
        self.plan = Plan(
            states=np.zeros((steps, model.observables.state_size)),
            inputs=np.zeros((steps, model.count)),
        )
        self.is_limited = False
        """Whether a limit is active in the plan."""
        feedback = dynamics.planning, regulator, weights
        problem = *feedback, self._limits, self._trusted, self.plan
        state = self.plan.states[0]
        self._replan = rehearsed(replan, *problem, state, state, np.zeros((steps, 3, model.count)))
        self._follow_model = None
        if dynamics.follows_pose:
            self._follow_model = rehearsed(follow_model, *feedback, model.dt, 1)

    def use(self, weights: Weights, regulator: Regulator) -> None:
        """Take other weights, with their regulator at some recent pose."""
        self._weights = weights
        self.regulator = regulator
        bounds = output_bounds(self._dynamics.model, self._arm, weights.angle)
        self._limits.bounds[SOFTNESS] = bounds[SOFTNESS]

    def restart(self, state: Array, torque: Array, angle: Array) -> None:
        """Plan to stay in a state under a torque. Joint limits give way to an arm past them."""
        self.plan.states[:] = state
        self.plan.inputs[:] = torque
        self._limits.multipliers[:] = 0
        self._angle_bounds()[:] = [[-np.inf], [np.inf]]
        self._is_past_limits = True
        self.tighten_limits(angle)

    def _angle_bounds(self) -> Array:
        """A view of the limits in force on the link angles; shape (2, N)."""
        count = self._arm.count
        return self._limits.bounds[: UPPER + 1, 2 * count : 3 * count]

    def tighten_limits(self, angle: Array) -> None:
        """Draw limits that gave way back in, behind an arm that is led to ``angle``."""
        if not self._is_past_limits:
            return
        lowest = self._arm.lower_limit
        highest = self._arm.upper_limit
        lower, upper = self._angle_bounds()
        lower[:] = np.minimum(lowest, np.maximum(lower, angle - LIMIT_ROOM))
        upper[:] = np.maximum(highest, np.minimum(upper, angle + LIMIT_ROOM))
        self._is_past_limits = bool((lower < lowest).any() or (upper > highest).any())

    def follow_pose(self, steps: int) -> None:
        """Bring the feedback up to date with the linear model, by so many Riccati steps."""
        dynamics = self._dynamics
        if self._follow_model:
            dt = dynamics.model.dt
            self._follow_model(dynamics.planning, self.regulator, self._weights, dt, steps)

    def replan(self, start: Array, disturbance: Array, preview: Array) -> None:
        """Renew `plan`, given the reference at each of its steps; shape (H + 1, 3, N)."""
        outcome = self._replan(
            self._dynamics.planning,
            self.regulator,
            self._weights,
            self._limits,
            self._trusted,
            self.plan,
            start,
            disturbance,
            preview,
        )
        if outcome == NOT_FINITE:
            raise ControlError("the plan is not finite")
        if outcome == OUT_OF_RANGE:
            raise ControlError("the prediction leaves the model's range of angles or speeds")
        self.is_limited = outcome == LIMITED
