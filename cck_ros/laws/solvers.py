"""QP solvers, on the least-distance form: minimise ``|v|²`` with ``lower ≤ G v ≤ upper``.

Whitening by the Hessian's Cholesky factor leads to this form. It leaves the solver a perfectly
conditioned cost, and only the bounds change from step to step.
"""

import importlib.util
import signal
from typing import Any, Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import import_extra

SOLVERS = ("auto", "osqp", "daqp")


class Solver(Protocol):
    """Built on G, whose rows have unit length. A failure leaves no trace in later solves."""

    def solve(self, lower: Array, upper: Array) -> Array | None:
        """v, or None if it was not found."""


class Daqp:
    """A dual active-set method: exact, and warm-started from the last active set."""

    def __init__(self, rows: Array) -> None:
        self._daqp = import_extra("daqp", "daqp", "solver: daqp")
        self._rows = np.ascontiguousarray(rows)
        self._start()

    def _start(self) -> None:
        count, size = self._rows.shape
        self._model = self._daqp.Model()
        self._model.setup(np.eye(size), np.zeros(size), self._rows, np.ones(count), -np.ones(count))
        self._model.settings = {"primal_tol": 1e-9, "iter_limit": 2000}

    def solve(self, lower: Array, upper: Array) -> Array | None:
        self._model.update(bupper=upper, blower=lower)
        answer, _, status, _ = self._model.solve()
        if status > 0 and np.isfinite(answer).all():
            return answer
        self._start()
        return None


class Osqp:
    """ADMM finds the active set; solving on that set and checking optimality makes it exact.

    ADMM alone stops up to a N·m away here. OSQP's own polishing prints, and is not checked.
    """

    def __init__(self, rows: Array) -> None:
        import osqp
        from scipy import sparse

        self._rows, self._gram = rows, rows @ rows.T
        count, size = rows.shape
        self._solver: Any = osqp.OSQP()
        self._solver.setup(
            sparse.identity(size, format="csc"),
            np.zeros(size),
            sparse.csc_matrix(rows),
            -np.ones(count),
            np.ones(count),
            verbose=False,
            scaling=0,
            max_iter=4000,
            adaptive_rho_interval=50,  # The default depends on timing, and so does not repeat.
        )
        self._multipliers = np.zeros(count)

    def solve(self, lower: Array, upper: Array) -> Array | None:
        # The last active set is most often still right, or a swap or two away.
        answer = self._exact(self._multipliers, lower, upper)
        if answer is not None:
            return answer
        self._solver.update(l=lower, u=upper)
        self._solver.warm_start(x=-self._multipliers @ self._rows, y=self._multipliers)
        for tolerance in (1e-3, 1e-5, 1e-7, 1e-9):
            self._solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
            result = self._solver.solve(raise_error=False)
            if result.info.status == "interrupted":  # OSQP swallows Ctrl-C.
                signal.raise_signal(signal.SIGINT)
            if not np.isfinite(result.y).all():
                break
            answer = self._exact(result.y, lower, upper)
            if answer is not None:
                return answer
        self._multipliers = np.zeros(len(lower))
        return None

    def _exact(self, guess: Array, lower: Array, upper: Array) -> Array | None:
        """The optimum, if a few corrections of the guessed active set meet the KKT conditions."""
        side = np.sign(guess) * (np.abs(guess) > 1e-9)
        for _ in range(8):
            active = np.flatnonzero(side)
            bound = np.where(side[active] > 0, upper[active], lower[active])
            gram = self._gram[active]
            multipliers = np.zeros(len(side))
            multipliers[active] = -np.linalg.solve(
                gram[:, active] + 1e-14 * np.eye(len(gram)), bound
            )
            values = -multipliers[active] @ gram
            above, below = values > upper + 1e-8, values < lower - 1e-8
            pulling = multipliers * side < 0
            if not (above | below | pulling).any():
                self._multipliers = multipliers
                return -multipliers @ self._rows
            side[pulling], side[above], side[below] = 0, 1, -1
        return None


def choose_solver(name: str) -> str:
    """Resolve ``auto``: DAQP where it is installed, or else OSQP."""
    if name != "auto":
        return name
    return "daqp" if importlib.util.find_spec("daqp") else "osqp"


def make_solver(name: str, rows: Array) -> Solver:
    """The named solver, set up on G."""
    return Daqp(rows) if choose_solver(name) == "daqp" else Osqp(rows)
