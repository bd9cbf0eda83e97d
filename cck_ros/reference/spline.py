"""Joint motion as a piecewise polynomial of time, of degree five at most."""

from functools import cache
from math import comb, perm
from typing import Any, NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.realtime.motion.data import TERMS
from cck_ros.realtime.motion.reference import quintic

_POWERS = np.arange(TERMS)
_PEAKS = np.array([[0.0], [0.2113], [0.7887], [1.0]])
_BINOMIALS = np.array([[comb(power, order) for power in range(TERMS)] for order in range(TERMS)])
_EXPONENTS = np.maximum(_POWERS - _POWERS[:, None], 0)


class Spline(NamedTuple):
    """Pieces that each last until the next begins. The first and the last are at rest."""

    starts: Array
    """When each piece begins, in s; shape (K,). The first piece also covers all earlier times."""
    coefficients: Array
    """By rising power of the time since the piece began; shape (6, K, N)."""

    @classmethod
    def through(cls, times: Array, points: Array) -> "Spline":
        """Return the spline through ``points`` at ``times``, which rests before and after them.

        ``points`` has shape (K, d, N). With d = 1, 2 or 3 derivatives given, from the angle on, the
        pieces are linear, cubic or quintic.
        """
        coefficients = np.zeros((TERMS, len(times) + 1, points.shape[2]))
        coefficients[0, 0] = points[0, 0]
        coefficients[0, -1] = points[-1, 0]
        moving = hermite(times[1:] - times[:-1], points[:-1], points[1:])
        coefficients[: len(moving), 1:-1] = moving
        return cls(np.concatenate([times[:1], times], dtype=float), coefficients)

    @classmethod
    def resting(cls, time: float, angle: Array) -> "Spline":
        """Return the spline that stays at one pose, and whose `end` is ``time``."""
        coefficients = np.zeros((TERMS, 1, len(angle)))
        coefficients[0] = angle
        return cls(np.array([time], dtype=float), coefficients)

    @property
    def end(self) -> float:
        """The time from which it rests, s."""
        return float(self.starts[-1])

    def sample(self, times: Array) -> Array:
        """Angle, velocity and acceleration at each time; shape (len(times), 3, N)."""
        pieces = np.maximum(self.starts.searchsorted(times, side="right") - 1, 0)
        elapsed = (times - self.starts[pieces])[:, None]
        return np.stack(quintic(self.coefficients.take(pieces, axis=1), elapsed), axis=1)

    def harshness(self, acceleration: Array) -> Array:
        """Return a cheap measure of each piece's acceleration, for ranking them; shape (K,).

        It is ``Σ (|c₂| + T |c₃|) / acceleration`` over the joints, for a piece of duration T.
        """
        weights = 1 / acceleration
        spans = np.append(np.diff(self.starts), 0.0)
        return np.abs(self.coefficients[2]) @ weights + spans * (
            np.abs(self.coefficients[3]) @ weights
        )

    def accelerations(self, pieces: Any) -> tuple[Array, Array]:
        """Return four instants of P pieces, of shape (4, P), and the accelerations (4, P, N).

        They are the piece's ends, and where a quintic from rest to rest has its peaks.
        """
        elapsed = _PEAKS * np.append(np.diff(self.starts), 0.0)[pieces]
        t = elapsed[:, :, None]
        c = self.coefficients[:, pieces]
        bends = 2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5]))
        return self.starts[pieces] + elapsed, bends

    def plus(self, offset: "Spline") -> "Spline":
        """Return this motion plus an ``offset`` that has one moving piece.

        The sum holds during that piece. The result rests from its end on.
        """
        begin, end = offset.starts[1:]
        own = self.then(begin, self).then(end, self)
        first = int(own.starts.searchsorted(begin, side="right")) - 1
        last = int(own.starts.searchsorted(end))
        coefficients = own.coefficients[:, : last + 1].copy()
        shifts = _BINOMIALS * (own.starts[first:last, None, None] - begin) ** _EXPONENTS
        coefficients[:, first:last] += (shifts @ offset.coefficients[:, 1]).swapaxes(0, 1)
        coefficients[1:, last] = 0.0
        return Spline(own.starts[: last + 1], coefficients)

    def then(self, time: float, onward: "Spline") -> "Spline":
        """Return this motion until ``time``, and the ``onward`` one from then on."""
        kept = max(int(self.starts.searchsorted(time)), 1)
        piece = max(int(onward.starts.searchsorted(time, side="right")) - 1, 0)
        cut = _shifted(onward.coefficients[:, piece], time - onward.starts[piece])
        earlier = np.minimum(self.starts[:kept], time)
        starts = [earlier, np.array([time]), onward.starts[piece + 1 :]]
        parts = [self.coefficients[:, :kept], cut[:, None], onward.coefficients[:, piece + 1 :]]
        return Spline(np.concatenate(starts), np.concatenate(parts, axis=1))

    def since(self, time: float) -> "Spline":
        """Return the same motion without the pieces that ended before ``time``."""
        piece = int(self.starts.searchsorted(time, side="right")) - 1
        if piece <= 1:
            return self
        coefficients = self.coefficients[:, piece - 1 :].copy()
        coefficients[:, 0] = 0.0
        coefficients[0, 0] = coefficients[0, 1]
        return Spline(self.starts[piece - 1 :], coefficients)


def hermite(spans: Array, first: Array, last: Array) -> Array:
    """Return the Hermite polynomials that go from ``first`` to ``last`` in ``spans`` seconds.

    Both ends have shape (K, d, N). The coefficients have shape (2d, K, N), by rising power.
    """
    given = last.shape[1]
    stretch = (spans ** _POWERS[: 2 * given, None])[:, :, None]
    ends = np.empty((2 * given, len(spans), last.shape[2]))
    np.multiply(first.swapaxes(0, 1), stretch[:given], out=ends[:given])
    np.multiply(last.swapaxes(0, 1), stretch[:given], out=ends[given:])
    coefficients = _hermite_basis(given) @ ends.reshape(2 * given, -1)
    return coefficients.reshape(ends.shape) / stretch


def scan(coefficients: Array, spans: Array, count: int, orders: int = 3) -> Array:
    """Return the first ``orders`` rows of a sample at ``count`` even instants of each piece.

    The coefficients have shape (6, K, N), and the result has shape (orders, count, K, N).
    """
    stretch = (spans ** _POWERS[:, None])[:, :, None]
    sampled = _scan_basis(count)[: orders * count] @ (coefficients * stretch).reshape(TERMS, -1)
    values: Array = sampled.reshape(orders, count, *coefficients.shape[1:])
    values[1:] /= stretch[1:orders, None]
    return values


@cache
def _hermite_basis(given: int) -> Array:
    """The matrix from ``given`` derivatives at 0 and at 1 to a polynomial's coefficients."""
    at_one = np.array(
        [[perm(power, order) for power in range(2 * given)] for order in range(given)]
    )
    at_zero = at_one * np.eye(given, 2 * given)
    return np.linalg.inv(np.vstack([at_zero, at_one]))


@cache
def _scan_basis(count: int) -> Array:
    """The matrix from a quintic's coefficients to its value and two derivatives on [0, 1]."""
    return np.vstack(quintic(np.eye(TERMS), np.linspace(0, 1, count)[:, None]))


def _shifted(coefficients: Array, elapsed: float) -> Array:
    """The coefficients, of shape (6, N), of the same polynomial about a later instant."""
    return (_BINOMIALS * elapsed**_EXPONENTS) @ coefficients
