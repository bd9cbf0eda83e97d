"""Resonances that no gear explains, such as those of a table or a tool.

Whatever its cause, a mode adds ``A s² / (s² + 2 w s + ω²)`` to the measured response. The real
matrix A is found by linear least squares, for the frequency ω and the half-width w that fit best.
The width is mostly that of the pose's changes, so it tells little of the mode's damping.
"""

from dataclasses import dataclass

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.fitting.response.gears import Drivetrain, whitening
from cck_ros.fitting.response.measured import MeasuredResponse

MOST_MODES = 5
SLOWEST = 5.5
"""The lowest frequency of a mode, Hz. The band must show both of its flanks."""
FRICTION_RATE = 50.0
"""Friction that has a state of its own damps less above about this rate, 1/s."""
WIDTHS = (0.03, 0.07, 0.13)
"""The half-widths that are tried, over the frequency."""
APART = 0.25
"""The least logarithm of the ratio of two modes' frequencies."""
SIGNIFICANT = 7.0
"""A mode must explain this multiple of the noise that its N² numbers would explain by chance."""
LARGEST_GAIN = 1.5
"""An identified inertia is not too large by more than this factor."""
SLIGHT = 0.03
"""An eigenvalue of A below this size changes no margin."""
SLIGHT_IF_SLOWEST = 0.3


@dataclass(frozen=True)
class Mode:
    """One resonance of the arm while its motors turn freely."""

    frequency: float
    """In Hz."""
    strengths: tuple[float, ...]
    """The extreme eigenvalues of A: positive if the encoders move with the motors, as they do if
    what flexes lies beyond them, and negative if it lies between the two."""


def mode_shape(frequency: Array | float, width: float, laplace: Array) -> Array:
    """Return ``s² / (s² + 2 width ω s + ω²)``, for a frequency in Hz."""
    rate = 2 * np.pi * frequency
    return laplace**2 / (laplace**2 + 2 * width * rate * laplace + rate**2)


def _regress(shapes: Array, precision: Array, left: Array) -> tuple[Array, float]:
    """Return the A of K shapes (K, F) that best fit ``left`` (F, N, N), and what they explain."""
    count = left.shape[-1]
    gram = np.einsum("kf,lf,fij->kilj", shapes.conj(), shapes, precision).real
    cross = np.einsum("kf,fij->kij", shapes.conj(), precision @ left).real.reshape(-1, count)
    solution = np.linalg.solve(gram.reshape(len(cross), -1), cross)
    return solution.reshape(-1, count, count), float(np.sum(solution * cross))


@dataclass(frozen=True)
class Remainder:
    """What a drivetrain leaves of a measured response."""

    modes: list[Mode]
    gains: tuple[float, float]
    """The least and the greatest loop gain over the model's, from errors in its inertia."""
    fitted: Array
    """What these add to G; shape (F, N, N)."""


def fit_remainder(measured: MeasuredResponse, drivetrain: Drivetrain) -> Remainder:
    """Return the modes that are significant beside errors of inertia and damping.

    Above its frequency, a slow mode looks like an error of inertia. So if that error comes out
    larger than an identified inertia's can be, the modes must do without it.
    """
    remainder = _fit(measured, drivetrain, with_inertia=True)
    if remainder.gains[1] < LARGEST_GAIN:
        return remainder
    return _fit(measured, drivetrain, with_inertia=False)


def _fit(measured: MeasuredResponse, drivetrain: Drivetrain, with_inertia: bool) -> Remainder:
    laplace = measured.laplace
    expected = drivetrain.expected(measured)
    white = whitening(measured, expected)
    precision = white.swapaxes(1, 2) @ white
    left = (measured.stretches - expected).mean(axis=0) * measured.dither
    acting = drivetrain.actuation(laplace, measured.dt)
    frequencies = np.geomspace(SLOWEST, 1.1 * measured.frequencies[-1], 40)
    errors = [laplace**0] * with_inertia + [1 / laplace, 1 / (laplace + FRICTION_RATE)]

    def regress(modes: list[tuple[float, float]]) -> tuple[Array, Array, float]:
        shapes = [*errors, *(mode_shape(*mode, laplace) for mode in modes)]
        return acting * shapes, *_regress(acting * shapes, precision, left)

    chosen: list[tuple[float, float]] = []
    while len(chosen) < MOST_MODES:
        # Two modes that lie close together would fit as a large difference.
        apart = [f for f in frequencies if all(abs(np.log(f / g)) > APART for g, _ in chosen)]
        choices = [[*chosen, (frequency, width)] for frequency in apart for width in WIDTHS]
        best = max(choices, key=lambda modes: regress(modes)[2])
        if regress(best)[2] - regress(chosen)[2] < SIGNIFICANT * left[0].size / 2:
            break
        chosen = best

    shapes, matrices, _ = regress(chosen)
    matrices = matrices / measured.dither
    gains = 1 + np.linalg.eigvals(matrices[0]).real if with_inertia else np.ones(1)
    modes = (
        Mode(float(frequency), _strengths(matrix, frequency))
        for (frequency, _), matrix in zip(chosen, matrices[len(errors) :], strict=True)
    )
    return Remainder(
        modes=[mode for mode in modes if mode.strengths],
        gains=(float(gains.min()), float(gains.max())),
        fitted=np.einsum("kf,kij->fij", shapes, matrices),
    )


def _strengths(matrix: Array, frequency: float) -> tuple[float, ...]:
    """Return `Mode.strengths`. Friction can pass for a slow mode, but only for a weak one."""
    least = max(SLIGHT, SLIGHT_IF_SLOWEST * (SLOWEST / frequency) ** 3)
    values = np.linalg.eigvals(matrix).real
    extremes = min(values.min(), 0.0), max(values.max(), 0.0)
    return tuple(float(each) for each in extremes if abs(each) > least)


def hidden_strengths(
    measured: MeasuredResponse, drivetrain: Drivetrain, frequencies: Array
) -> Array:
    """Return the strength of the weakest mode that a typical joint would show at each frequency."""
    white = whitening(measured, drivetrain.expected(measured))
    laplace = measured.laplace
    shapes = mode_shape(frequencies[:, None], WIDTHS[1], laplace)
    shapes = shapes * drivetrain.actuation(laplace, measured.dt)
    # A mode of unit strength in which joint j alone accelerates has A = M e eᵀ / M_jj.
    inertia = measured.inertias.mean(axis=(0, 1))
    visibility = np.sum((white @ (inertia * measured.dither / np.diag(inertia))) ** 2, axis=1)
    explained = np.abs(shapes) ** 2 @ visibility
    return np.sqrt(SIGNIFICANT * inertia.size / 2 / np.median(explained, axis=1))
