"""The best plan without limits, by one backward and one forward pass over the horizon.

The cost after the horizon is Riccati's, so the feedback K is the same at every step. With e the
deviation from the steady motion ``[x̄, ū]``, the plan is ``u_k = ū_k − K e_k + f_k``.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import (
    accumulate,
    add_matrix_product,
    add_products,
    add_scaled,
    store,
)
from cck_ros.core.records import Array2, Record
from cck_ros.realtime.mpc.model import LinearModel
from cck_ros.realtime.mpc.regulator import Regulator, Weights


class Plan(Record):
    """What the planner last found. It starts when its first input takes effect."""

    states: Array2
    """x₀ to x_H; shape (H + 1, n)."""
    inputs: Array2
    """u₋₁, the input before the plan, and then u₀ to u_{H−1}; shape (H + 1, N)."""


@compilable
def _put_defects(
    model: LinearModel, defects: Array, states: Array, inputs: Array, forcing: Array
) -> None:
    """Write the steady motion's defects ``c_k = A x̄_k + B ū_k + d_k − x̄_{k+1}``; shape (H, n)."""
    store(defects, forcing[:-1])
    add_products(defects, model.state_matrix, states)
    add_products(defects, model.input_matrix, inputs)
    add_scaled(defects, -1.0, states[1:])


@compilable
def _backward_pass(
    model: LinearModel, regulator: Regulator, feed_forward: Array, slopes: Array
) -> None:
    """Add to ``feed_forward``, of shape (H, N), the optimal f for the costs ahead.

    ``slopes[k]`` is half the gradient, with respect to ``x_{k+1}``, of the cost that arises at that
    step. In place, each gains that of all later steps: ``s_k += (A − B K)ᵀ s_{k+1}``. Then
    ``f_k = −S⁻¹ Bᵀ s_k``.
    """
    accumulate(slopes[::-1], regulator.closed_loop)
    by_input = scratch(feed_forward.shape)
    add_matrix_product(by_input, slopes, model.input_matrix)
    uphill = scratch(feed_forward.shape)
    add_matrix_product(uphill, by_input, regulator.compliance)
    add_scaled(feed_forward, -1.0, uphill)


@compilable
def forward_pass(
    model: LinearModel, regulator: Regulator, deviations: Array, feed_forward: Array
) -> None:
    """Turn a feed-forward f and the defects into the plan's deviations from the steady motion.

    ``deviations``, of shape (H + 1, n), holds e₀ and then the defects. In place, it becomes
    ``e_{k+1} = (A − B K) e_k + B f_k + c_k``, and ``feed_forward`` becomes ``f_k − K e_k``.
    """
    add_products(deviations[1:], model.input_matrix, feed_forward)
    transposed = scratch(regulator.closed_loop.shape)
    store(transposed, regulator.closed_loop.T)
    accumulate(deviations, transposed)
    add_products(feed_forward, regulator.feedback, deviations)


@compilable
def plan_without_limits(
    model: LinearModel,
    regulator: Regulator,
    weights: Weights,
    plan: Plan,
    start: Array,
    forcing: Array,
    preview: Array,
) -> None:
    """Write the optimal plan from the state ``start``.

    ``forcing`` is d + w at each step, of shape (H + 1, n), and ``preview`` is the reference
    ``[r, r', r'']``, of shape (H + 1, 3N).
    """
    size, count = model.input_matrix.shape
    horizon = len(preview) - 1
    steady = scratch((horizon + 1, size + count))
    add_products(steady, regulator.on_reference, preview)
    add_products(steady, regulator.on_forcing, forcing)
    store(plan.states, steady[:, :size])
    store(plan.inputs[1:], steady[:-1, size:])

    deviations = scratch((horizon + 1, size))
    store(deviations[0], start)
    add_scaled(deviations[0], -1.0, plan.states[0])
    _put_defects(model, deviations[1:], plan.states, plan.inputs[1:], forcing)
    slopes = scratch((horizon, size))
    add_matrix_product(slopes, deviations[1:], regulator.cost_to_go)
    # The steady motion has the reference's angles, but a disturbance can shift its velocities.
    for step in range(1, horizon):
        for joint in range(count):
            shift = plan.states[step, size - count + joint] - preview[step, count + joint]
            slopes[step - 1, size - count + joint] += weights.velocity * shift

    corrections = scratch((horizon, count))
    _backward_pass(model, regulator, corrections, slopes)
    forward_pass(model, regulator, deviations, corrections)
    add_scaled(plan.inputs[1:], 1.0, corrections)
    add_scaled(plan.states, 1.0, deviations)
