"""QP solvers, on the least-distance form: minimise ``|v|²`` with ``lower ≤ G v ≤ upper``.

Whitening by the Hessian's Cholesky factor leads to this form. It leaves the solver a perfectly
conditioned cost, and only the bounds change from step to step. The lifted MPC uses these;
an arm's default controller has its own.
"""

import importlib.util
import signal
from contextlib import suppress
from functools import cache
from typing import Any, Protocol

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

SOLVERS = ("auto", "osqp", "daqp")
DAQP_SETTINGS = {"primal_tol": 1e-9, "iter_limit": 2000}
CORRECTIONS = 8
"""The most corrections of a guessed active set before the guess is abandoned."""


class Solver(Protocol):
    """A solver for a fixed G, whose rows have unit length. A failure affects no later solve."""

    def solve(self, lower: Array, upper: Array) -> Array | None:
        """Return the optimal v, or None if it was not found. The bounds have G's row count."""

    def search(self, lower: Array, upper: Array) -> Array | None:
        """Like `solve`, but always call the library, without trying the last active set first."""


class Daqp:
    """DAQP's dual active-set method, which is exact. Versions with `daqp.Model` start warm."""

    def __init__(self, rows: Array) -> None:
        import daqp

        self._daqp = daqp
        self._rows = np.ascontiguousarray(rows)
        self._cost = np.eye(rows.shape[1]), np.zeros(rows.shape[1])
        self._workspace = self._new_workspace()

    def solve(self, lower: Array, upper: Array) -> Array | None:
        return self.search(lower, upper)

    def search(self, lower: Array, upper: Array) -> Array | None:
        if self._workspace is None:
            result = self._daqp.solve(*self._cost, self._rows, upper, lower, **DAQP_SETTINGS)
        else:
            self._workspace.update(bupper=upper, blower=lower)
            result = self._workspace.solve()
        answer, _, status, _ = result
        if status > 0 and np.isfinite(answer).all():
            return np.asarray(answer)
        self._workspace = self._new_workspace()
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is set up anew, since the library's workspace cannot be copied."""
        return Daqp, (self._rows,)

    def _new_workspace(self) -> Any:
        if not hasattr(self._daqp, "Model"):
            return None
        bound = np.ones(len(self._rows))
        workspace = self._daqp.Model()
        workspace.setup(*self._cost, self._rows, bound, -bound)
        workspace.settings = DAQP_SETTINGS
        return workspace


class Osqp:
    """ADMM finds the active set; solving on that set and checking optimality makes it exact.

    ADMM alone can stop 1 N·m from the optimum. OSQP's own polishing prints, and is not verified.
    """

    def __init__(self, rows: Array) -> None:
        import osqp
        from scipy import sparse

        count, size = rows.shape
        self._rows = rows
        self._gram = rows @ rows.T
        self._multipliers = np.zeros(count)
        # Version 0.6 never raises for a failed solve, and takes no option to say so.
        self._options = {} if osqp.__version__.startswith("0.") else {"raise_error": False}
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

    def solve(self, lower: Array, upper: Array) -> Array | None:
        # The last active set is most often still right, or a swap or two away.
        answer = self._exact(self._multipliers, lower, upper)
        if answer is None:
            answer = self.search(lower, upper)
        if answer is None:  # ADMM stalls where bounds are nearly parallel, as softened ones are.
            answer = self._exact(self._dual_guess(lower, upper), lower, upper)
        return answer

    def search(self, lower: Array, upper: Array) -> Array | None:
        self._solver.update(l=lower, u=upper)
        self._solver.warm_start(x=-self._multipliers @ self._rows, y=self._multipliers)
        for tolerance in (1e-3, 1e-5, 1e-7, 1e-9):
            self._solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
            result = self._solver.solve(**self._options)
            if result.info.status == "interrupted":  # OSQP swallows Ctrl-C.
                signal.raise_signal(signal.SIGINT)
            multipliers = np.array(result.y, dtype=float)  # Version 0.6 may fill it with None.
            if not np.isfinite(multipliers).all():
                break
            answer = self._exact(multipliers, lower, upper)
            if answer is not None:
                return answer
        self._multipliers = np.zeros(len(lower))
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is set up anew, since the library's workspace cannot be copied."""
        return Osqp, (self._rows,)

    def _dual_guess(self, lower: Array, upper: Array) -> Array:
        """The active set, as signs, by Lawson and Hanson's non-negative least squares."""
        from scipy.optimize import nnls

        floors = np.concatenate([lower, -upper]) / max(lower.max(), -upper.min(), 1e-300)
        # A bound this far off is not active, and would spoil the scaling.
        near = floors > -1e6
        system = np.column_stack([np.vstack([self._rows, -self._rows]), floors])[near].T
        weights = np.zeros(len(floors))
        with suppress(RuntimeError, ValueError):
            weights[near] = nnls(system, np.eye(len(system))[-1], maxiter=20 * len(floors))[0]
        return np.sign(weights[len(lower) :] - weights[: len(lower)])

    def _exact(self, guess: Array, lower: Array, upper: Array) -> Array | None:
        """The optimum, if a few corrections of the guessed active set meet the KKT conditions."""
        side = np.sign(guess) * (np.abs(guess) > 1e-9)
        for _ in range(CORRECTIONS):
            active = np.flatnonzero(side)
            bound = np.where(side[active] > 0, upper[active], lower[active])
            gram = self._gram[active]
            regularised = gram[:, active] + 1e-14 * np.eye(len(active))
            multipliers = np.zeros(len(side))
            try:
                multipliers[active] = -np.linalg.solve(regularised, bound)
            except np.linalg.LinAlgError:
                return None
            values = -multipliers[active] @ gram
            # Rounding grows with the multipliers, which contradictory bounds make enormous.
            tolerance = min(max(1e-8, 1e-13 * np.abs(multipliers).max()), 1e-4)
            above = values > upper + tolerance
            below = values < lower - tolerance
            wrong_sign = multipliers * side < 0
            if not (above | below | wrong_sign).any():
                self._multipliers = multipliers
                return -multipliers @ self._rows
            side[wrong_sign] = 0
            side[above] = 1
            side[below] = -1
        return None


_KINDS: dict[str, type[Daqp | Osqp]] = {"daqp": Daqp, "osqp": Osqp}


@cache
def self_test(name: str) -> str:
    """Solve a known problem by both methods. Return why the solver fails, or "" if it works."""
    rows = np.array([[1.0, 0.0], [0.6, 0.8]])
    try:
        solver = _KINDS[name](rows)
        for path, bound in ((solver.search, 1.0), (solver.solve, 2.0)):
            answer = path(np.array([-5.0, bound]), np.array([5.0, 5.0]))
            if answer is None or not np.allclose(answer, bound * rows[1], atol=1e-6):
                return "it gives a wrong answer"
    except Exception as error:  # A version that we do not know may fail in any way.
        return f"{type(error).__name__}: {error}"
    return ""


def choose_solver(name: str) -> str:
    """Resolve ``auto``: DAQP where it is installed and works, or else OSQP."""
    if name != "auto":
        return name
    return "osqp" if self_test("daqp") else "daqp"


def fallback(name: str) -> str:
    """Return a warning if ``auto`` skips a DAQP that is installed but broken; otherwise ""."""
    if name == "auto" and importlib.util.find_spec("daqp") and self_test("daqp"):
        return f"DAQP does not work ({self_test('daqp')}), so the slower OSQP is in use."
    return ""


def make_solver(name: str, rows: Array) -> Solver:
    """The named solver, set up on G. Raises `CckError` if it fails on a known problem."""
    chosen = choose_solver(name)
    if problem := self_test(chosen):
        raise CckError(
            f"solver: {chosen} does not work here ({problem}). Run: pip install --upgrade {chosen}"
        )
    return _KINDS[chosen](rows)
