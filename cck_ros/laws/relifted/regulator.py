"""The linear-quadratic regulator that the planner is built on, kept in step with the model.

The cost of a step is ``q_θ |θ − r|² + q_v |θ' − r'|² + ρ |M⁻¹ (u − ū)|²``. Here ū is the input that
would track the reference r exactly, and M the input per unit of acceleration.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import add_scaled, inverse, multiply, store
from cck_ros.laws.relifted.linear_model import LinearModel
from cck_ros.laws.settings import MpcSettings


class Weights(NamedTuple):
    """q_θ, q_v and ρ of the cost above."""

    angle: float
    velocity: float
    torque: float


class Regulator(NamedTuple):
    """The matrices of the optimal feedback. They are renewed in place."""

    on_reference: Array
    """Takes ``[r, r', r'']`` to its part of the steady motion ``[x̄, ū]``; shape (n + N, 3N)."""
    on_forcing: Array
    """Takes the forcing d to the rest of it; shape (n + N, n)."""
    cost_to_go: Array
    """P, such that a deviation e from the steady motion costs ``eᵀ P e`` in all; shape (n, n)."""
    feedback: Array
    """−K, so that the optimal input is ``ū − K e``; shape (N, n)."""
    closed_loop: Array
    """``A − B K``; shape (n, n)."""
    compliance: Array
    """``S⁻¹``, where an input that is v off the optimum costs ``vᵀ S v``; shape (N, N)."""


@compilable
def renew_steady_motion(model: LinearModel, regulator: Regulator, dt: float) -> None:
    """Solve for the motion that tracks a reference of constant acceleration under a constant d.

    These are the regulator equations, ``x̄⁺ = A x̄ + B ū + d`` with θ̄ = r. Costs are measured from
    that motion, so gravity and inertia cause no offset.
    """
    size, count = model.input_matrix.shape
    system = np.zeros((size + count, size + count))
    store(system[:size, :size], model.state_matrix)
    store(system[:size, size:], model.input_matrix)
    for row in range(size):
        system[row, row] -= 1
    for joint in range(count):
        system[size + joint, size - 2 * count + joint] = 1
    solution = inverse(system)
    by_change = solution[:, :size].copy()  # What a given x̄⁺ − x̄ takes.
    by_angle = solution[:, size:].copy()

    change = np.zeros((size, count))
    add_scaled(change, dt, by_angle[:size])
    by_velocity = multiply(by_change, change)
    change = np.zeros((size, count))
    add_scaled(change, dt, by_velocity[:size])
    add_scaled(change, dt**2 / 2, by_angle[:size])
    store(regulator.on_reference[:, :count], by_angle)
    store(regulator.on_reference[:, count : 2 * count], by_velocity)
    store(regulator.on_reference[:, 2 * count :], multiply(by_change, change))
    regulator.on_forcing.fill(0.0)
    add_scaled(regulator.on_forcing, -1.0, by_change)


@compilable
def state_cost(size: int, count: int, weights: Weights) -> Array:
    """Q, which weighs the links' angles and velocities; shape (n, n)."""
    cost = np.zeros((size, size))
    for angle in range(size - 2 * count, size - count):
        cost[angle, angle] = weights.angle
        cost[angle + count, angle + count] = weights.velocity
    return cost


@compilable
def input_cost(regulator: Regulator, weights: Weights) -> Array:
    """``R = ρ M⁻ᵀ M⁻¹``: torque is weighed as the acceleration that it gives; shape (N, N)."""
    count = len(regulator.feedback)
    mobility = inverse(regulator.on_reference[-count:, -count:].copy())
    cost = np.zeros((count, count))
    add_scaled(cost, weights.torque, multiply(mobility.T, mobility))
    return cost


@compilable
def renew_feedback(model: LinearModel, regulator: Regulator, effort: Array) -> None:
    """``S = R + Bᵀ P B`` and ``K = S⁻¹ Bᵀ P A``, where ``effort`` is R."""
    input_on_cost = multiply(model.input_matrix.T, regulator.cost_to_go)
    curvature = multiply(input_on_cost, model.input_matrix)
    add_scaled(curvature, 1.0, effort)
    store(regulator.compliance, inverse(curvature))
    gain = multiply(regulator.compliance, multiply(input_on_cost, model.state_matrix))
    regulator.feedback.fill(0.0)
    add_scaled(regulator.feedback, -1.0, gain)
    store(regulator.closed_loop, multiply(model.input_matrix, regulator.feedback))
    add_scaled(regulator.closed_loop, 1.0, model.state_matrix)


@compilable
def follow_model(
    model: LinearModel, regulator: Regulator, weights: Weights, dt: float, steps: int
) -> None:
    """Catch up with a model that has changed, by a few ``steps`` of the Riccati recursion.

    ``P = Q + Kᵀ R K + (A − B K)ᵀ P (A − B K)`` converges as fast as the closed loop settles, which
    is much faster than the pose changes. So no period has to solve the Riccati equation.
    """
    size, count = model.input_matrix.shape
    renew_steady_motion(model, regulator, dt)
    effort = input_cost(regulator, weights)
    closed_loop = regulator.closed_loop
    for _ in range(steps):
        cost = state_cost(size, count, weights)
        add_scaled(cost, 1.0, multiply(regulator.feedback.T, multiply(effort, regulator.feedback)))
        add_scaled(cost, 1.0, multiply(closed_loop.T, multiply(regulator.cost_to_go, closed_loop)))
        store(regulator.cost_to_go, cost)
        renew_feedback(model, regulator, effort)


def weights_of(settings: MpcSettings) -> Weights:
    """The weights among the settings."""
    values = settings.angle_weight, settings.velocity_weight, settings.torque_weight
    return Weights(*map(float, values))


def design_regulator(model: LinearModel, weights: Weights, dt: float) -> Regulator:
    """The exact regulator of a model. It takes milliseconds, so no control step calls it."""
    size, count = model.input_matrix.shape
    regulator = Regulator(
        on_reference=np.zeros((size + count, 3 * count)),
        on_forcing=np.zeros((size + count, size)),
        cost_to_go=np.zeros((size, size)),
        feedback=np.zeros((count, size)),
        closed_loop=np.zeros((size, size)),
        compliance=np.zeros((count, count)),
    )
    renew_steady_motion(model, regulator, dt)
    effort = input_cost(regulator, weights)
    regulator.cost_to_go[:] = solve_discrete_are(
        model.state_matrix, model.input_matrix, state_cost(size, count, weights), effort
    )
    renew_feedback(model, regulator, effort)
    return regulator
