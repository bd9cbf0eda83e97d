"""Measuring the sensors of a fit's material, and doing without velocities that are poor."""

from dataclasses import replace

import numpy as np

from cck_ros.core.arrays import quarters
from cck_ros.fitting.findings import SensorQuality
from cck_ros.fitting.identification import filtering, sensors
from cck_ros.fitting.material import QUANTITIES, Material
from cck_ros.logs.episodes import Episode

MOTORS = QUANTITIES.index("motor_position")
LINKS = QUANTITIES.index("position")
"""Each side is the quarter of the state with its angles; its velocities are the next."""


def sensor_quality(material: Material, side: int) -> SensorQuality | None:
    """The quality of one side's sensors, or None if it has none. A rigid arm has only links."""
    logged = side
    if not material.arm.actuators.elastic:
        if side == MOTORS:
            return None
        logged = LINKS if "position" in material.measured else MOTORS
    angle, velocity = QUANTITIES[logged : logged + 2]
    if angle not in material.measured:
        return None
    parts = [quarters(episode.states) for episode in filtering.pieces(material.episodes)]
    angles = [part[side] for part in parts]
    velocities = [part[side + 1] for part in parts] if velocity in material.measured else None
    steps = material.encoder_steps.get(angle, np.zeros(material.arm.count))
    return sensors.measure_sensors(angles, velocities, steps, material.dt)


def _poor(material: Material, side: int, quality: SensorQuality | None) -> list[int]:
    """The joints whose velocity on one side is clearly worse than their differenced angle."""
    if quality is None:
        return []
    angles = [quarters(episode.states)[side] for episode in filtering.pieces(material.episodes)]
    return np.flatnonzero(sensors.poor_velocities(quality, angles, material.dt)).tolist()


def _differenced(episode: Episode, columns: list[int], count: int, dt: float) -> Episode:
    """The episode with the velocities of some columns of angles derived from those."""
    states = episode.states.copy()
    states[:, np.add(columns, count)] = sensors.differenced(states[:, columns], dt)
    return Episode(states, episode.torques)


def _warning(material: Material, quality: SensorQuality, joints: list[int], side: str) -> list[str]:
    """A warning if a poor velocity would trouble the controller too, as a slight lag does not."""
    noise = quality.velocity_noise[joints]
    lag = quality.velocity_lag[joints]
    noisy = noise > sensors.WORSE * quality.angle_noise[joints] / material.dt
    if not (noisy.any() or lag.max() > material.dt):
        return []
    names = ", ".join(material.arm.joints[joint] for joint in joints)
    return [
        f"The {side} velocity of {names} has up to {noise.max():.2g} rad/s of noise and "
        f"{1e3 * lag.max():.1f} ms of lag, so the fit differenced the angles instead. "
        "With use_velocities: false, the controller does without it too."
    ]


def with_best_velocities(
    material: Material, links: SensorQuality | None, motors: SensorQuality | None
) -> Material:
    """The material with its poor velocities replaced by differenced angles."""
    count = material.arm.count
    columns = []
    notes = list(material.notes)
    for side, quality, word in ((MOTORS, motors, "motor"), (LINKS, links, "link")):
        joints = _poor(material, side, quality)
        if quality is None or not joints:
            continue
        sides = [side] if material.arm.actuators.elastic else [MOTORS, LINKS]
        columns += [each * count + joint for each in sides for joint in joints]
        notes += _warning(material, quality, joints, word)

    def mended(episodes: list[Episode]) -> list[Episode]:
        return [_differenced(e, columns, count, material.dt) if columns else e for e in episodes]

    return replace(
        material,
        episodes=mended(material.episodes),
        validation=mended(material.validation),
        notes=notes,
    )
