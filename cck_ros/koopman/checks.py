"""Checks of the arrays and functions that a user gives."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

MAX_OBSERVABLES = 2000
LARGEST = 1e100
"""Larger values could overflow when their squares are summed."""
INCOHERENT = 0.3
"""Warn if a step's input causes more than this fraction of an observable's change in that step."""
SAMPLED_STEPS = 2000
"""The approximate number of steps on which that fraction is measured."""

Episodes = list[tuple[Array, Array]]
"""Each episode's states (T, n) and inputs (T − 1, m)."""


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return a setting that must be a whole number from ``low`` to ``high``."""
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise CckError(f"{name}: {value!r} is not valid. Give a whole number, {low} to {high}.")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float) -> float:
    """Return a setting that must be a number from ``low`` to ``high``."""
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise CckError(f"{name}: {value!r} is not valid. Give a number, {low:g} to {high:g}.")
    return float(value)


def numbers(name: str, values: Any) -> Array:
    """Return values as an array of floats, without a copy if they are one."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise CckError(f"{name}: not an array of real numbers ({error}).") from None


def check_finite(name: str, rows: Array, first_row: int = 0) -> None:
    """Refuse a two-dimensional array with a NaN, an infinity or a value beyond `LARGEST`."""
    if rows.size and not -LARGEST < rows.min() <= rows.max() < LARGEST:
        row, column = np.argwhere(~(np.abs(rows) < LARGEST))[0]
        raise CckError(
            f"{name}: row {first_row + row}, column {column} is {rows[row, column]}. "
            f"Every value must be finite, and below {LARGEST:g} in size."
        )


def table(name: str, values: Any, width: int | None = None) -> Array:
    """Return finite values of shape (T, ``width``). A vector stands for a single column."""
    rows = numbers(name, values)
    shape = rows.shape
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or not rows.shape[1] or width not in (None, rows.shape[1]):
        raise CckError(
            f"{name}: the shape is {shape}, not (T, {width or 'n'}). Give a row for each sample."
        )
    check_finite(name, rows)
    return rows


def state_rows(name: str, values: Any, width: int) -> Array:
    """Return one finite state of shape (``width``,), or several, with a row for each."""
    rows = np.atleast_1d(numbers(name, values))
    if rows.shape[-1] != width or rows.ndim > 2 or not rows.size:
        raise CckError(f"{name}: the shape is {rows.shape}, but a state has {width} entries.")
    return table(name, np.atleast_2d(rows))


def episodes(states: Any, inputs: Any, shortest: int) -> Episodes:
    """Return each episode's states (T, n) and inputs (T − 1, m), with T at least ``shortest``.

    The arguments are lists of arrays, or one array each. An input at the last state is dropped.
    """
    if getattr(states, "ndim", None) in (1, 2) and np.asarray(states).dtype != object:
        states, inputs = [states], [inputs]
    if not all(isinstance(each, Sequence | np.ndarray) for each in (states, inputs)):
        raise CckError("states and inputs: give each as a list of arrays, one for each episode.")
    if len(states) != len(inputs) or not len(states):
        raise CckError(
            f"There are {len(states)} episodes of states and {len(inputs)} of inputs. "
            "Give two lists of arrays, equally long and not empty."
        )
    checked: Episodes = []
    for index, (given_states, given_inputs) in enumerate(zip(states, inputs, strict=True)):
        widths = [each.shape[1] for each in checked[0]] if checked else [None, None]
        if numbers(f"episode {index}, states", given_states).ndim < 2:
            # These might as well be the rows of one episode, given as a list.
            raise CckError(f"episode {index}, states: give an array of shape (T, n).")
        visited = table(f"episode {index}, states", given_states, widths[0])
        applied = table(f"episode {index}, inputs", given_inputs, widths[1])
        if len(visited) < shortest:
            raise CckError(
                f"episode {index}: {len(visited)} samples are too few; it needs {shortest}. "
                "Leave it out."
            )
        if len(visited) - len(applied) not in (0, 1):
            raise CckError(
                f"episode {index}: it has {len(visited)} states and {len(applied)} inputs. "
                "Give an input for each state, or for each but the last."
            )
        checked.append((visited, applied[: len(visited) - 1]))
    return checked


def evaluate(function: Callable[[Array], Any], states: Array, width: int | None = None) -> Array:
    """Return a user's observables at states (T, n), as floats of shape (T, ``width``)."""
    try:
        values = function(states.copy())  # A function may write into its argument.
    except Exception as error:
        raise CckError(
            f"observables: they fail on states of shape {states.shape} "
            f"({type(error).__name__}: {error})."
        ) from error
    values = numbers("observables", values.toarray() if hasattr(values, "toarray") else values)
    shape = values.shape
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or len(values) != len(states):
        raise CckError(
            f"observables: for states of shape {states.shape} they have shape {shape}, not "
            f"({len(states)}, k). Return a row for each state."
        )
    if width not in (None, values.shape[1]):
        raise CckError(
            f"observables: they give {values.shape[1]} columns, but {width} when the model was "
            "fitted. Give the same function, with the same columns for every state."
        )
    if values.shape[1] > MAX_OBSERVABLES:
        raise CckError(f"observables: there are {shape[1]}. Use at most {MAX_OBSERVABLES}.")
    return values


def agree(values: Array, expected: Array, scale: Array) -> bool:
    """Return whether ``|values − expected| ≤ 1e-5 · scale`` everywhere, with a scale per column."""
    return bool((np.abs(values - expected) <= 1e-5 * scale).all())


def new_columns(function: Callable[[Array], Any], states: Array) -> Array:
    """Return a mask, shape (k,), of the observables that are not affine in x on states (T, n).

    Affine ones repeat what z already holds. A second copy of an actuator's state would have no
    entry in B, and so would spoil the model.
    """
    values = evaluate(function, states)
    if not (np.abs(values) < LARGEST).all():
        return np.ones(values.shape[1], dtype=bool)  # The fit will name the episode and the row.
    scale = np.abs(values).max(axis=0)
    for row in (len(states) // 2, len(states) - 1):
        if not agree(evaluate(function, states[[row]], len(scale)), values[[row]], scale):
            raise CckError(
                "observables: a state gives other values alone than among others. Each row must "
                "depend on its own state only; for past states, use Delays."
            )
    remainder = np.abs(_affine_residual(states, values)).max(axis=0)
    return (remainder > 1e-10 * scale) | (scale == 0)


def warn_if_incoherent(
    lift: Callable[[Array], Array], actuator_matrix: Array, data: Episodes
) -> None:
    """Warn if the observables depend on states that the input drives within one step.

    That violates ``B = [B_p; 0]``. Only the part of ``B_p u`` that is not affine in x counts,
    because A can represent the rest.
    """
    stride = 1 + sum(len(inputs) for _, inputs in data) // SAMPLED_STEPS
    before = np.vstack([states[:-1:stride] for states, _ in data])
    after = np.vstack([states[1::stride] for states, _ in data])
    applied = np.vstack([inputs[::stride] for _, inputs in data])
    size = before.shape[1]
    input_effect = np.pad(applied @ actuator_matrix.T, ((0, 0), (0, size - len(actuator_matrix))))
    with np.errstate(all="ignore"):
        moved = lift(after)[:, size:]
        by_input = moved - lift(after - _affine_residual(before, input_effect))[:, size:]
        in_all = moved - lift(before)[:, size:]
        driven = np.linalg.norm(by_input, axis=0) > INCOHERENT * np.linalg.norm(in_all, axis=0)
    if driven.any():
        warnings.warn(
            f"{driven.sum()} of the observables depend on states that the input drives within a "
            "step, but B = [B_p; 0] says that none does, so predictions may be poor or diverge. "
            "Write them in the other states, or use method dmdc.",
            RuntimeWarning,
            stacklevel=3,
        )


def _affine_residual(states: Array, values: Array) -> Array:
    """Return the residual of values (T, k) after their least-squares fit by ``[x, 1]``."""
    centred = states - states.mean(axis=0)
    spread = centred.std(axis=0)
    basis = np.column_stack([centred / np.where(spread > 0, spread, 1.0), np.ones(len(states))])
    return values - basis @ (np.linalg.pinv(basis, 1e-12) @ values)
