"""The plan without limits, by one backward and one forward pass over the horizon.

The cost after the horizon is Riccati's, so the feedback K is the same at every step. With e the
deviation from the steady motion ``[x̄, ū]``, the plan is ``u_k = ū_k − K e_k + f_k``.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import accumulate, add_products, add_scaled, multiply, store
from cck_ros.laws.relifted.linear_model import PLAN, LinearModel, Plan
from cck_ros.laws.relifted.regulator import Regulator, Weights


@compilable
def steady_motion(regulator: Regulator, preview: Array, forcing: Array) -> tuple[Array, Array]:
    """x̄ and ū at each step, from ``[r, r', r'']`` and d; shapes (H + 1, n) and (H + 1, N)."""
    count, size = regulator.feedback.shape
    states = np.zeros((len(preview), size))
    add_products(states, regulator.on_reference[:size], preview)
    add_products(states, regulator.on_forcing[:size], forcing)
    inputs = np.zeros((len(preview), count))
    add_products(inputs, regulator.on_reference[size:], preview)
    add_products(inputs, regulator.on_forcing[size:], forcing)
    return states, inputs


@compilable
def defects(model: LinearModel, states: Array, inputs: Array, forcing: Array) -> Array:
    """``c_k = A x̄_k + B ū_k + d_k − x̄_{k+1}``, by which the steady motion misses; shape (H, n)."""
    missed = forcing[:-1].copy()
    add_products(missed, model.state_matrix, states)
    add_products(missed, model.input_matrix, inputs)
    add_scaled(missed, -1.0, states[1:])
    return missed


@compilable
def backward_pass(model: LinearModel, regulator: Regulator, slopes: Array) -> Array:
    """The feed-forward f that prepares for what lies ahead; shape (H, N).

    ``slopes[k]`` is half the gradient, with respect to ``x_{k+1}``, of the cost that arises at that
    step. In place, each gains that of all later steps: ``s_k += (A − B K)ᵀ s_{k+1}``. Then
    ``f_k = −S⁻¹ Bᵀ s_k``.
    """
    accumulate(slopes[::-1], regulator.closed_loop.T)
    feed_forward = np.zeros((len(slopes), len(regulator.compliance)))
    downhill = multiply(multiply(slopes, model.input_matrix), regulator.compliance)
    add_scaled(feed_forward, -1.0, downhill)
    return feed_forward


@compilable
def forward_pass(
    model: LinearModel, regulator: Regulator, deviations: Array, feed_forward: Array
) -> Array:
    """The inputs' deviations ``f_k − K e_k``, of shape (H, N).

    ``deviations``, of shape (H + 1, n), holds e₀ and then the defects. In place, it becomes e:
    ``e_{k+1} = (A − B K) e_k + B f_k + c_k``.
    """
    add_products(deviations[1:], model.input_matrix, feed_forward)
    accumulate(deviations, regulator.closed_loop)
    inputs = feed_forward.copy()
    add_products(inputs, regulator.feedback, deviations)
    return inputs


@compilable
def plan_without_limits(
    model: LinearModel,
    regulator: Regulator,
    weights: Weights,
    plan: Plan,
    start: Array,
    disturbance: Array,
    preview: Array,
) -> None:
    """Write the optimal plan from ``start``. ``preview`` is ``[r, r', r'']``; shape (H + 1, 3N)."""
    count, size = regulator.feedback.shape
    forcing = model.forcing[PLAN:].copy()
    for step in range(len(forcing)):
        add_scaled(forcing[step], 1.0, disturbance)
    states, inputs = steady_motion(regulator, preview, forcing)

    deviations = np.zeros(states.shape)
    add_scaled(deviations[0], 1.0, start)
    add_scaled(deviations[0], -1.0, states[0])
    store(deviations[1:], defects(model, states, inputs, forcing))
    slopes = multiply(deviations[1:], regulator.cost_to_go)
    # The steady motion has the reference's angles, but a disturbance can shift its velocities.
    add_scaled(slopes[:-1, size - count :], weights.velocity, states[1:-1, size - count :])
    add_scaled(slopes[:-1, size - count :], -weights.velocity, preview[1:-1, count : 2 * count])

    feed_forward = backward_pass(model, regulator, slopes)
    add_scaled(inputs[:-1], 1.0, forward_pass(model, regulator, deviations, feed_forward))
    add_scaled(states, 1.0, deviations)
    store(plan.states, states)
    store(plan.inputs[1:], inputs[:-1])
