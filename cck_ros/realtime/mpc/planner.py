"""A plan within the arm's limits, and the checks that it must pass before its torque goes out."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import clip, dot
from cck_ros.realtime.guards.findings import NONE, PLAN_NOT_FINITE, PLAN_OUT_OF_RANGE
from cck_ros.realtime.mpc.active_set import LOWER, UPPER, Limits
from cck_ros.realtime.mpc.model import LinearModel
from cck_ros.realtime.mpc.plan import Plan

LIMIT_ROOM = 1e-3
"""An arm that starts past a joint limit has that limit moved to this far beyond it, in rad."""
ABSURD_TORQUE = 1e9
"""A plan with a larger input has diverged."""


@compilable
def tighten_limits(limits: Limits, bounds: Array, angle: Array) -> None:
    """Move relaxed joint limits back towards their nominal ``bounds``, and never outwards.

    A limit stops `LIMIT_ROOM` short of ``angle``, the reference in rad, of shape (N,). So an arm
    that starts outside its limits is not pulled in faster than its reference goes.
    """
    count = len(angle)
    for joint in range(count):
        output = 2 * count + joint
        lower = max(limits.bounds[LOWER, output], angle[joint] - LIMIT_ROOM)
        upper = min(limits.bounds[UPPER, output], angle[joint] + LIMIT_ROOM)
        limits.bounds[LOWER, output] = min(bounds[LOWER, output], lower)
        limits.bounds[UPPER, output] = max(bounds[UPPER, output], upper)


@compilable
def is_bounded(plan: Plan) -> bool:
    """Return whether every input of a plan is finite, and of a size that a motor could have."""
    squares = 0.0
    for step in range(len(plan.inputs)):
        squares += dot(plan.inputs[step], plan.inputs[step])
    return squares < ABSURD_TORQUE**2


@compilable
def clip_first_input(model: LinearModel, limits: Limits, plan: Plan) -> None:
    """Clip u₀ to the limits on its rate and then on its size, and correct x₁ to match.

    This makes the command feasible even if the active-set method has run out of budget.
    """
    size, count = model.input_matrix.shape
    for joint in range(count):
        wanted = plan.inputs[1, joint]
        before = plan.inputs[0, joint]
        change = limits.bounds[UPPER, count + joint]
        allowed = clip(wanted, before - change, before + change)
        allowed = clip(allowed, limits.bounds[LOWER, joint], limits.bounds[UPPER, joint])
        plan.inputs[1, joint] = allowed
        if allowed != wanted:
            for row in range(size):
                plan.states[1, row] += model.input_matrix[row, joint] * (allowed - wanted)


@compilable
def check_plan(plan: Plan, trusted: Array) -> int:
    """Return `PLAN_NOT_FINITE`, `PLAN_OUT_OF_RANGE` or `NONE`.

    ``trusted`` has the least and the greatest link angles and velocities; shape (2, 2N).
    """
    if not is_bounded(plan):
        return PLAN_NOT_FINITE
    first = plan.states.shape[1] - trusted.shape[1]
    is_inside = True
    for step in range(1, len(plan.states)):
        links = plan.states[step, first:]
        for index in range(len(links)):
            is_inside &= (trusted[0, index] <= links[index]) & (links[index] <= trusted[1, index])
    return NONE if is_inside else PLAN_OUT_OF_RANGE
