"""What clients send, with the flaws that they really have: for tests and benchmarks.

Each sender takes a path, which gives angles of shape (..., N) at times of shape (...).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array

Path = Callable[[Array], Array]


class Sent(NamedTuple):
    """One message: when it arrives, its times of shape (K,), and points of shape (K, d, N)."""

    arrival: float
    times: Array
    points: Array


def ramp(start: Array, velocity: Array, begin: float, end: float) -> Path:
    """Return the path that sets off at full speed at one time, and stops dead at another."""
    return lambda times: start + np.multiply.outer(np.clip(times, begin, end) - begin, velocity)


def servo_windows(
    path: Path,
    begin: float,
    end: float,
    jitter: float = 0.0,
    latency: float = 0.1,
    period: float = 0.01,
) -> list[Sent]:
    """Return the rolling windows of MoveIt Servo, which reach ``latency`` to either side of now.

    Positions are evenly spaced on the path, but each is stamped by a clock that is late by up to
    ``jitter``. A point's velocity is the smaller of its two differences.
    """
    beats = np.arange(begin, end, period)
    arrivals = beats + np.random.default_rng(0).uniform(0, jitter, len(beats))
    stamps = arrivals + latency
    angles = path(beats + latency)
    slopes = np.diff(angles, axis=0) / np.diff(stamps)[:, None]
    before = np.vstack([slopes[:1], slopes[:-1]])
    velocities = np.where(np.abs(before) < np.abs(slopes), before, slopes)
    points = np.stack([angles[:-1], velocities], axis=1)
    messages = []
    for newest in range(2, len(beats)):
        window = slice(int(stamps.searchsorted(arrivals[newest] - latency)), newest)
        messages.append(Sent(float(arrivals[newest]), stamps[window], points[window]))
    return messages


def policy_chunks(
    path: Path, end: float, bias: float = 0.005, noise: float = 0.001, step: float = 0.05
) -> list[Sent]:
    """Return a policy's 16 next positions, ten times a second.

    Each chunk is off the path by its own ``bias``, and each point by ``noise``, both as standard
    deviations in rad.
    """
    random = np.random.default_rng(0)
    messages = []
    for arrival in np.arange(0.0, end, 0.1):
        times = arrival + step * np.arange(16)
        angles = path(times)
        angles = angles + random.normal(0, bias, angles.shape[1])
        angles += random.normal(0, noise, angles.shape)
        messages.append(Sent(float(arrival), times, angles[:, None]))
    return messages


def noisy_targets(path: Path, end: float, rate: float, noise: float, seed: int = 0) -> list[Sent]:
    """Return single positions at a rate in Hz, with noise of a standard deviation in rad."""
    arrivals = np.arange(0.0, end, 1 / rate)
    angles = path(arrivals)
    angles = angles + np.random.default_rng(seed).normal(0, noise, angles.shape)
    return [
        Sent(float(arrival), np.array([arrival]), pose[None, None])
        for arrival, pose in zip(arrivals, angles, strict=True)
    ]
