"""Evenly sampled stretches of motion. Samples are never paired across an episode's ends."""

from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array

HELD_OUT_SHARE = 5
"""One piece in this many is held out of the fit."""
PIECE_TIME = 6.0
"""Longer episodes are cut into pieces of about this many seconds before some are held out."""


def smooth(values: Array, reach: int) -> Array:
    """Filter the columns of values (T, n) with a centred Hann window, which has no lag.

    The window has ``2 · reach + 1`` samples, and the result has shape (T − 2 · reach, n).
    """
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
        """Return states and torques under the same `smooth`, which preserves a linear model."""
        return Episode(smooth(self.states, reach), smooth(self.torques, reach)) if reach else self


def cut_up(episodes: list[Episode], length: int) -> list[Episode]:
    """Return the episodes in pieces of one to two times ``length`` samples, or whole if shorter."""
    return [
        episode[rows[0] : rows[-1] + 1]
        for episode in episodes
        for rows in np.array_split(np.arange(len(episode)), max(1, len(episode) // length))
    ]


def hold_out(episodes: list[Episode], dt: float) -> tuple[list[Episode], list[Episode]]:
    """Split episodes into training and held-out ones. Long ones are cut, so one log suffices."""
    total = sum(map(len, episodes))
    length = int(np.clip(total // HELD_OUT_SHARE, 1, round(PIECE_TIME / dt)))
    pieces = cut_up(episodes, length)
    held = range(min(HELD_OUT_SHARE, len(pieces)) - 1, len(pieces), HELD_OUT_SHARE)
    training = [piece for index, piece in enumerate(pieces) if index not in held]
    return training, [pieces[index] for index in held]


def thinned(episodes: list[Episode], samples: int) -> list[Episode]:
    """Return every k-th episode, with k chosen to leave at least about ``samples`` samples."""
    return episodes[:: max(1, sum(map(len, episodes)) // samples)]
