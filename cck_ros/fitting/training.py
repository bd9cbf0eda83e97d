"""Episodes, split into those that a model is fitted to and those that it is judged on."""

from functools import cached_property

import numpy as np

from cck_ros.arm.actuators import Actuators, TorqueFilter
from cck_ros.arm.arm import Arm
from cck_ros.arm.model.observables import Observables
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.logs.episodes import Episode, cut_up, hold_out

SHORTEST_EPISODE = 0.3
"""The shortest episode that can be smoothed and predicted over, s."""
FEWEST_STEPS = 20
"""The same in samples, which matters only for slow logs."""
LEAST_DATA = 2.5
"""The fewest seconds that can be split into a part to fit and a part to judge on."""


def long_enough(episodes: list[Episode], dt: float, cause: str = "") -> list[Episode]:
    """Return the episodes that are long enough. Raises `CckError`, after ``cause``, if too few."""
    shortest = max(SHORTEST_EPISODE, FEWEST_STEPS * dt)
    least = max(LEAST_DATA, 5 * FEWEST_STEPS * dt)
    usable = [episode for episode in episodes if len(episode) * dt >= shortest]
    seconds = sum(map(len, usable)) * dt
    if seconds < least:
        shortfall = (
            f"There are {seconds:.1f} s of data in stretches of {shortest:g} s or more. "
            f"A fit needs {least:g} s, and a good one a minute or two."
        )
        raise CckError(f"{cause} {shortfall}".strip())
    return usable


def model_episode(episode: Episode, actuators: Actuators, dt: float) -> Episode:
    """Return an arm's episode as the model's states x and inputs u.

    Coulomb friction is taken off the torque, since the controller adds it back. For a rigid arm, τ
    is the state of the torque filter with pole a, and ``u = (τ⁺ − a τ) / (1 − a)``.
    """
    motor_angle, _, angle, velocity = quarters(episode.states)
    travel = np.diff(motor_angle, axis=0)
    torque = episode.torques - actuators.friction_torque(np.vstack([travel, travel[-1:]]) / dt)
    if not isinstance(actuators, TorqueFilter):
        return Episode(episode.states, torque)
    pole = actuators.pole(dt)
    inputs = (np.vstack([torque[1:], torque[-1:]]) - pole * torque) / (1 - pole)
    return Episode(actuators.state(angle, velocity, torque), inputs)


class TrainingData:
    """An arm's episodes, with a fifth of them held out."""

    def __init__(self, arm: Arm, episodes: list[Episode], dt: float) -> None:
        self.arm = arm
        self.dt = dt
        self.recorded, self.held_out = hold_out(long_enough(episodes, dt), dt)
        self.linear = Observables(arm.actuators.coordinates())
        """The state in the coordinates that observables and regressions work in."""

    @classmethod
    def finely_cut(cls, arm: Arm, episodes: list[Episode], dt: float) -> "TrainingData":
        """Cut the episodes into about twenty pieces first, so that held-out data spans the log.

        The last fifth of a short log may be mostly at rest. Learnt models are not cut so, since
        held-out data that lies close to their training data would understate their error.
        """
        shortest = max(round(SHORTEST_EPISODE / dt), FEWEST_STEPS) + 1
        return cls(arm, cut_up(episodes, max(sum(map(len, episodes)) // 20, shortest)), dt)

    @cached_property
    def training(self) -> list[Episode]:
        """The recorded episodes as states and inputs of the model."""
        return [model_episode(each, self.arm.actuators, self.dt) for each in self.recorded]

    @cached_property
    def data_range(self) -> Array:
        """The least and the greatest of each coordinate in training; shape (2, n)."""
        points = (self.linear.transform(episode.states) for episode in self.training)
        ends = np.array([[each.min(axis=0), each.max(axis=0)] for each in points])
        return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])


def spread_out(episodes: list[Episode], samples: int = 6000) -> tuple[Array, Array]:
    """Return about ``samples`` evenly spaced states, and the state after each; shapes (K, n)."""
    stride = max(1, sum(map(len, episodes)) // samples)
    before = np.vstack([episode.states[:-1:stride] for episode in episodes])
    after = np.vstack([episode.states[1::stride] for episode in episodes])
    return before, after
