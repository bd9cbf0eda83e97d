"""A least-squares problem whose data is affine in a parameter vector, with limits on outputs."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cck_ros.core.arrays import Array
from cck_ros.laws.law import ControlError
from cck_ros.laws.solvers import Solver, make_solver


class ParametricQp:
    """Minimise ``|cost @ [U, p]|²`` over the plan U, with limits on ``y = outputs @ [U, p]``.

    With no limit active, ``y = gain @ p``. Only otherwise is the solver called. A limit with
    ``softness`` s > 0 may be passed, by e at a cost of ``(e / s)²``; an infinite one is no limit.
    """

    def __init__(
        self,
        size: int,
        cost: Array,
        outputs: Array,
        limits: tuple[Array, Array],
        softness: Array,
        solver: str,
    ) -> None:
        on_plan = cost[:, :size]
        try:
            factor = cholesky(on_plan.T @ on_plan)
        except (np.linalg.LinAlgError, ValueError):
            raise ControlError("the QP's Hessian is singular or not finite") from None
        whitened = solve_triangular(factor, outputs[:, :size].T, trans="T").T
        pull = solve_triangular(factor, on_plan.T @ cost[:, size:], trans="T")
        self.gain: Array = outputs[:, size:] - whitened @ pull
        self.lower, self.upper = limits
        self._whitened, self._solver_name = whitened, solver
        self._limited = np.flatnonzero(np.isfinite(self.upper))
        soft = softness[self._limited]
        rows = np.hstack([whitened[self._limited], np.diag(soft)[:, soft > 0]])
        self._lengths = np.linalg.norm(rows, axis=1)
        self._rows = rows / self._lengths[:, None]
        self._solver: Solver | None = None
        self._bounds = np.array(limits)[:, self._limited]

    def start_solver(self) -> Solver:
        """Set the solver up. Do so ahead of time, or it happens when a limit is first met."""
        if self._solver is None:
            self._solver = make_solver(self._solver_name, self._rows)
        return self._solver

    def constrain(self, free: Array) -> Array:
        """The optimal y, given ``free = gain @ p``."""
        # NaN fails both comparisons, and infinity one, so this also checks that y is finite.
        if np.count_nonzero((free > self.lower) & (free < self.upper)) == len(free):
            return free
        if not np.abs(free).max() < 1e9:
            raise ControlError("the plan is not finite")
        return self.solve(free)

    def solve(self, free: Array) -> Array:
        """The same by the solver, whether or not a limit is active."""
        lower, upper = (self._bounds - free.take(self._limited)) / self._lengths
        step = self.start_solver().solve(lower, upper)
        if step is None:
            raise ControlError("the QP solver failed")
        return free + self._whitened.dot(step[: self._whitened.shape[1]])
