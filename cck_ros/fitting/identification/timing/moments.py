"""One joint's equation, correlated with the dither and fitted at every delay and lag."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.timing.samples import RESOLUTION, Samples, changes, unexplained

DELAYS = RESOLUTION * np.arange(101)
ROUNDS = 3
"""Iterations of the method of moments; each whitens with the last one's residual."""


@dataclass(frozen=True)
class Evidence:
    """How well one joint's equation fits at each timing."""

    misfits: Array
    """χ² for each lag and delay, less the least; shape (lags, delays)."""
    response: float
    """By how much the torques lower χ² at the best timing."""
    excess: float
    """The least χ² per degree of freedom, and at least 1. The two above are divided by it."""
    unexplained: float
    """The least χ² as a share of that without the torques."""


def _padded(values: Array) -> Array:
    """A derivative with the two rows that it lacks, so that it lines up with its samples."""
    return np.pad(values, ((1, 1), (0, 0)), "edge")


def motion_terms(samples: Samples, arm: Arm, joint: int, flexible: bool) -> Array:
    """One joint's highest derivative, and then the terms beside the torque; shape (T, 1 + m).

    They are ``q'', q', q`` and any link's angle. If ``flexible``, the fourth derivative leads, and
    every joint's acceleration and this one's jerk follow it.
    """
    dt = samples.dt
    motor_angle, _, angle, _ = quarters(samples.states)
    driven = motor_angle if arm.actuators.elastic else angle
    accelerations = _padded(filtering.acceleration(driven, dt))
    acceleration = accelerations[:, [joint]]
    own = driven[:, [joint]]
    terms = [_padded(filtering.rate(own, dt)), _padded(filtering.weighted_smooth(own))]
    if arm.actuators.elastic and np.isfinite(angle).all():
        terms.append(_padded(filtering.weighted_smooth(angle[:, [joint]])))
    if not flexible:
        return np.hstack([acceleration, *terms])
    snap = _padded(filtering.acceleration(acceleration, dt))
    jerk = _padded(filtering.rate(acceleration, dt))
    return np.hstack([snap, accelerations, jerk, *terms])


def _correlations(instruments: Array, signals: Array, lags: range) -> Array:
    """``Σ instruments[t] signals[t + lag]`` for each lag; shape (lags, N, m)."""
    reach = max(-lags[0], lags[-1])
    inner = instruments[reach:-reach].T
    end = len(signals) - reach
    return np.array([inner @ signals[reach + lag : end + lag] for lag in lags])


def acting_torques(ticks: Array, lag: float, delays: Array, steps: Array, dt: float) -> Array:
    """Return the delayed and lagged torque at ``steps``, averaged as in a second difference.

    ``ticks`` has shape (T, P, ...) as `Samples.commands` has; ``lag`` and ``delays`` are in s. The
    map is linear, so it applies to correlations too. The result has shape (steps, delays, ...).
    """
    parts = ticks.shape[1]
    tick = dt / parts
    ticks = ticks.reshape(-1, *ticks.shape[2:])
    if lag:  # The exact mean over a tick of a first-order lag's response.
        decay = np.exp(-tick / lag)
        carried = lag / tick * (1 - decay)
        ticks = lfilter([1 - carried, carried - decay], [1, -decay], ticks, axis=0)
    rising = (np.arange(parts) + 0.5) / parts**2
    weighted = lfilter(np.append(rising, rising[::-1]), [1], ticks, axis=0)
    # The triangle about a sample ends with the last tick before the next sample.
    rows = np.subtract.outer(parts * (steps + 1) - 1, np.round(delays / tick).astype(int))
    return weighted[np.maximum(rows, 0)]


def _whitening(residual: Array, count: int) -> Array:
    """The matrix that takes a residual's correlations at ``count`` lags to independent values."""
    covariance = [residual[lag:] @ residual[: len(residual) - lag] for lag in range(count)]
    ridge = (1e-9 * covariance[0] + 1e-200) * np.eye(count)
    factor = np.linalg.cholesky(toeplitz(covariance) + ridge)
    return solve_triangular(factor, np.eye(count), lower=True)


def _squares_explained(target: Array, torques: Array, joint: int) -> Array:
    """Return the sum of squares of ``target`` that each of C candidates explains; shape (C,).

    ``torques`` has shape (R, C, N). A candidate with a negative gain on its own joint gets zero.
    """
    torques = torques.swapaxes(0, 1)
    gram = torques.swapaxes(1, 2) @ torques
    cross = target @ torques
    ridge = (1e-12 * np.einsum("cii->ci", gram) + 1e-200)[..., None] * np.eye(gram.shape[1])
    gains = np.linalg.solve(gram + ridge, cross[..., None])[..., 0]
    return np.where(gains[:, joint] > 0, np.sum(gains * cross, axis=1), 0.0)


def weigh_timings(
    samples: Samples, instruments: Array, motion: Array, joint: int, lags: Array
) -> Evidence:
    """Return the fit of one joint's equation at each of ``lags`` and `DELAYS`.

    ``instruments``, shape (T, N), is the dither, and zero while the joint rests. ``motion`` is the
    result of `motion_terms`.
    """
    dt, memory = samples.dt, samples.memory
    commands = changes(samples.commands)
    motion = changes(motion)
    count = commands.shape[2]
    followed = range(-3, memory)
    of_motion = _correlations(instruments, motion, followed)
    of_ticks = _correlations(instruments, commands.reshape(len(motion), -1), range(-memory, memory))
    of_ticks = of_ticks.reshape(2 * memory, count, -1, count).swapaxes(1, 2)
    steps = memory + np.array(followed)
    of_torques = np.hstack([acting_torques(of_ticks, lag, DELAYS, steps, dt) for lag in lags])
    of_torques = of_torques.swapaxes(1, 2).copy()

    moving = instruments.any(axis=1)
    residual = moving * motion[:, 0]
    for _ in range(ROUNDS):
        whitening = _whitening(residual, len(followed))
        terms = np.tensordot(whitening, of_motion, 1).reshape(len(followed) * count, -1)
        torques = np.tensordot(whitening, of_torques, 1).reshape(len(terms), -1)
        target = unexplained(terms[:, 1:], terms[:, 0])
        beyond = unexplained(terms[:, 1:], torques).reshape(len(terms), -1, count)
        explained = _squares_explained(target, beyond, joint)

        best = int(explained.argmax())
        lag, delay = divmod(best, len(DELAYS))
        chosen = np.hstack([terms[:, 1:], torques[:, best * count : (best + 1) * count]])
        acting = acting_torques(commands, lags[lag], DELAYS[[delay]], np.arange(len(motion)), dt)[
            :, 0
        ]
        fitted = np.hstack([motion[:, 1:], acting]) @ filtering.least_squares(chosen, terms[:, 0])
        residual = moving * (motion[:, 0] - fitted)
    total = target @ target + 1e-300
    least = total - explained[best]
    excess = max(1.0, least / len(target))
    misfits = (explained[best] - explained).reshape(len(lags), -1)
    return Evidence(misfits / excess, explained[best] / excess, excess, least / total)


def guess_delay(samples: Samples, arm: Arm) -> float:
    """Return the delay in s by plain least squares, for logs without dither; 0 if it is unclear.

    Feedback biases this estimate, so it is never reported as known.
    """
    joints = range(arm.count)
    terms = [motion_terms(samples, arm, joint, flexible=False) for joint in joints]
    directions = [np.sign(each[:, 1]) for each in terms]
    motion = np.column_stack([*terms, *directions])
    rows = np.arange(len(motion))
    torques = acting_torques(samples.commands, 0.0, DELAYS, rows, samples.dt).reshape(len(rows), -1)
    motion, torques = (
        changes(uniform_filter1d(each, 4, axis=0))[samples.inside] for each in (motion, torques)
    )
    left = rms(unexplained(motion, torques)) / (rms(torques) + 1e-30)
    shares = np.mean(left.reshape(len(DELAYS), -1) ** 2, axis=1)
    is_clear = shares.min() < min(0.9 * shares[0], 0.7)
    return round(float(DELAYS[shares.argmin()]), 4) if is_clear else 0.0
