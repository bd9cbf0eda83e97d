"""Multi-step error on episodes that a model was not fitted to."""

from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.koopman.model import KoopmanModel, model_episode
from cck_ros.logs.episodes import Episode, thinned

PREDICTION_TIME = 0.2
"""How far ahead a model is judged, s."""
STARTS = 1500
RUNAWAY = 1e3
"""The error in rad that stands for a prediction that overflowed."""


@dataclass(frozen=True)
class PredictionError:
    """RMS error of each link's angle, rad: the model's, and that of constant velocity."""

    model: Array
    baseline: Array

    @property
    def rmse(self) -> float:
        """The model's error over all joints."""
        return float(np.sqrt(np.mean(self.model**2)))

    @property
    def baseline_rmse(self) -> float:
        """The baseline's error over all joints."""
        return float(np.sqrt(np.mean(self.baseline**2)))


def prediction_error(
    model: KoopmanModel, episodes: list[Episode], time: float = PREDICTION_TIME, count: int = STARTS
) -> PredictionError:
    """The error ``time`` seconds ahead, from about ``count`` starts spread over the episodes."""
    steps = max(1, round(time / model.dt))
    episodes = thinned([episode for episode in episodes if len(episode) > steps], 50_000)
    stride = max(1, round(sum(map(len, episodes)) / count))
    starts, inputs, ends = [], [], []
    for episode in episodes:
        rows = np.arange(0, len(episode) - steps, stride)
        starts.append(episode.states[rows])
        inputs.append(episode.torques[np.arange(steps)[:, None] + rows])
        ends.append(episode.states[rows + steps])
    start, angles = np.vstack(starts), link_angles(model.count)
    with np.errstate(all="ignore"):
        predicted = model.rollout(start, np.concatenate(inputs, axis=1))[:, angles]
    coasted = start[:, angles] + steps * model.dt * start[:, link_velocities(model.count)]

    def rms(guess: Array) -> Array:
        error = np.nan_to_num(guess - np.vstack(ends)[:, angles], nan=RUNAWAY)
        return np.sqrt(np.mean(np.clip(error, -RUNAWAY, RUNAWAY) ** 2, axis=0))

    return PredictionError(rms(predicted), rms(coasted))


def sensor_noise(model: KoopmanModel, episodes: list[Episode]) -> Array:
    """The standard deviation of the noise on each entry of the model's state; shape (n,).

    A sample's noise enters one step's error with a plus and the next one's with a minus, so it is
    the negative covariance of successive errors. Disturbances and model error add none.
    """
    products = []
    for recorded in thinned(episodes, 10_000):
        episode = model_episode(recorded, model.actuators, model.dt)
        errors = episode.states[1:] - model.step(episode.states[:-1], episode.torques[:-1])
        products.append(errors[1:] * errors[:-1])
    return np.sqrt(np.maximum(0, -np.vstack(products).mean(axis=0)))
