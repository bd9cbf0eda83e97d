"""Models whose link accelerations are regressed on mechanical observables, or on the state alone.

They need no geometry, and hold only near the recorded poses. The smoothing, the observables and
the ridge are those that best predict episodes left out of the regression.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cck_ros.arm.model.matrices import coherent_input_matrix
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Observables
from cck_ros.core.arrays import link_velocities
from cck_ros.fitting.families.harmonics import choose_mechanical
from cck_ros.fitting.families.moments import fit_link_acceleration, sum_moments
from cck_ros.fitting.training import TrainingData, spread_out
from cck_ros.fitting.validation import prediction_error
from cck_ros.logs.episodes import Episode, thinned

SMOOTHING_TIMES = (0.0, 0.02, 0.05, 0.12)
"""Half-widths of the filter against sensor noise, s."""
RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
"""Below 1e-4, the re-lifted model can diverge although its predictions look better."""
PARSIMONY = 0.64
"""More observables must cut the squared error to this share; less is within chance."""
FOLDS = 4
CROSS_VALIDATION_STARTS = 600
"""The number of predictions on which each choice is judged."""
SINGLE_FOLD_SAMPLES = 10_000
"""From this many samples on, cross-validation uses one fold only."""
CHOICE_SAMPLES = 50_000
"""Cross-validation uses about this many samples at most."""


@dataclass(frozen=True)
class _Choice:
    """A regression's hyperparameters, and its squared error in cross-validation, rad²."""

    observables: Observables
    smoothing: float = 0.0
    ridge: float = RIDGES[0]
    error: float = np.inf

    def beats(self, other: "_Choice") -> bool:
        larger = self.observables.size > other.observables.size
        return self.error < other.error * (PARSIMONY if larger else 1)


def _smoothed(episodes: list[Episode], time: float, dt: float) -> list[Episode]:
    return [episode.smoothed(round(time / dt)) for episode in episodes]


def _models(
    data: TrainingData, episodes: list[Episode], observables: Observables, ridges: Sequence[float]
) -> list[KoopmanModel]:
    """The model that the episodes give with each ridge."""
    actuators = data.arm.actuators
    moments = sum_moments(episodes, observables, observables.state_size)
    inputs = coherent_input_matrix(actuators, data.dt, observables.state_size)
    matrices = (
        fit_link_acceleration(moments, observables, actuators, data.dt, ridge) for ridge in ridges
    )
    head = data.arm.joints, data.dt, "cck", actuators, observables
    return [KoopmanModel(*head, state, inputs, data.data_range) for state in matrices]


def _cross_validate(data: TrainingData, observables: Observables, smoothing: float) -> _Choice:
    """Return the choice with the ridge of least k-fold prediction error."""
    recorded = thinned(data.recorded, CHOICE_SAMPLES)
    smoothed = _smoothed(thinned(data.training, CHOICE_SAMPLES), smoothing, data.dt)
    folds = min(FOLDS, len(smoothed))
    used_folds = folds if sum(map(len, smoothed)) < SINGLE_FOLD_SAMPLES else 1
    starts = CROSS_VALIDATION_STARTS // used_folds
    squares = np.zeros(len(RIDGES))
    for fold in range(used_folds):
        kept = [episode for index, episode in enumerate(smoothed) if index % folds != fold]
        for index, model in enumerate(_models(data, kept, observables, RIDGES)):
            squares[index] += prediction_error(model, recorded[fold::folds], count=starts).rmse ** 2
    return _Choice(observables, smoothing, RIDGES[squares.argmin()], squares.min())


def _mechanical_candidates(data: TrainingData, smoothing: float) -> list[Observables]:
    """Return the selected harmonics; with little data, also each prefix of their list."""
    smoothed = _smoothed(thinned(data.training, CHOICE_SAMPLES), smoothing, data.dt)
    states, following = spread_out(smoothed)
    increments = (following - states)[:, link_velocities(data.arm.count)]
    found = choose_mechanical(states, increments, data.arm.actuators, data.dt)
    if sum(map(len, smoothed)) >= SINGLE_FOLD_SAMPLES:
        return [found]
    return [found.first(count) for count in range(len(found.frequencies) + 1)]


def fit_learnt(data: TrainingData, mechanical: bool) -> tuple[KoopmanModel, list[KoopmanModel]]:
    """Return the model, and the same fitted to each half of the data to show its uncertainty."""
    best = _Choice(data.linear)
    for smoothing in SMOOTHING_TIMES:
        for observables in _mechanical_candidates(data, smoothing) if mechanical else [data.linear]:
            choice = _cross_validate(data, observables, smoothing)
            if choice.beats(best):
                best = choice
        if best.smoothing != smoothing:
            break

    def fitted(episodes: list[Episode]) -> KoopmanModel:
        smoothed = _smoothed(episodes, best.smoothing, data.dt)
        return _models(data, smoothed, best.observables, [best.ridge])[0]

    sample = thinned(data.training, CHOICE_SAMPLES)
    report = {"smoothing_s": best.smoothing, "ridge": best.ridge}
    return replace(fitted(data.training), report=report), [fitted(sample[h::2]) for h in (0, 1)]
