"""The paper's QP: least squares with bounds, whose data is linear in a vector of parameters."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman.solvers import Solver, make_solver


class QpError(CckError):
    """A QP has no solution that can be trusted. The message says why."""


class ParametricQp:
    """Minimise ``|cost @ [U, p]|²`` over the plan U, within ``−limit ≤ U ≤ limit``.

    While no bound is active, ``U = gain @ p`` and no solver is called. Otherwise, with the
    Hessian's factor F and ``U = gain @ p + F⁻¹ v``, the solver finds the shortest v within bounds.
    """

    def __init__(self, cost: Array, limit: Array, solver: str) -> None:
        on_plan, on_parameters = np.split(cost, [len(limit)], axis=1)
        try:
            factor = cholesky(on_plan.T @ on_plan)
        except (np.linalg.LinAlgError, ValueError):
            raise QpError("the QP's Hessian is singular or not finite") from None
        self._limit = limit
        self._inverse_factor = solve_triangular(factor, np.eye(len(limit)), trans="T").T
        self._row_lengths = np.linalg.norm(self._inverse_factor, axis=1)
        self._solver_name = solver
        self._solver: Solver | None = None
        pull = solve_triangular(factor, on_plan.T @ on_parameters, trans="T")
        self.gain: Array = -self._inverse_factor @ pull

    def start_solver(self) -> Solver:
        """Set the solver up. Do so ahead of time, or it happens when a bound is first met."""
        if self._solver is None:
            unit_rows = self._inverse_factor / self._row_lengths[:, None]
            self._solver = make_solver(self._solver_name, unit_rows)
        return self._solver

    def constrain(self, free: Array) -> Array:
        """The optimal plan, given ``free = gain @ p``."""
        # NaN fails this comparison, so it also checks that the plan is finite.
        if np.count_nonzero(np.abs(free) < self._limit) == len(free):
            return free
        if not np.abs(free).max() < 1e9:
            raise QpError("the plan is not finite")
        lower = (-self._limit - free) / self._row_lengths
        upper = (self._limit - free) / self._row_lengths
        shortest = self.start_solver().solve(lower, upper)
        if shortest is None:
            raise QpError("the QP solver failed")
        return free + self._inverse_factor.dot(shortest)
