"""The paper's controller, for the model of a `KoopmanRegressor`."""

from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion
from cck_ros.koopman import checks
from cck_ros.koopman.condensed import CondensedMpc, Objective
from cck_ros.koopman.dynamics import LiftedDynamics
from cck_ros.koopman.qp import QpError
from cck_ros.koopman.solvers import SOLVERS

MAX_VALUES = 4000
"""The limit on ``horizon · (n + m)``, which bounds the QP's size."""
ADVICE = "Shorten the horizon, raise input_weights, or fit with max_radius=1."


class LiftedMpc:
    """Linear MPC on a fitted model. Each step lifts the state, plans, and gives the first input.

    It minimises ``Σ (x − r)ᵀ Q (x − r)`` over steps 1…H plus ``Σ uᵀ R u`` over steps 0…H−1. It has
    no terminal cost and no observer, so an error of the model leaves an offset.

    Args:
        model: A fitted `KoopmanRegressor`.
        state_weights: Q, as one number, its diagonal (n,), or a symmetric matrix (n, n).
        input_weights: R, likewise. It must be positive definite.
        input_limit: The bound on ``|u|``, as one number or (m,); or the lower and the upper
            bounds, shape (2, m). None or infinity is no bound.
        horizon: H, the steps in a plan.
        state_limit: The bounds on the predicted states, likewise. If they cannot be met, the plan
            minimises their violation, and `feasible` is False.
        solver: ``osqp``, ``daqp``, or ``auto`` for DAQP where it is installed.
    """

    def __init__(
        self,
        model: Any,
        state_weights: Any,
        input_weights: Any,
        input_limit: Any = None,
        horizon: int = 20,
        *,
        state_limit: Any = None,
        solver: str = "auto",
    ) -> None:
        if not hasattr(model, "lifting_"):
            raise CckError(
                "model: give a KoopmanRegressor that has been fitted. "
                "An arm's model is run by cck_ros.Controller."
            )
        if solver not in SOLVERS:
            raise CckError(f"solver: {solver!r} is not valid. {suggestion(str(solver), SOLVERS)}")
        state_size = model.lifting_.state_size
        input_size = model.input_matrix_.shape[1]
        horizon = checks.whole_number(
            "horizon", horizon, 1, MAX_VALUES // (state_size + input_size)
        )
        objective = Objective(
            tracked=slice(state_size),
            error_root=_weight_root("state_weights", state_weights, state_size, definite=False),
            input_root=_weight_root("input_weights", input_weights, input_size, definite=True),
            horizon=horizon,
        )
        dynamics = LiftedDynamics(model.state_matrix_, model.input_matrix_, model.bilinear_matrix_)
        state_bounds = _bounds("state_limit", state_limit, state_size)

        self.plan: Array = np.zeros((horizon, input_size))
        """The inputs that the last step planned; shape (H, m)."""
        self._lifting = model.lifting_
        self._input_bounds = _bounds("input_limit", input_limit, input_size)
        self._recent: Array = np.empty((0, state_size))
        try:
            with np.errstate(all="ignore"):
                self._mpc = CondensedMpc(
                    dynamics, objective, solver, self._input_bounds, state_bounds
                )
        except (QpError, ValueError) as error:
            raise CckError(f"This model gives no controller: {error}. {ADVICE}") from None

    @property
    def feasible(self) -> bool:
        """Whether the last plan meets ``state_limit``, at every step that an input can affect."""
        return self._mpc.feasible

    def reset(self) -> None:
        """Forget the past states, which only a model with `Delays` uses."""
        self._recent = self._recent[:0]

    def step(self, state: Any, reference: Any) -> Array:
        """Return the input to apply now, shape (m,), for a state of shape (n,).

        The reference has shape (n,), or (H, n) from the next step on.
        """
        size = self._lifting.state_size
        horizon = len(self.plan)
        present = checks.state_rows("state", state, size)
        preview = checks.state_rows("reference", reference, size)
        if len(present) != 1:
            raise CckError(f"state: the shape is {present.shape}. Give one, of shape ({size},).")
        if len(preview) not in (1, horizon):
            raise CckError(
                f"reference: the shape is {preview.shape}. Give ({size},) or ({horizon}, {size})."
            )
        recent = np.vstack([self._recent, present])[-1 - self._lifting.history :]
        lifted = self._lifting.at(recent, np.array([len(recent) - 1]))
        checks.check_finite("the lifted state", lifted)
        self._recent = recent
        try:
            plan = self._mpc.plan(lifted[0], np.broadcast_to(preview, (horizon, size)).ravel())
        except QpError as error:
            raise CckError(f"There is no input for state {present[0]}: {error}. {ADVICE}") from None
        # A solver meets a bound only to its tolerance.
        self.plan = np.clip(plan.reshape(horizon, -1), *self._input_bounds)
        return self.plan[0].copy()


def _weight_root(name: str, weights: Any, size: int, definite: bool) -> Array:
    """Return a matrix S of shape (size, size), such that ``SᵀS`` is the matrix of weights."""
    given = checks.numbers(name, weights)
    if given.shape not in ((), (size,), (size, size)):
        raise CckError(
            f"{name}: the shape is {given.shape}. Give one number, ({size},) or ({size}, {size})."
        )
    matrix = given if given.ndim == 2 else np.diag(np.broadcast_to(given, size))
    checks.check_finite(name, matrix)
    values, vectors = np.linalg.eigh(matrix)
    rounding = 1e-10 * np.abs(matrix).max()
    positive = values.min() > 0 if definite else values.min() >= -rounding
    if not positive or np.abs(matrix - matrix.T).max() > rounding:
        kind = "positive" if definite else "zero or more"
        raise CckError(
            f"{name}: {given.tolist()} is not valid. Weights must be {kind}; "
            "a matrix must be symmetric, with such eigenvalues."
        )
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


def _bounds(name: str, limit: Any, size: int) -> Array:
    """Return the lower and the upper bounds that a limit stands for; shape (2, size)."""
    given = checks.numbers(name, np.inf if limit is None else limit)
    if given.shape not in ((), (size,), (2, size)):
        raise CckError(
            f"{name}: the shape is {given.shape}. Give one number or ({size},) for bounds about "
            f"zero, or (2, {size}) for the lower and the upper ones."
        )
    bounds = given.copy() if given.ndim == 2 else np.outer([-1, 1], np.broadcast_to(given, size))
    if not (bounds[0] < bounds[1]).all():
        raise CckError(
            f"{name}: {given.tolist()} leaves no room. A limit must be above zero, and a lower "
            "bound below its upper one."
        )
    return bounds
