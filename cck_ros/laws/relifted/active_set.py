"""The nearest plan that keeps to the limits, by a dual active-set method.

Adding v_k to the feed-forward of the best plan without limits costs ``Σ v_kᵀ S v_k``, and moves
the limited outputs y by ``C v``. At the optimum ``v = S⁻¹ Cᵀ λ``, where only the outputs that sit
at a limit have a multiplier λ: positive at a lower limit, negative at an upper one.

C changes with the pose, and a general solver would have to factor the whole problem anew in each
period. Here only the few active rows are ever formed, starting from those of the last period.
"""

from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import add_products, add_scaled, multiply, solve, store
from cck_ros.laws.relifted.linear_model import LinearModel, Plan
from cck_ros.laws.relifted.passes import forward_pass
from cck_ros.laws.relifted.regulator import Regulator

LOWER, UPPER, SOFTNESS = range(3)
"""The rows of `Limits.bounds`."""
TOLERANCE = 1e-9
"""An output within this of its limit, in its own unit, keeps to it."""
REGULARISATION = 1e-13
"""Keeps the equations solvable when limits on torque and on its rate are active together."""


class Limits(NamedTuple):
    """Limits on the outputs ``y_k = [u_k, u_k − u_{k−1}, θ_{k+1}, θ'_{k+1}]`` of each step."""

    bounds: Array
    """Shape (3, 4N). A limit of softness s > 0 may be passed, by e at a cost of ``(e / s)²``."""
    multipliers: Array
    """λ of the last plan; shape (H, 4N)."""
    budget: float
    """The work that one period may spend, in small iterations."""


@compilable
def outputs(states: Array, inputs: Array) -> Array:
    """y of a plan's states and inputs, as they are in `Plan`; shape (H, 4N)."""
    count = inputs.shape[1]
    values = np.empty((len(inputs) - 1, 4 * count))
    store(values[:, :count], inputs[1:])
    store(values[:, count : 2 * count], inputs[1:])
    add_scaled(values[:, count : 2 * count], -1.0, inputs[:-1])
    store(values[:, 2 * count :], states[1:, -2 * count :])
    return values


@compilable
def _response(model: LinearModel, regulator: Regulator, extra: Array) -> tuple[Array, Array]:
    """How a plan's states and inputs move when ``extra`` is added to its feed-forward."""
    size, count = model.input_matrix.shape
    states = np.zeros((len(extra) + 1, size))
    inputs = np.zeros((len(extra) + 1, count))
    store(inputs[1:], forward_pass(model, regulator, states, extra))
    return states, inputs


@compilable
def _impulses(model: LinearModel, regulator: Regulator, horizon: int) -> Array:
    """For each output, its answer to a unit v at each earlier step, latest last; shape (4N, H N).

    The row of C for output i of step k is the last ``(k + 1) N`` entries of row i.
    """
    count = len(regulator.feedback)
    impulses = np.empty((4 * count, horizon * count))
    for joint in range(count):
        extra = np.zeros((horizon, count))
        extra[0, joint] = 1.0
        states, inputs = _response(model, regulator, extra)
        store(impulses[:, joint::count], outputs(states, inputs)[::-1].T)
    return impulses


@compilable
def _activate_worst(values: Array, limits: Limits, sides: Array) -> bool:
    """For each output, activate the step at which it is furthest past a limit. True if any is."""
    found = False
    for output in range(values.shape[1]):
        worst_excess = TOLERANCE
        worst_step = -1
        for step in range(len(values)):
            value = values[step, output]
            excess = max(limits.bounds[LOWER, output] - value, value - limits.bounds[UPPER, output])
            if excess > worst_excess and sides[step, output] == 0:
                worst_excess = excess
                worst_step = step
        if worst_step >= 0:
            is_low = values[worst_step, output] < limits.bounds[LOWER, output]
            sides[worst_step, output] = 1.0 if is_low else -1.0
            found = True
    return found


@compilable
def _solve_active(
    regulator: Regulator, limits: Limits, impulses: Array, free: Array, sides: Array
) -> tuple[Array, Array, int]:
    """λ that puts every active output on its limit, the v that it gives, and their number.

    It solves ``(C S⁻¹ Cᵀ + softness²) λ = limit − y`` over the active rows.
    """
    horizon = len(free)
    count = len(regulator.feedback)
    steps, channels = np.nonzero(sides)
    rows = np.zeros((len(steps), horizon * count))
    gaps = np.empty((len(steps), 1))
    for index in range(len(steps)):
        step, output = steps[index], channels[index]
        length = (step + 1) * count
        store(rows[index, :length], impulses[output, -length:])
        limit = limits.bounds[LOWER if sides[step, output] > 0 else UPPER, output]
        gaps[index, 0] = limit - free[step, output]

    directions = multiply(rows.reshape(-1, count), regulator.compliance).reshape(rows.shape)
    gram = np.zeros((len(steps), len(steps)))
    add_products(gram, rows, directions)
    for index in range(len(steps)):
        gram[index, index] *= 1 + REGULARISATION
        gram[index, index] += limits.bounds[SOFTNESS, channels[index]] ** 2
    solution = solve(gram, gaps)
    multipliers = np.zeros(free.shape)
    for index in range(len(steps)):
        multipliers[steps[index], channels[index]] = solution[index, 0]
    extra = multiply(solution.reshape(1, -1), directions).reshape(horizon, count)
    return multipliers, extra, len(steps)


@compilable
def _move_multipliers(multipliers: Array, wanted: Array, sides: Array) -> bool:
    """Move λ towards ``wanted`` until one would change its sign, and release that limit.

    Returns whether it got all the way.
    """
    share = 1.0
    blocking = (-1, -1)
    steps, channels = np.nonzero(sides)
    for index in range(len(steps)):
        place = steps[index], channels[index]
        if wanted[place] * sides[place] < 0:
            reach = multipliers[place] / (multipliers[place] - wanted[place])
            if reach < share:
                share = reach
                blocking = place
    for index in range(len(steps)):
        place = steps[index], channels[index]
        multipliers[place] += share * (wanted[place] - multipliers[place])
    if blocking[0] >= 0:
        multipliers[blocking] = 0.0
        sides[blocking] = 0.0
    return blocking[0] < 0


@compilable
def keep_to_limits(model: LinearModel, regulator: Regulator, limits: Limits, plan: Plan) -> bool:
    """Move a plan without limits to the best one within them, in place.

    Returns whether any is active. If the budget runs out, the plan keeps to the limits that had
    been settled by then, and the next period goes on from these multipliers.
    """
    free = outputs(plan.states, plan.inputs)
    multipliers = limits.multipliers
    sides = np.zeros(free.shape)
    if not _activate_worst(free, limits, sides):
        multipliers.fill(0.0)
        return False
    if multipliers.any():
        # The last plan is a step old. Its final step stands in for the new one too.
        store(multipliers[:-1], multipliers[1:].copy())
        sides = np.sign(multipliers)

    impulses = _impulses(model, regulator, len(free))
    free_states = plan.states.copy()
    free_inputs = plan.inputs.copy()
    work = 0.0
    while work < limits.budget:
        wanted, extra, active = _solve_active(regulator, limits, impulses, free, sides)
        work += 1 + (active / 20) ** 2
        if _move_multipliers(multipliers, wanted, sides):
            states, inputs = _response(model, regulator, extra)
            add_scaled(states, 1.0, free_states)
            add_scaled(inputs, 1.0, free_inputs)
            store(plan.states, states)
            store(plan.inputs, inputs)
            if not _activate_worst(outputs(states, inputs), limits, sides):
                break
    return True
