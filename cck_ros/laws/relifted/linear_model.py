"""The form in which the estimator, the predictor and the planner see the arm."""

from typing import NamedTuple

from cck_ros.core.arrays import Array

LAST_STEP = 0
"""The row of the forcing that holds from one state to the next."""
DELAY = 1
"""The row that holds from a state until its answer takes effect."""
PLAN = 2
"""The first of the H + 1 rows that hold along the plan."""


class LinearModel(NamedTuple):
    """``x⁺ = A x + B u + d``. The arrays are renewed in place as the arm moves.

    The forcing d is what the observables add. Evaluating them along the last plan, which is
    called re-lifting, makes the nonlinear part of the model a known term.
    """

    state_matrix: Array
    """A; shape (n, n)."""
    input_matrix: Array
    """B; shape (n, N)."""
    forcing: Array
    """d, in the rows `LAST_STEP`, `DELAY` and `PLAN`; shape (H + 3, n)."""


class Plan(NamedTuple):
    """What the planner last found. It starts when its first torque takes effect."""

    states: Array
    """x₀ to x_H; shape (H + 1, n)."""
    inputs: Array
    """u₋₁, the input before the plan, then u₀ to u_{H−1}; shape (H + 1, N)."""
