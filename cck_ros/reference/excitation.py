"""Motion that makes an arm show its dynamics, for the recorder and for simulated data."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.settings import Numbers, Settings, setting
from cck_ros.reference.trajectory import Trajectory

LIMIT_CLEARANCE = 0.1
"""The motion keeps this far, in rad, from a joint limit, since PD follows it only roughly."""


@dataclass(frozen=True)
class RecorderSettings(Settings):
    """The arm file's joint, speed and torque limits hold as well."""

    output: str = setting("recording.csv", "The log to write. It must not exist yet.")
    duration: float = setting(120.0, "Length of the recording, s.", low=1, high=86400)
    record_rate: float = setting(200.0, "Rate of the PD and of the rows, Hz.", low=20, high=2000)
    amplitude: Numbers = setting((0.8,), "Greatest distance from the starting pose, rad.", low=0)
    speed: Numbers = setting((1.5,), "Greatest link speed, rad/s.", positive=True)
    dither: float = setting(
        0.03, "Bound of the random torque, as a share of torque_limit.", low=0, high=0.5
    )


class Sinusoids:
    """Random sinusoids about ``centre``, within ``reach`` and below ``speed``.

    Those have shape (..., N); so have a sample's angle, velocity and acceleration. Each joint has
    one sinusoid near each of ``bands``, in rad/s.
    """

    def __init__(
        self,
        random: np.random.Generator,
        centre: Array,
        reach: Array,
        speed: Array,
        bands: tuple[float, ...] = (1.0, 2.5, 5.5),
    ) -> None:
        spread = random.uniform(0.7, 1.4, (len(bands), *centre.shape))
        self._rate = np.reshape(bands, (-1, *[1] * centre.ndim)) * spread
        self._phase = random.uniform(0, 2 * np.pi, self._rate.shape)
        share = self._rate**-0.5
        by_reach, by_speed = reach / share.sum(0), speed / (share * self._rate).sum(0)
        self._amplitude = share * np.minimum(by_reach, by_speed)
        self._centre = centre
        self.reach: Array = self._amplitude.sum(0)
        """What the speed leaves of the reach, rad."""

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, ..., N)."""
        phase = np.multiply.outer(times, self._rate) + self._phase
        sine, cosine = self._amplitude * np.sin(phase), self._amplitude * np.cos(phase)
        parts = self._centre + sine.sum(1), (self._rate * cosine).sum(1)
        return np.stack([*parts, -(self._rate**2 * sine).sum(1)], axis=1)


class RecordingMotion:
    """Sinusoids that fade in from ``start`` at ``time``, and out to it by the recording's end."""

    def __init__(self, arm: Arm, settings: RecorderSettings, time: float, start: Array) -> None:
        amplitude = settings.per_joint("amplitude", arm.count)
        low = np.clip(arm.lower_limit + LIMIT_CLEARANCE, start - amplitude, start)
        high = np.clip(arm.upper_limit - LIMIT_CLEARANCE, start, start + amplitude)
        speed = np.minimum(settings.per_joint("speed", arm.count), 0.8 * arm.velocity_limit)
        random, reach = np.random.default_rng(0), (high - low) / 2
        self._waves = Sinusoids(random, (low + high) / 2, reach, 0.65 * speed)
        # Speed keeps the lively waves small, so a slow one carries them over the whole range.
        self._drift = Sinusoids(random, 0 * start, reach - self._waves.reach, 0.1 * speed, (0.2,))
        # A fade may use the last quarter of the speed; a recording too short for it moves less.
        needed = max(1.0, 1.5 * float((amplitude / (0.25 * speed)).max()))
        fade = min(needed, settings.duration / 3)
        times = time + np.array([0, fade, settings.duration - fade, settings.duration])
        levels = np.zeros((4, 2, 1))
        levels[1:3, 0] = fade / needed
        self._envelope, self._start = Trajectory(times, levels), start

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        level, rise, bend = self._envelope.sample(times).transpose(1, 0, 2)
        motion = self._waves.sample(times) + self._drift.sample(times)
        angle, velocity, acceleration = motion.transpose(1, 0, 2)
        away = angle - self._start
        parts = [self._start + level * away, level * velocity + rise * away]
        return np.stack([*parts, level * acceleration + 2 * rise * velocity + bend * away], axis=1)
