"""How good the encoders and their velocities are, from the signals alone.

Arrays have a row for each sample and a column for each joint.
"""

import numpy as np
from scipy.signal import savgol_filter
from scipy.special import comb

from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.findings import SensorQuality
from cck_ros.fitting.identification.filtering import pieces, rms
from cck_ros.logs.episodes import Episode, smooth

MOTORS = 0
LINKS = 2
"""A side is the index of its angles in `quarters`. Its velocities have the next index."""
DIFFERENCE_ORDER = 16
"""Differences of this order remove nearly all motion, and leave the noise."""
POOR_RATIO = 3.0
"""A logged velocity is poor if its error exceeds this × that of differenced angles."""
NEGLIGIBLE = 0.01
"""Its error must also exceed this × the RMS velocity."""


def encoder_step(angles: Array) -> float:
    """The step that one joint's raw angles are all multiples of, rad; 0 if there is none."""
    gaps = np.diff(np.unique(angles[:100_000]))
    if len(gaps) < 20:
        return 0.0
    step = np.median(gaps[gaps < 1.5 * gaps.min()])
    multiples = gaps[gaps < 20.5 * step] / step
    regular = np.abs(multiples - multiples.round()) < 0.1
    return float(step) if len(multiples) >= 20 and regular.mean() > 0.95 else 0.0


def white_noise(angles: list[Array]) -> Array:
    """Return the standard deviation of white noise in the angles, from high differences, rad."""
    order = min(DIFFERENCE_ORDER, min(map(len, angles)) - 2)
    differences = np.vstack([np.diff(angle, order, axis=0) for angle in angles])
    return rms(differences) / np.sqrt(comb(2 * order, order))


def _mismatch(angle: Array, velocity: Array, dt: float) -> Array:
    """How far the mean velocity over each step is from the rate of the angle, rad/s."""
    return (velocity[1:] + velocity[:-1]) / 2 - np.diff(angle, axis=0) / dt


def _velocity_lag(mismatches: list[Array], accelerations: list[Array]) -> Array:
    """Return the lag T in s, by regressing ``mismatch = −T θ''`` on smoothed signals."""
    mismatch = np.vstack([smooth(each, 4) for each in mismatches])
    acceleration = np.vstack([smooth(each, 4) for each in accelerations])
    slope = np.sum(mismatch * acceleration, axis=0) / (np.sum(acceleration**2, axis=0) + 1e-30)
    return np.maximum(-slope, 0.0)


def measure_sensors(
    episodes: list[Episode], side: int, steps: Array, dt: float, has_velocity: bool = True
) -> SensorQuality:
    """Measure the noise and the lag of one side, `MOTORS` or `LINKS`, given its encoders' steps.

    Once the lag is removed, `_mismatch` is noise. Angle noise gives it a lag-one autocorrelation of
    −½ and velocity noise one of +½, so the velocity's variance is ``variance + 2 covariance``.
    """
    parts = [quarters(episode.states) for episode in pieces(episodes)]
    angles = [part[side] for part in parts]
    velocities = [part[side + 1] for part in parts]
    angle_noise = white_noise(angles)
    velocity_noise = lag = np.zeros_like(steps)
    if has_velocity:
        mismatches = [_mismatch(*pair, dt) for pair in zip(angles, velocities, strict=True)]
        accelerations = [np.diff(velocity, axis=0) / dt for velocity in velocities]
        lag = _velocity_lag(mismatches, accelerations)
        errors = [m + lag * a for m, a in zip(mismatches, accelerations, strict=True)]
        variance = np.mean(np.vstack(errors) ** 2, axis=0)
        covariance = np.mean(np.vstack([each[1:] * each[:-1] for each in errors]), axis=0)
        velocity_noise = np.sqrt(np.maximum(variance + 2 * covariance, 0))
        # Dither inflates the estimate from differences, but not that from the mismatch.
        angle_noise = np.minimum(angle_noise, dt * np.sqrt(variance / 2))
    angle_noise = np.maximum(angle_noise, steps / np.sqrt(12))
    return SensorQuality(angle_noise, steps, velocity_noise, lag, has_velocity)


def differenced(angle: Array, dt: float) -> Array:
    """The velocity by a centred quartic, which has no lag; its noise is about ``σ / Δt``."""
    return savgol_filter(angle, 7, 4, deriv=1, delta=dt, axis=0)


def poor_velocities(quality: SensorQuality, angles: list[Array], dt: float) -> Array:
    """For each joint, whether its logged velocity is clearly worse than its differenced angle."""
    velocities = [smooth(np.diff(angle, axis=0) / dt, 2) for angle in angles]
    speed = rms(np.vstack(velocities))
    acceleration = rms(np.vstack([np.diff(each, axis=0) for each in velocities])) / dt
    error = np.hypot(quality.velocity_noise, quality.velocity_lag * acceleration)
    return (error > POOR_RATIO * quality.angle_noise / dt) & (error > NEGLIGIBLE * speed)
