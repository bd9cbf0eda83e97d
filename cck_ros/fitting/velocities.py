"""Replacing logged velocities that are noisy or late by differences of the angles."""

from dataclasses import replace

import numpy as np

from cck_ros.core.arrays import quarters
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.findings import SensorQuality
from cck_ros.fitting.identification import filtering, sensors
from cck_ros.fitting.identification.sensors import LINKS, MOTORS
from cck_ros.logs.episodes import Episode


def _poor(data: Dataset, side: int, quality: SensorQuality) -> list[int]:
    """Return the joints whose velocity on one side is clearly worse than a differenced angle."""
    angles = [quarters(episode.states)[side] for episode in filtering.pieces(data.episodes)]
    return np.flatnonzero(sensors.poor_velocities(quality, angles, data.dt)).tolist()


def _differenced(episode: Episode, columns: list[int], count: int, dt: float) -> Episode:
    """Return the episode with the angles in ``columns`` differenced to give their velocities."""
    states = episode.states.copy()
    states[:, np.add(columns, count)] = sensors.differenced(states[:, columns], dt)
    return Episode(states, episode.torques)


def _warning(data: Dataset, quality: SensorQuality, joints: list[int], side: str) -> list[str]:
    """Return a warning if the noise is poor or the lag over ``dt``, which affect the controller."""
    noise = quality.velocity_noise[joints]
    lag = quality.velocity_lag[joints]
    noisy = noise > sensors.POOR_RATIO * quality.angle_noise[joints] / data.dt
    if not (noisy.any() or lag.max() > data.dt):
        return []
    names = ", ".join(data.arm.joints[joint] for joint in joints)
    return [
        f"The {side} velocity of {names} has up to {noise.max():.2g} rad/s of noise and "
        f"{1e3 * lag.max():.1f} ms of lag, so the fit differenced the angles instead. "
        "With use_velocities: false, the controller does without it too."
    ]


def with_best_velocities(data: Dataset) -> Dataset:
    """Return the data with its poor velocities replaced by differenced angles."""
    count = data.arm.count
    columns = []
    notes = list(data.notes)
    for side, quality, word in ((MOTORS, data.motors, "motor"), (LINKS, data.links, "link")):
        if quality is None or not (joints := _poor(data, side, quality)):
            continue
        sides = [side] if data.arm.actuators.elastic else [MOTORS, LINKS]
        columns += [each * count + joint for each in sides for joint in joints]
        notes += _warning(data, quality, joints, word)

    def fixed(episodes: list[Episode]) -> list[Episode]:
        return [_differenced(e, columns, count, data.dt) if columns else e for e in episodes]

    return replace(
        data, episodes=fixed(data.episodes), validation=fixed(data.validation), notes=notes
    )
