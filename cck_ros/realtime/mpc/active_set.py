"""The nearest plan that keeps to the limits, by a dual active-set method.

Adding v_k to the feed-forward of the best plan without limits costs ``Σ v_kᵀ S v_k``, and moves
the limited outputs y by ``C v``. At the optimum ``v = S⁻¹ Cᵀ λ``, where only the outputs that sit
at a limit have a multiplier λ: positive at a lower limit, negative at an upper one.

C changes with the pose, and a general solver would have to factor the whole problem anew in each
period. Here only the few active rows are ever formed, starting from those of the last period.

The outputs of step k are ``y_k = [u_k, u_k − u_{k−1}, θ_{k+1}, θ'_{k+1}]``, of length 4N.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import (
    accumulate,
    add_matrix_product,
    add_scaled,
    dot,
    fill,
    solve,
    store,
)
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.mpc.model import LinearModel
from cck_ros.realtime.mpc.plan import Plan, forward_pass
from cck_ros.realtime.mpc.regulator import Regulator

LOWER, UPPER, SOFTNESS = range(3)
"""The rows of `Limits.bounds`."""
TOLERANCE = 1e-9
"""An output within this of its limit, in its own unit, keeps to it."""
REGULARISATION = 1e-13
"""Keeps the equations solvable when limits on torque and on its rate are active together."""
MOST_ACTIVE = 240
"""The most limits that can be active at once. One solve of that size spends a period's budget."""


class Limits(Record):
    """The limits on the outputs, and the method's memory."""

    bounds: Array2
    """Shape (3, 4N). A limit of softness s > 0 may be passed, by e at a cost of ``(e / s)²``."""
    budget: float
    """The work that one period may spend. An iteration with m active rows costs 1 + (m / 20)²."""
    multipliers: Array2
    """λ of the last plan; shape (H, 4N)."""
    impulses: Array2
    """Each output's response to a unit v at each earlier step, latest last; shape (4N, H N).

    The row of C for output i of step k is the last ``(k + 1) N`` entries of row i.
    """
    directions: Array2
    """The same with each step's part multiplied by S⁻¹."""
    has_impulses: Array1
    """Whether each output's rows have been formed in this period; shape (4N,)."""
    gram: Array2
    """Room for the equations of the active rows; square, of at most `MOST_ACTIVE` rows."""


@compilable
def put_outputs(values: Array, states: Array, inputs: Array) -> None:
    """Write into ``values``, of shape (H, 4N), the y of states and inputs as `Plan` has them."""
    count = inputs.shape[1]
    links = states.shape[1] - 2 * count
    for step in range(len(values)):
        for joint in range(count):
            values[step, joint] = inputs[step + 1, joint]
            values[step, count + joint] = inputs[step + 1, joint] - inputs[step, joint]
        store(values[step, 2 * count :], states[step + 1, links:])


@compilable
def _form_impulses(model: LinearModel, regulator: Regulator, limits: Limits, output: int) -> None:
    """Write one output's rows of `Limits.impulses` and `Limits.directions`.

    A unit v moves the state l steps later by ``(A − B K)^(l−1) B``. So one row of the output's
    matrix is carried through the closed loop, which costs less than carrying all of B.
    """
    size, count = model.input_matrix.shape
    horizon = len(limits.multipliers)
    is_input = output < 2 * count
    rows = scratch((horizon, size))
    if is_input:
        store(rows[1], regulator.feedback[output % count])
    else:
        rows[0, size - 4 * count + output] = 1.0
    accumulate(rows, regulator.closed_loop)
    answers = scratch((horizon, count))
    add_matrix_product(answers, rows, model.input_matrix)
    if is_input:
        answers[0, output % count] = 1.0
    if count <= output < 2 * count:
        for lag in range(horizon - 1, 0, -1):
            add_scaled(answers[lag], -1.0, answers[lag - 1])
    directions = scratch((horizon, count))
    add_matrix_product(directions, answers, regulator.compliance)
    for lag in range(horizon):
        first = (horizon - 1 - lag) * count
        store(limits.impulses[output, first : first + count], answers[lag])
        store(limits.directions[output, first : first + count], directions[lag])
    limits.has_impulses[output] = 1.0


@compilable
def _activate_worst(values: Array, bounds: Array, sides: Array) -> bool:
    """Activate each output's most violated limit among the steps. Returns whether there was any.

    ``values`` is y, and ``sides`` the active set: 1 at a lower limit, −1 at an upper one, and
    otherwise 0. Both have shape (H, 4N).
    """
    found = False
    for output in range(values.shape[1]):
        worst_excess = TOLERANCE
        worst_step = -1
        for step in range(len(values)):
            value = values[step, output]
            excess = max(bounds[LOWER, output] - value, value - bounds[UPPER, output])
            if excess > worst_excess and sides[step, output] == 0:
                worst_excess = excess
                worst_step = step
        if worst_step >= 0:
            is_low = values[worst_step, output] < bounds[LOWER, output]
            sides[worst_step, output] = 1.0 if is_low else -1.0
            found = True
    return found


@compilable
def _list_active(places: Array, sides: Array) -> int:
    """Write each active limit's ``[step, output]``. Returns their count, or −1 if too many."""
    active = 0
    for step in range(len(sides)):
        for output in range(sides.shape[1]):
            if sides[step, output] != 0:
                if active == len(places):
                    return -1
                places[active, 0] = step
                places[active, 1] = output
                active += 1
    return active


@compilable
def _solve_active(limits: Limits, wanted: Array, places: Array, sides: Array, free: Array) -> None:
    """Write into ``wanted``, of shape (active, 1), the λ that puts active outputs on their limits.

    It solves ``(C S⁻¹ Cᵀ + softness²) λ = limit − y`` over the rows that ``places`` lists. ``free``
    is the y of the plan without limits; shape (H, 4N).
    """
    count = free.shape[1] // 4
    width = len(free) * count
    gram = limits.gram[: len(places), : len(places)]
    for row in range(len(places)):
        step, output = int(places[row, 0]), int(places[row, 1])
        limit = limits.bounds[LOWER if sides[step, output] > 0 else UPPER, output]
        wanted[row, 0] = limit - free[step, output]
        own = limits.impulses[output, width - (step + 1) * count :]
        for column in range(row + 1):  # The list is in order of steps, so this row is the longer.
            length = (int(places[column, 0]) + 1) * count
            other = limits.directions[int(places[column, 1]), width - length :]
            gram[row, column] = dot(other, own[:length])
            gram[column, row] = gram[row, column]
        gram[row, row] *= 1 + REGULARISATION
        gram[row, row] += limits.bounds[SOFTNESS, output] ** 2
    solve(wanted, gram)


@compilable
def _move_multipliers(multipliers: Array, wanted: Array, places: Array, sides: Array) -> bool:
    """Move λ towards ``wanted`` until one would change its sign, and release that limit.

    Returns whether it got all the way.
    """
    share = 1.0
    blocking = (-1, -1)
    for row in range(len(places)):
        place = int(places[row, 0]), int(places[row, 1])
        if wanted[row, 0] * sides[place] < 0:
            reach = multipliers[place] / (multipliers[place] - wanted[row, 0])
            if reach < share:
                share = reach
                blocking = place
    for row in range(len(places)):
        place = int(places[row, 0]), int(places[row, 1])
        multipliers[place] += share * (wanted[row, 0] - multipliers[place])
    if blocking[0] >= 0:
        multipliers[blocking] = 0.0
        sides[blocking] = 0.0
    return blocking[0] < 0


@compilable
def _put_response(
    model: LinearModel, regulator: Regulator, limits: Limits, plan: Plan, places: Array
) -> None:
    """Write into ``plan`` how its states and inputs move under ``v = S⁻¹ Cᵀ λ``."""
    count = plan.inputs.shape[1]
    width = limits.directions.shape[1]
    extra = scratch(width)
    for row in range(len(places)):
        step, output = int(places[row, 0]), int(places[row, 1])
        length = (step + 1) * count
        direction = limits.directions[output, width - length :]
        add_scaled(extra[:length], limits.multipliers[step, output], direction)
    fill(plan.states, 0.0)
    fill(plan.inputs[0], 0.0)
    for step in range(len(limits.multipliers)):
        store(plan.inputs[step + 1], extra[step * count : (step + 1) * count])
    forward_pass(model, regulator, plan.states, plan.inputs[1:])


@compilable
def _warm_start(multipliers: Array, sides: Array) -> None:
    """Shift the last plan's λ on by one step, repeating its end, and take its active set if any."""
    largest = 0.0
    for step in range(len(multipliers)):
        largest = max(largest, dot(multipliers[step], multipliers[step]))
    if largest > 0:
        for step in range(len(multipliers)):
            store(multipliers[step], multipliers[min(step + 1, len(multipliers) - 1)])
            for output in range(sides.shape[1]):
                sides[step, output] = np.sign(multipliers[step, output])


@compilable
def keep_to_limits(model: LinearModel, regulator: Regulator, limits: Limits, plan: Plan) -> bool:
    """Replace the optimal plan without limits by the optimal plan within them, in place.

    Returns whether any limit is active. If the budget runs out, the plan keeps to the last active
    set that was solved, and the next period starts from the present multipliers.
    """
    free = scratch(limits.multipliers.shape)
    sides = scratch(free.shape)
    put_outputs(free, plan.states, plan.inputs)
    if not _activate_worst(free, limits.bounds, sides):
        fill(limits.multipliers, 0.0)
        return False
    _warm_start(limits.multipliers, sides)
    fill(limits.has_impulses, 0.0)

    free_states = scratch(plan.states.shape)
    free_inputs = scratch(plan.inputs.shape)
    store(free_states, plan.states)
    store(free_inputs, plan.inputs)
    values = scratch(free.shape)
    places = scratch((len(limits.gram), 2))
    wanted = scratch((len(limits.gram), 1))
    work = 0.0
    while work < limits.budget:
        active = _list_active(places, sides)
        if active < 0:
            break
        for row in range(active):
            if not limits.has_impulses[int(places[row, 1])]:
                _form_impulses(model, regulator, limits, int(places[row, 1]))
        _solve_active(limits, wanted[:active], places[:active], sides, free)
        work += 1 + (active / 20) ** 2
        if _move_multipliers(limits.multipliers, wanted, places[:active], sides):
            _put_response(model, regulator, limits, plan, places[:active])
            add_scaled(plan.states, 1.0, free_states)
            add_scaled(plan.inputs, 1.0, free_inputs)
            put_outputs(values, plan.states, plan.inputs)
            if not _activate_worst(values, limits.bounds, sides):
                break
    return True
