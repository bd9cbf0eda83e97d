"""The steps that a `KoopmanRegressor` is fitted to, and whether they can determine its model."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.koopman import checks, regression
from cck_ros.koopman.checks import Episodes
from cck_ros.koopman.lifting import Lifting
from cck_ros.koopman.regression import Moments, Transitions

UNEXCITED = 1e-10
"""An input cannot determine B if at most this fraction of its mean square is independent of z."""


def recorded(episodes: Episodes, lifting: Lifting) -> Iterator[Transitions]:
    """Yield the steps within each episode, in chunks."""
    for index, (states, inputs) in enumerate(episodes):
        row = lifting.history
        try:
            for chunk in regression.recorded_transitions(states, inputs, lifting, lifting.history):
                checks.check_finite("the lifted states", chunk[0], row)
                row += len(chunk[0])
                checks.check_finite("the lifted states", chunk[2][-1:], row)
                yield chunk
        except CckError as error:
            raise CckError(f"episode {index}, {error}") from error.__cause__


def sample(episodes: Episodes, lifting: Lifting, count: int) -> tuple[Array, Array]:
    """Return z and u at up to ``count`` random steps of the episodes."""
    states = np.vstack([visited[:-1] for visited, _ in episodes])
    inputs = np.vstack([applied for _, applied in episodes])
    starts = np.cumsum([0] + [len(applied) for _, applied in episodes])
    rows = np.random.default_rng(0).choice(len(inputs), min(count, len(inputs)), replace=False)
    rows = rows[rows - starts[np.searchsorted(starts, rows, "right") - 1] >= lifting.history]
    with suppress(CckError):
        lifted = lifting.at(states, rows)
        checks.check_finite("the lifted states", lifted)
        return lifted, inputs[rows]
    return np.empty((0, lifting.size)), inputs[:0]  # `recorded` will name the episode and the row.


def encoded(
    dynamics: Callable[[Array, Array], Array], episodes: Episodes, lifting: Lifting, forced: bool
) -> Iterator[Transitions]:
    """Yield steps of known dynamics from all over the box that the episodes span, in chunks.

    Unless ``forced``, the input is zero, which gives the paper's autonomous system.
    """
    size = lifting.state_size
    columns = [np.vstack(each) for each in zip(*episodes, strict=True)]
    box = np.hstack([[each.min(axis=0), each.max(axis=0)] for each in columns])
    if not forced:
        box[:, size:] = 0
    for points in regression.quadrature_points(box, seed=0):
        states, inputs = points[:, :size], points[:, size:]
        following = checks.table("dynamics", dynamics(states.copy(), inputs.copy()), size)
        if len(following) != len(states):
            raise CckError(f"dynamics: it gives {len(following)} rows for {len(states)} states.")
        chunk = lifting(states), inputs, lifting(following)
        for lifted in chunk[::2]:
            checks.check_finite("the lifted states, within the data's range", lifted)
        yield chunk


def check_enough(episodes: Episodes, history: int, unknowns: int) -> None:
    """Refuse data with fewer steps than a row of the regression has unknowns."""
    steps = sum(len(inputs) - history for _, inputs in episodes)
    if steps < unknowns:
        which = "episode 0" if len(episodes) == 1 else f"episodes 0 to {len(episodes) - 1}"
        raise CckError(
            f"{which}: {steps} steps are too few samples for {unknowns} unknowns a row. "
            "Give more data, or use fewer observables."
        )


def warn_if_unexcited(moments: Moments, size: int, input_size: int) -> None:
    """Warn if an input is a linear function of z, of length ``size``, and of the other inputs."""
    gram = moments.gram
    for index in range(size, size + input_size):
        others = np.delete(np.arange(size + input_size), index)
        shared = gram[index, others]
        slopes = regression.solve(shared[None], gram[np.ix_(others, others)], UNEXCITED / 100)
        explained = slopes[0] @ shared
        if gram[index, index] - explained <= UNEXCITED * gram[index, index]:
            warnings.warn(
                f"Input {index - size} follows from the lifted state or the other inputs, so the "
                "data does not determine B. Add dither to it, or use method cck with "
                "actuator_matrix.",
                RuntimeWarning,
                stacklevel=3,
            )
            return
