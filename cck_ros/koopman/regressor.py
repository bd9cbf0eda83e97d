"""A scikit-learn estimator of Koopman models, for any system with inputs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion
from cck_ros.koopman import checks, regression, transitions
from cck_ros.koopman.dynamics import LiftedDynamics, roll_out
from cck_ros.koopman.lifting import Lifting, history_of
from cck_ros.koopman.regression import METHODS
from cck_ros.koopman.stability import limit_spectrum

MAX_REGRESSORS = 5000
"""The most unknowns in a row of the regression."""
SCORED_STARTS = 2000
"""About how many predictions `KoopmanRegressor.score` makes."""


class KoopmanRegressor(BaseEstimator):
    """Fits ``z⁺ = A z + B u`` in the lifted state ``z = [x, 1, g(x)]``.

    The state is ``x = [p, q]``. Control-Coherent Koopman modelling (CCK) assumes that the input
    drives only the actuators' states p, and those linearly: ``p⁺ = h(x) + B_p u``. Then
    ``B = [B_p; 0]``, and A is fitted to ``z⁺ − B u``.

    Args:
        observables: g. It is a function from states (T, n) to further columns, a scikit-learn
            transformer, `Rbfs`, `Polynomials` or `Delays`, or a list of these. None gives a linear
            model. Columns that are affine in x are dropped, since z has them already.
        actuator_matrix: B_p, with a row for each of p and m columns. With None it is estimated.
        method: ``cck``; ``dmdc``, which fits all of B; ``hybrid``, with DMDc's A and CCK's B; or
            ``bilinear``, which fits ``z⁺ = A z + (B + N z) u``.
        actuator_count: The length of p, if B_p is estimated. The default is m.
        ridge: The penalty on the coefficients of g and on N, as a share of each regressor's
            mean square.
        max_radius: If given, the eigenvalues of A are moved within this radius, at most 1.
        dynamics: If given, a function from states (T, n) and inputs (T, m) to the next states.
            The model is then its direct encoding, and the data gives only the range to cover.

    Attributes:
        state_matrix_: A; shape (L, L).
        input_matrix_: B; shape (L, m).
        bilinear_matrix_: N, of shape (L, m, L); None for the other methods.
        eigenvalues_: Those of A, the largest in size first.
    """

    def __init__(
        self,
        observables: Any = None,
        actuator_matrix: Any = None,
        method: str = "cck",
        *,
        actuator_count: int | None = None,
        ridge: float = 0.0,
        max_radius: float | None = None,
        dynamics: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.observables = observables
        self.actuator_matrix = actuator_matrix
        self.method = method
        self.actuator_count = actuator_count
        self.ridge = ridge
        self.max_radius = max_radius
        self.dynamics = dynamics

    def fit(self, states: Any, inputs: Any) -> "KoopmanRegressor":
        """Fit to episodes: lists of states (T, n) and inputs (T, m). Input k acts from state k."""
        self._check_options()
        episodes = checks.episodes(states, inputs, history_of(self.observables) + 2)
        state_size, input_size = (each.shape[1] for each in episodes[0])
        actuator_matrix, actuator_count = self._actuators(state_size, input_size)
        lifting = Lifting(self.observables, episodes, actuator_count)
        ridges = self._ridges(lifting, input_size)
        coherent = self.method in ("cck", "hybrid")
        needs_inputs = self.method != "cck" or actuator_matrix is None

        if self.dynamics is None:
            unknowns = len(ridges) if needs_inputs else lifting.size
            transitions.check_enough(episodes, lifting.history, unknowns)
            chunks = partial(transitions.recorded, episodes, lifting)
            some = transitions.sample(episodes, lifting, regression.CHUNK + len(ridges))
        else:
            chunks = partial(transitions.encoded, self.dynamics, episodes, lifting, needs_inputs)
            some = next(chunks())[:2]
        is_bilinear = self.method == "bilinear"
        sample = regression.stack_regressors(*some, is_bilinear)
        moments = regression.compress(chunks, sample, is_bilinear)
        if needs_inputs:
            transitions.warn_if_unexcited(moments, lifting.size, input_size)
        if actuator_matrix is None:
            actuator_matrix = np.empty((0, input_size))
            if coherent:
                actuator_matrix = regression.fit_dmdc(moments, ridges).input_matrix[:actuator_count]
        if coherent:
            checks.warn_if_incoherent(lifting.present, actuator_matrix, episodes)

        fitted = regression.fit_dynamics(self.method, moments, actuator_matrix, ridges)
        state_matrix, input_matrix, bilinear = _with_exact_constant(fitted, state_size)
        if self.max_radius is not None:
            gram = moments.gram[: lifting.size, : lifting.size]
            state_matrix = limit_spectrum(state_matrix, gram, state_size, self.max_radius)

        self.lifting_ = lifting
        self.state_matrix_ = state_matrix
        self.input_matrix_ = input_matrix
        self.bilinear_matrix_ = bilinear
        self.magnitude_ = np.max([np.abs(visited).max(axis=0) for visited, _ in episodes], axis=0)
        return self

    @property
    def eigenvalues_(self) -> Array:
        values = np.linalg.eigvals(self.state_matrix_)
        return values[np.argsort(-np.abs(values))]

    def lift(self, states: Any) -> Array:
        """Return z, shape (T, L), for states (T, n); or shape (L,) for one state (n,).

        With `Delays` the rows must be successive, and the first also stands for those before it.
        """
        lifting = self._fitted()
        lifted = lifting(checks.state_rows("states", states, lifting.state_size))
        checks.check_finite("the lifted states", lifted)
        return lifted if np.ndim(states) == 2 else lifted[0]

    def predict(self, state: Any, inputs: Any, relift: bool = False) -> Array:
        """Return the states, shape (T + 1, n), from ``state`` on under inputs of shape (T, m).

        A carries the observables forward, as in `LiftedMpc`. With ``relift`` they are evaluated
        anew at each step instead. With `Delays`, ``state`` may be the latest few, oldest first.
        A prediction that diverges gives one warning, and is held at its last state.
        """
        lifting = self._fitted()
        recent = checks.state_rows("state", state, lifting.state_size)
        if len(recent) > 1 and not lifting.history:
            raise CckError(f"state: the shape is {recent.shape}. Give one state to start from.")
        inputs = checks.table("inputs", inputs, self.input_matrix_.shape[1])
        relifting = lifting.following if relift else None
        start = self.lift(recent)[-1:]
        return roll_out(self._advance, relifting, start, inputs[:, None], self.magnitude_)[:, 0]

    def score(self, states: Any, inputs: Any, steps: int = 20, relift: bool = False) -> float:
        """Return the mean R² of the states, over predictions of 1 to ``steps`` steps; 1 is best.

        The predictions start all along the episodes, and are no longer than the shortest one.
        """
        lifting = self._fitted()
        episodes = checks.episodes(states, inputs, lifting.history + 2)
        checks.table("episode 0, states", episodes[0][0], lifting.state_size)
        checks.table("episode 0, inputs", episodes[0][1], self.input_matrix_.shape[1])
        lengths = [len(applied) - lifting.history for _, applied in episodes]
        steps = min(checks.whole_number("steps", steps, 1, 10_000), *lengths)
        stride = 1 + sum(lengths) // SCORED_STARTS

        starts, applied_ahead, truths = [], [], []
        for visited, applied in episodes:
            rows = np.arange(lifting.history, len(visited) - steps, stride)
            ahead = rows + np.arange(steps)[:, None]
            starts.append(lifting.at(visited, rows))
            applied_ahead.append(applied[ahead])
            truths.append(visited[ahead + 1])
        relifting = lifting.following if relift else None
        truth, all_inputs = np.concatenate(truths, axis=1), np.concatenate(applied_ahead, axis=1)
        predicted = roll_out(
            self._advance, relifting, np.vstack(starts), all_inputs, self.magnitude_
        )
        errors = np.mean((predicted[1:] - truth) ** 2, axis=(0, 1))
        varies = np.ptp(truth, axis=(0, 1)) > 0
        return float(1 - np.mean(errors / np.where(varies, truth.var(axis=(0, 1)), 1.0)))

    def _advance(self, lifted: Array, inputs: Array) -> Array:
        matrices = LiftedDynamics(self.state_matrix_, self.input_matrix_, self.bilinear_matrix_)
        return matrices.advance(lifted, inputs)

    def _fitted(self) -> Lifting:
        if not hasattr(self, "lifting_"):
            raise CckError("This KoopmanRegressor is not fitted. Call fit(states, inputs) first.")
        return self.lifting_

    def _check_options(self) -> None:
        if self.method not in METHODS:
            raise CckError(
                f"method: {self.method!r} is not valid. {suggestion(str(self.method), METHODS)}"
            )
        checks.real_number("ridge", self.ridge, 0, 1e6)
        if self.max_radius is not None:
            checks.real_number("max_radius", self.max_radius, 1e-3, 1)
        if self.dynamics is not None and not callable(self.dynamics):
            raise CckError("dynamics: give a function from states and inputs to the next states.")
        if self.dynamics is not None and history_of(self.observables):
            raise CckError("dynamics: direct encoding has no past states. Leave Delays out.")

    def _actuators(self, state_size: int, input_size: int) -> tuple[Array | None, int]:
        """Return B_p, or None if it is not given, and the length of p; 0 if that is unknown."""
        count = self.actuator_count
        if count is not None:
            count = checks.whole_number("actuator_count", count, 1, state_size)
        if self.actuator_matrix is None:
            usual = min(input_size, state_size) if self.method in ("cck", "hybrid") else 0
            return None, count or usual
        matrix = np.atleast_1d(checks.numbers("actuator_matrix", self.actuator_matrix))
        rows = f"{count} rows" if count else f"1 to {state_size} rows"
        fits = matrix.ndim <= 2 and matrix.size == len(matrix) * input_size
        if not (fits and 0 < len(matrix) <= state_size and count in (None, len(matrix))):
            raise CckError(
                f"actuator_matrix: the shape is {matrix.shape}. Give {rows}, one for each of the "
                f"actuators' states, and a column for each of the {input_size} inputs."
            )
        return checks.table("actuator_matrix", matrix), len(matrix)

    def _ridges(self, lifting: Lifting, input_size: int) -> Array:
        """Return the ridge on each regressor. It is zero on x, 1 and u."""
        size = lifting.size
        length = size + input_size + (self.method == "bilinear") * input_size * size
        if length > MAX_REGRESSORS:
            raise CckError(
                f"observables: {size} lifted states and {input_size} inputs make {length} "
                f"regressors, and the most is {MAX_REGRESSORS}. Use fewer."
            )
        ridges = np.full(length, float(self.ridge))
        ridges[: lifting.state_size + 1] = ridges[size : size + input_size] = 0
        return ridges


def _with_exact_constant(fitted: LiftedDynamics, constant: int) -> LiftedDynamics:
    """Set the row of the constant observable to exactly ``1⁺ = 1``, in place.

    The regressor ``1 · u`` of a bilinear model repeats u, so its share of N is moved into B.
    """
    if fitted.bilinear is not None:
        fitted.input_matrix[:] += fitted.bilinear[:, :, constant]
        fitted.bilinear[:, :, constant] = 0
    for matrix in fitted:
        if matrix is not None:
            matrix[constant] = 0
    fitted.state_matrix[constant, constant] = 1
    return fitted
