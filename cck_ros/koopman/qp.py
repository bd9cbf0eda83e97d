"""Bounded least squares whose data is linear in a vector of parameters."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman.solvers import Solver, make_solver

UNBOUNDED = 1e30
"""The value that the solvers treat as infinity."""


class QpError(CckError):
    """A QP has no solution that can be trusted. The message says why."""


class ParametricQp:
    """Minimises ``|cost @ [U, p]|²`` over the plan U, within ``lower ≤ rows @ U ≤ upper``.

    While no bound is active, ``U = gain @ p`` and no solver is called. Otherwise, with the
    Hessian's factor F and ``U = gain @ p + F⁻¹ v``, the solver finds the shortest v within bounds.
    U has ``size`` entries, and without ``rows`` the bounds are on U itself. No row may be zero.
    """

    def __init__(self, cost: Array, size: int, solver: str, rows: Array | None = None) -> None:
        on_plan, on_parameters = np.split(cost, [size], axis=1)
        try:
            factor = cholesky(on_plan.T @ on_plan)
        except (np.linalg.LinAlgError, ValueError):
            raise QpError("the QP's Hessian is singular or not finite") from None
        self._rows = rows
        self._inverse_factor = solve_triangular(factor, np.eye(size), trans="T").T
        self._whitened_rows = self._inverse_factor if rows is None else rows @ self._inverse_factor
        self.row_lengths: Array = np.linalg.norm(self._whitened_rows, axis=1)
        """The norm of each row of ``rows @ F⁻¹``: the most that it moves for a unit of cost."""
        self._solver_name = solver
        self._solver: Solver | None = None
        whitened_gradient = solve_triangular(factor, on_plan.T @ on_parameters, trans="T")
        self.gain: Array = -self._inverse_factor @ whitened_gradient

    def start_solver(self) -> Solver:
        """Set up the solver and return it. Otherwise that happens when a bound is first active."""
        if self._solver is None:
            unit_rows = self._whitened_rows / self.row_lengths[:, None]
            self._solver = make_solver(self._solver_name, unit_rows)
        return self._solver

    def constrain(self, free: Array, lower: Array, upper: Array) -> Array:
        """Return the optimal plan, given ``free = gain @ p``. Bounds may be infinite."""
        values = free if self._rows is None else self._rows.dot(free)
        # NaN fails these comparisons, so they also check that the plan is finite.
        if np.count_nonzero((lower < values) & (values < upper)) == len(values):
            return free
        if not np.abs(free).max() < 1e9:
            raise QpError("the plan is not finite")
        lower = np.maximum((lower - values) / self.row_lengths, -UNBOUNDED)
        upper = np.minimum((upper - values) / self.row_lengths, UNBOUNDED)
        shortest = self.start_solver().solve(lower, upper)
        if shortest is None:
            raise QpError("the QP solver failed")
        return free + self._inverse_factor.dot(shortest)
