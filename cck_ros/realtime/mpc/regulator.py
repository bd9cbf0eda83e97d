"""The linear-quadratic regulator (LQR) that the planner is built on, kept in step with the model.

The cost of a step is ``q_θ |θ − r|² + q_v |θ' − r'|² + ρ |M⁻¹ (u − ū)|²``. Here ū is the input that
would track the reference r exactly, and M the input per unit of acceleration.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import (
    add_matrix_product,
    add_scaled,
    fill,
    invert,
    multiply,
    store,
)
from cck_ros.core.records import Array2, Record
from cck_ros.realtime.mpc.model import LinearModel


class Weights(Record):
    """q_θ, q_v and ρ of the cost above."""

    angle: float
    velocity: float
    torque: float


class Regulator(Record):
    """The matrices of the optimal feedback. They are renewed in place."""

    on_reference: Array2
    """Takes ``[r, r', r'']`` to its part of the steady motion ``[x̄, ū]``; shape (n + N, 3N)."""
    on_forcing: Array2
    """Takes the forcing d to the rest of it; shape (n + N, n)."""
    cost_to_go: Array2
    """P, such that a deviation e from the steady motion costs ``eᵀ P e`` in all; shape (n, n)."""
    feedback: Array2
    """−K, so that the optimal input is ``ū − K e``; shape (N, n)."""
    closed_loop: Array2
    """``A − B K``; shape (n, n)."""
    compliance: Array2
    """``S⁻¹``, where an input that is v off the optimum costs ``vᵀ S v``; shape (N, N)."""


@compilable
def renew_steady_motion(model: LinearModel, regulator: Regulator, dt: float) -> None:
    """Solve for the motion that tracks a reference of constant acceleration under a constant d.

    These are the regulator equations, ``x̄⁺ = A x̄ + B ū + d`` with θ̄ = r. Costs are measured from
    that motion, so gravity and inertia cause no offset.
    """
    size, count = model.input_matrix.shape
    system = scratch((size + count, size + count))
    store(system[:size, :size], model.state_matrix)
    store(system[:size, size:], model.input_matrix)
    for row in range(size):
        system[row, row] -= 1
    for joint in range(count):
        system[size + joint, size - 2 * count + joint] = 1
    solution = scratch(system.shape)
    invert(solution, system)
    by_change = solution[:, :size]  # What a given x̄⁺ − x̄ takes.
    by_angle = regulator.on_reference[:, :count]
    by_velocity = regulator.on_reference[:, count : 2 * count]
    by_acceleration = regulator.on_reference[:, 2 * count :]

    store(by_angle, solution[:, size:])
    change = scratch((size, count))
    add_scaled(change, dt, by_angle[:size])
    multiply(by_velocity, by_change, change)
    fill(change, 0.0)
    add_scaled(change, dt, by_velocity[:size])
    add_scaled(change, dt**2 / 2, by_angle[:size])
    multiply(by_acceleration, by_change, change)
    fill(regulator.on_forcing, 0.0)
    add_scaled(regulator.on_forcing, -1.0, by_change)


@compilable
def put_state_cost(cost: Array, count: int, weights: Weights) -> None:
    """Write Q, which weighs the angles and velocities of ``count`` links; shape (n, n)."""
    fill(cost, 0.0)
    for angle in range(len(cost) - 2 * count, len(cost) - count):
        cost[angle, angle] = weights.angle
        cost[angle + count, angle + count] = weights.velocity


@compilable
def put_input_cost(cost: Array, regulator: Regulator, weights: Weights) -> None:
    """Write ``R = ρ M⁻ᵀ M⁻¹``, which weighs torque as the acceleration it gives; shape (N, N)."""
    count = len(cost)
    inertia = scratch((count, count))
    mobility = scratch((count, count))
    store(inertia, regulator.on_reference[-count:, -count:])
    invert(mobility, inertia)
    squared = scratch((count, count))
    add_matrix_product(squared, mobility.T, mobility)
    fill(cost, 0.0)
    add_scaled(cost, weights.torque, squared)


@compilable
def renew_feedback(model: LinearModel, regulator: Regulator, input_cost: Array) -> None:
    """Set ``S = R + Bᵀ P B``, ``K = S⁻¹ Bᵀ P A`` and the closed loop, for R = ``input_cost``."""
    size, count = model.input_matrix.shape
    input_on_cost = scratch((count, size))
    add_matrix_product(input_on_cost, model.input_matrix.T, regulator.cost_to_go)
    curvature = scratch((count, count))
    store(curvature, input_cost)
    add_matrix_product(curvature, input_on_cost, model.input_matrix)
    invert(regulator.compliance, curvature)

    slope = scratch((count, size))
    add_matrix_product(slope, input_on_cost, model.state_matrix)
    gain = scratch((count, size))
    add_matrix_product(gain, regulator.compliance, slope)
    fill(regulator.feedback, 0.0)
    add_scaled(regulator.feedback, -1.0, gain)
    store(regulator.closed_loop, model.state_matrix)
    add_matrix_product(regulator.closed_loop, model.input_matrix, regulator.feedback)


@compilable
def follow_model(
    model: LinearModel, regulator: Regulator, weights: Weights, dt: float, steps: int
) -> None:
    """Renew the regulator for a changed model, by some ``steps`` of the Riccati recursion.

    ``P = Q + Kᵀ R K + (A − B K)ᵀ P (A − B K)`` converges as fast as the closed loop settles, which
    is much faster than the pose changes. So no period has to solve the Riccati equation.
    """
    size, count = model.input_matrix.shape
    renew_steady_motion(model, regulator, dt)
    input_cost = scratch((count, count))
    put_input_cost(input_cost, regulator, weights)
    by_input = scratch((count, size))
    by_future = scratch((size, size))
    for _ in range(steps):
        multiply(by_input, input_cost, regulator.feedback)
        multiply(by_future, regulator.cost_to_go, regulator.closed_loop)
        put_state_cost(regulator.cost_to_go, count, weights)
        add_matrix_product(regulator.cost_to_go, regulator.feedback.T, by_input)
        add_matrix_product(regulator.cost_to_go, regulator.closed_loop.T, by_future)
        renew_feedback(model, regulator, input_cost)


@compilable
def take_regulator(regulator: Regulator, source: Regulator) -> None:
    """Copy another regulator of the same size."""
    store(regulator.on_reference, source.on_reference)
    store(regulator.on_forcing, source.on_forcing)
    store(regulator.cost_to_go, source.cost_to_go)
    store(regulator.feedback, source.feedback)
    store(regulator.closed_loop, source.closed_loop)
    store(regulator.compliance, source.compliance)
