"""Small logs whose every value is known, and the episodes that the readers make of them."""

import numpy as np

from cck_ros.logs.columns import QUANTITIES
from cck_ros.logs.loading import load_logs
from cck_ros.logs.resampling import measured_episodes

NAMES = ["time", *(f"{joint}/{each}" for each in QUANTITIES for joint in ("joint1", "joint2"))]
LINK_SIDE = slice(4, None)
"""Of a `table`, the links' angles and velocities and the torques."""


def motion(seconds, start=0.0, speed=0.0):
    """Rows under `NAMES`, at 200 Hz, of two links that swing behind gears of 10."""
    times = start + 0.005 * np.arange(round(seconds / 0.005))[:, None]
    phases = times * [3.0, 4.0] + [0.3, 1.0]
    angles = 0.8 * np.sin(phases) + speed * times
    velocities = 0.8 * np.cos(phases) * [3.0, 4.0] + speed
    torques = 2 * np.cos(1.7 * phases)
    return np.hstack([times, 10 * angles + 0.05, 10 * velocities, angles, velocities, torques])


def episodes(path, columns=None, **parameters):
    loaded = load_logs([path], parameters, columns)
    return measured_episodes(loaded.logs[0], loaded.dt, delay=0.0)


def table(path, columns=None, **parameters):
    """The one episode of a log, laid out as `motion` is, without its time."""
    (episode,) = episodes(path, columns, **parameters)
    return np.hstack([episode.states, episode.torques])
