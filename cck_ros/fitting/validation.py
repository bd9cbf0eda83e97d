"""How well a model predicts episodes that it was not fitted to."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.fitting.effects.torque import without_effects
from cck_ros.fitting.identification.filtering import rms
from cck_ros.logs.episodes import Episode, thinned

PREDICTION_TIME = 0.2
"""How far ahead a model is judged, s."""
PREDICTIONS = 1500
"""About how many predictions are made."""
MOST_SAMPLES = 50_000
"""They start from episodes of about this many samples in all."""
RUNAWAY = 1e3
"""The error in rad that stands for a prediction that overflowed."""


@dataclass(frozen=True)
class PredictionError:
    """The RMS error of each link's angle, in rad; shapes are (N,)."""

    model: Array
    baseline: Array
    """The error of a constant-velocity prediction."""

    @property
    def rmse(self) -> float:
        """The model's error over all joints."""
        return float(rms(self.model))

    @property
    def baseline_rmse(self) -> float:
        """The baseline's error over all joints."""
        return float(rms(self.baseline))


def prediction_error(
    model: KoopmanModel,
    episodes: list[Episode],
    time: float = PREDICTION_TIME,
    count: int = PREDICTIONS,
) -> PredictionError:
    """Return the error ``time`` seconds ahead, from about ``count`` evenly spread starts."""
    steps = max(1, round(time / model.dt))
    episodes = thinned([episode for episode in episodes if len(episode) > steps], MOST_SAMPLES)
    episodes = without_effects(episodes, model.effects, model.bodies, model.dt)
    starts, torques, ends = _stretches(episodes, steps, count)
    angles = link_angles(model.count)
    with np.errstate(all="ignore"):
        predicted = model.rollout(starts, torques)[:, angles]
    coasted = starts[:, angles] + steps * model.dt * starts[:, link_velocities(model.count)]
    actual = ends[:, angles]
    return PredictionError(_bounded_rms(predicted - actual), _bounded_rms(coasted - actual))


def _stretches(episodes: list[Episode], steps: int, count: int) -> tuple[Array, Array, Array]:
    """Cut K stretches, of which return the first states, the torques and the last states.

    The states have shape (K, 4N), and the torques (steps, K, N).
    """
    stride = max(1, round(sum(map(len, episodes)) / count))
    starts = []
    torques = []
    ends = []
    for episode in episodes:
        rows = np.arange(0, len(episode) - steps, stride)
        starts.append(episode.states[rows])
        torques.append(episode.torques[np.arange(steps)[:, None] + rows])
        ends.append(episode.states[rows + steps])
    return np.vstack(starts), np.concatenate(torques, axis=1), np.vstack(ends)


def _bounded_rms(errors: Array) -> Array:
    """Return each column's RMS, with what overflowed counted as `RUNAWAY`."""
    return rms(np.clip(np.nan_to_num(errors, nan=RUNAWAY), -RUNAWAY, RUNAWAY))
