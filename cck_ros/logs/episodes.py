"""Evenly sampled stretches of motion. Samples are never paired across an episode's ends."""

from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array

HELD_OUT_SHARE = 5
"""One episode in this many is kept out of the fit."""
PIECE_TIME = 6.0
"""Longer episodes are cut into pieces of about this many seconds before some are held out."""


def smooth(values: Array, reach: int) -> Array:
    """A centred Hann window over the first axis, so without lag; ``reach`` rows go at each end."""
    window = np.hanning(2 * reach + 3)[1:-1]
    columns = [np.convolve(column, window / window.sum(), "valid") for column in values.T]
    return np.column_stack(columns)


@dataclass(frozen=True)
class Episode:
    """``torques[k]``, shape (T, N), acts from ``states[k]``, shape (T, n), to the next state."""

    states: Array
    torques: Array

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: slice) -> "Episode":
        return Episode(self.states[rows], self.torques[rows])

    def smoothed(self, reach: int) -> "Episode":
        """States and torques through one filter: a linear law still holds, with less noise."""
        return Episode(smooth(self.states, reach), smooth(self.torques, reach)) if reach else self


def cut_up(episodes: list[Episode], length: int) -> list[Episode]:
    """Return the episodes in pieces of one to two times ``length`` samples, or whole if shorter."""
    return [
        episode[rows[0] : rows[-1] + 1]
        for episode in episodes
        for rows in np.array_split(np.arange(len(episode)), max(1, len(episode) // length))
    ]


def hold_out(episodes: list[Episode], dt: float) -> tuple[list[Episode], list[Episode]]:
    """Episodes to fit on, and episodes to judge on. Long ones are cut, so that one log will do."""
    total = sum(map(len, episodes))
    length = int(np.clip(total // HELD_OUT_SHARE, 1, round(PIECE_TIME / dt)))
    pieces = cut_up(episodes, length)
    held = range(min(HELD_OUT_SHARE, len(pieces)) - 1, len(pieces), HELD_OUT_SHARE)
    training = [piece for index, piece in enumerate(pieces) if index not in held]
    return training, [pieces[index] for index in held]


def thinned(episodes: list[Episode], samples: int) -> list[Episode]:
    """Evenly spaced episodes, about ``samples`` in all, for choices that need no more."""
    return episodes[:: max(1, sum(map(len, episodes)) // samples)]
