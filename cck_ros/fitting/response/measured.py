"""The arm's frequency response, measured from the recorder's dither.

The response G is the torque that a rigid arm would need for the logged motion, over the command.
It is the unit matrix for a rigid arm with prompt motors, in any pose.

A log is made in closed loop, so its command is partly an answer to noise. Only the command's
innovation z, the part that the past does not predict, is independent of noise, ripple and friction.
So each signal x is correlated with z, and transformed under an exponential window:

    X(s) = Σ_t Σ_τ x(t) z(t − τ) exp(−s τ),   s = DECAY + jω,   G(s) = X_torque X_command⁻¹.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, minimum_filter1d
from scipy.signal import welch

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies, inertia_matrix, joint_torques
from cck_ros.core.arrays import Array, link_angles
from cck_ros.fitting.effects.torque import effects_torque, signals_of
from cck_ros.fitting.identification.filtering import STICKING_SPEED, acceleration
from cck_ros.logs.episodes import Episode
from cck_ros.realtime.joints.effects import joint_effects

DECAY = 10.0
"""The window's rate in 1/s. It blurs the response by 1.6 Hz to either side."""
BLOCK = 0.4
"""The longest lag, and the length of the blocks that are transformed, s."""
STRETCHES = 12
"""The log is analysed in so many parts. Their scatter tells the noise."""
BAND = np.arange(4.0, 61.0, 1.5)
"""The frequencies in Hz, of which those up to `HIGHEST` are used."""
HIGHEST = 0.3
"""The highest frequency over the sampling rate. Above it, aliases matter."""
PREDICTOR_ORDER = 8
"""The innovation is what so many past commands and velocities do not predict."""
WHITE = 0.2
"""A dithered command has at least this share of its power at an eighth of the sampling rate left
near half that rate. Any other is a servo's answer to disturbances, and no instrument."""
SMOOTHING = 0.01
"""The half-width in s of the low-pass that keeps differenced noise from leaking into the band."""
COUPLED = 0.2
"""A joint's response needs another joint to slip if they share this much of its links' inertia."""
LEAST_SLIPPING = 0.1
"""A block in which the joints slip for less than this share of the time is left out."""


class RigidArm(NamedTuple):
    """The identified arm that a response is relative to."""

    bodies: Bodies
    actuators: Actuators
    effects: dict[str, Array]
    """Its joint effects, as in `KoopmanModel`."""


@dataclass(frozen=True)
class MeasuredResponse:
    """G in each of S stretches of a log, at F frequencies."""

    dt: float
    frequencies: Array
    """In Hz; shape (F,)."""
    stretches: Array
    """G; complex, of shape (S, F, N, N)."""
    inertias: Array
    """The rigid arm's inertia M at three moments of each stretch, kg·m²; shape (S, 3, N, N)."""
    dither: Array
    """The standard deviation of each joint's innovation, N·m; shape (N,)."""

    @property
    def laplace(self) -> Array:
        """s at each frequency, 1/s; shape (F,)."""
        return DECAY + 2j * np.pi * self.frequencies


def period_mean(laplace: Array, dt: float) -> Array:
    """Return the transfer function of a mean over one period that is centred on the present."""
    return np.sinh(laplace * dt / 2) / (laplace * dt / 2)


def _has_dither(episodes: list[Episode]) -> bool:
    """Whether every joint's command is about white at high frequencies."""
    spectra = [welch(each.torques, nperseg=32, axis=0)[1] for each in episodes]
    power = np.average(spectra, axis=0, weights=[len(each) for each in episodes])
    return bool((power[12:16].mean(axis=0) > WHITE * power[3:6].mean(axis=0)).all())


def _innovations(episodes: list[Episode]) -> list[Array]:
    """Return what a regression on the past leaves of each episode's commands; shapes (T, N)."""
    order = PREDICTOR_ORDER
    pasts = []
    for episode in episodes:
        angle = episode.states[:, link_angles(episode.torques.shape[1])]
        known = np.hstack([episode.torques[:-1], np.diff(angle, axis=0)])
        pasts.append(sliding_window_view(known, order, axis=0).reshape(len(episode) - order, -1))
    pairs = [(past, episode.torques[order:]) for past, episode in zip(pasts, episodes, strict=True)]
    gram = np.sum([past.T @ past for past in pasts], axis=0)
    cross = np.sum([past.T @ command for past, command in pairs], axis=0)
    coefficients = np.linalg.solve(gram + np.diag(1e-12 * np.diag(gram) + 1e-30), cross)
    return [np.pad(command - past @ coefficients, ((order, 0), (0, 0))) for past, command in pairs]


def _smoothed(values: Array, reach: int) -> Array:
    window = np.hanning(2 * reach + 3)[1:-1]
    return convolve1d(values, window / window.sum(), axis=0, mode="nearest")


def _gates(velocity: Array, link_inertia: Array, reach: int) -> Array:
    """Return a smooth weight for each joint, which is 0 while it or a partner may stick; (T, N)."""
    slips = np.abs(_smoothed(velocity, 2 * reach)) > STICKING_SPEED
    typical = np.abs(link_inertia).mean(axis=0)
    partners = typical >= COUPLED * np.diag(typical)[:, None]
    free = (slips[:, None, :] | ~partners).all(axis=2).astype(float)
    free[:PREDICTOR_ORDER] = free[-PREDICTOR_ORDER:] = 0
    return _smoothed(minimum_filter1d(free, 8 * reach + 1, axis=0), 3 * reach)


def _signals(episode: Episode, arm: RigidArm, dt: float, reach: int) -> tuple[Array, Array, Array]:
    """Return the rigid torque and the command (T, 2, N), the gates (T, N), and M (T, N, N).

    Both signals pass one band-pass, or the slow motion and the fast noise would leak into the band
    at the gates' edges.
    """
    bodies, actuators, effects = arm
    angle = episode.states[:, link_angles(actuators.count)]
    velocity = np.gradient(angle, dt, axis=0)
    accelerations = np.pad(acceleration(angle, dt), ((1, 1), (0, 0)))
    torque = joint_torques(bodies, angle.T, velocity.T, accelerations.T, 1.0).T
    torque += actuators.inertia * accelerations + actuators.damping * velocity
    if effects:
        record = joint_effects(effects, actuators.count)
        torque[1:-1] += effects_torque(record, signals_of([episode], bodies, dt))
    signals = np.stack([torque, episode.torques], axis=1)
    signals = _smoothed(np.diff(signals, axis=0, prepend=signals[:1]), reach)
    link_inertia = inertia_matrix(bodies, angle.T).T
    gates = _gates(velocity, link_inertia, reach)
    return gates[:, None] * signals, gates, link_inertia + np.diag(actuators.inertia)


def _kernel(laplace: Array, lead: int, length: int, dt: float) -> Array:
    """Return the window times ``exp(−s τ)`` at each lag; shape (lead + length, F).

    Centred filters look ahead, so the lags start ``lead`` samples early, and fade in.
    """
    lags = np.arange(-lead, length)
    fade = np.sin(np.pi / 2 * np.minimum(1, (lags + lead) / (0.7 * lead))) ** 2
    return fade[:, None] * np.exp(-np.outer(dt * lags, laplace))


def _transforms(signals: Array, innovations: Array, kernel: Array) -> Array:
    """Return X(s) of the torque and of the command over some blocks; shape (2, F, N, N).

    ``innovations`` has shape (blocks, N, length), and ``signals`` (blocks, 2, N, lead + 2 length).
    """
    size = signals.shape[-1]
    spectra = np.fft.rfft(signals), np.fft.rfft(innovations, size).conj()
    correlations = np.fft.irfft(np.einsum("bajf,bkf->ajkf", *spectra), size)[..., : len(kernel)]
    return np.moveaxis(correlations @ kernel, -1, 1)


def _responses(transforms: Array, slipping: Array) -> Array:
    """Return G of each stretch, from its transforms (S, 2, F, N, N) and its summed gates (S, N).

    One stretch is too short to invert its own commands, so its G is the whole log's, corrected to
    first order by what that leaves of its torque.
    """
    shares = slipping / (slipping.sum(axis=0) + 1e-9)
    scaled = transforms / (slipping.sum(axis=0) + 1e-9)[:, None]
    torque, command = scaled.sum(axis=0)
    inverse = np.linalg.pinv(command)
    overall = torque @ inverse
    own = scaled / np.maximum(shares, 0.5 / STRETCHES)[:, None, None, :, None]
    corrections = (own[:, 0] - overall @ own[:, 1]) @ inverse
    return overall + corrections - corrections.mean(axis=0)


def measure_response(episodes: list[Episode], arm: RigidArm, dt: float) -> MeasuredResponse | None:
    """Measure G from episodes whose torques are the commands as they were sent.

    Returns None if they have no dither, are too short or too slowly sampled, or hardly move.
    """
    length = round(BLOCK / dt)
    reach = max(1, round(SMOOTHING / dt))
    lead = 10 * reach
    frequencies = BAND[HIGHEST / dt >= BAND]
    episodes = [episode for episode in episodes if len(episode) >= lead + 2 * length]
    if not episodes or len(frequencies) < 8 or not _has_dither(episodes):
        return None
    innovations = _innovations(episodes)
    dither = np.vstack(innovations).std(axis=0) + 1e-12

    blocks = []
    for episode, innovation in zip(episodes, innovations, strict=True):
        signals, gates, inertia = _signals(episode, arm, dt, reach)
        for start in range(lead, len(episode) - 2 * length + 1, length):
            rows = slice(start, start + length)
            around = np.moveaxis(signals[start - lead : start + 2 * length], 0, -1)
            slipping = gates[rows].mean(axis=0)
            if slipping.mean() > LEAST_SLIPPING:
                blocks.append((around, innovation[rows].T, slipping, inertia[rows].mean(axis=0)))
    if len(blocks) < STRETCHES:
        return None

    laplace = DECAY + 2j * np.pi * frequencies
    kernel = _kernel(laplace, lead, length, dt)
    signals, innovation, slipping, inertia = (np.array(each) for each in zip(*blocks, strict=True))
    parts = np.array_split(np.arange(len(blocks)), STRETCHES)
    stretches = _responses(
        np.array([_transforms(signals[rows], innovation[rows], kernel) for rows in parts]),
        np.array([slipping[rows].sum(axis=0) for rows in parts]),
    )
    stretches /= period_mean(laplace, dt)[:, None, None] ** 2  # The gain of a second difference.
    inertias = np.array([inertia[rows[len(rows) * np.array([1, 3, 5]) // 6]] for rows in parts])
    return MeasuredResponse(dt, frequencies, stretches, inertias, dither)
