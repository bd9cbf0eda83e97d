"""The stiffness of gears that have one encoder, and the motors' timing, from a measured response.

With C the gears' compliance, H the links' inertia and ``Z = I s² + b s`` the rotors' impedance,

    rotors  Z φ = u − τ      springs  φ − θ = C τ / (1 + β s)      links  H s² θ = τ.

The encoders read φ or θ. Both are fitted, and so is a rigid arm, and the best fit is kept.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.response.measured import MeasuredResponse, period_mean

TWISTS = np.geomspace(5e-4, 0.08, 18)
"""The twists in rad at the torque limit that a search tries for a gear."""
DELAYS = np.arange(0.0, 0.04, 0.0005)
"""The dead times that it tries, s."""
LIKELY_TWIST = 0.02
"""The prior's scale for a gear's twist at its torque limit, rad."""
LIKELY_ROTOR_ERROR = 0.2
"""The same for the error of a rotor's inertia, as a share of its joint's whole inertia."""
LIKELY_TIMES = np.array([0.001, 0.002, 0.002])
"""The prior's centre for β, the dead time and the lag, s."""
TIME_SPREADS = np.array([0.001, 0.02, 0.002])
"""Its scale for those, s."""
ACCURACY = 0.015
"""However quiet the sensors are, aliases and the window leave about this error in G."""
OVERLAP = 3.0
"""So many neighbouring frequencies share their noise, through the window's blur."""
PERFECT = 1.2
"""The `misfit` of the true drivetrain. It exceeds 1 since the noise is itself an estimate."""
FLEXES = 2.0
"""An arm is taken as rigid unless that leaves at least this misfit."""
EXPLAINED = 0.75
"""Springs are believed if they explain this share of it. A table or a tool gives up to 0.5."""


@dataclass(frozen=True)
class Drivetrain:
    """What lies between a command and the links. Arrays have shape (N,)."""

    timing: Timing
    springs: HiddenSprings | None
    rotor_inertia: Array
    """I, kg·m²."""
    damping: Array
    """b, N·m·s/rad."""

    def actuation(self, laplace: Array, dt: float) -> Array:
        """Return the transfer from a command, held for a period, to the torque that acts."""
        late = np.exp(-laplace * (dt / 2 + self.timing.delay))
        return period_mean(laplace, dt) * late / (1 + laplace * self.timing.lag)

    def flexing(self, inertia: Array, laplace: Array) -> Array:
        """Return the encoders' response to torque, over a rigid arm's: ``(M s² + b s) P(s)``.

        ``inertia`` is ``M = H + I`` at P poses, (P, N, N). The result has shape (P, F, N, N).
        """
        unit = np.eye(len(self.damping))
        if self.springs is None:
            return np.broadcast_to(unit, (len(inertia), len(laplace), *unit.shape))
        s = laplace[:, None, None]
        links = (inertia[:, None] - np.diag(self.rotor_inertia)) * s**2
        rotors = self.rotor_inertia[:, None] * s**2 + self.damping[:, None] * s
        compliance = self.springs.compliance[:, None] / (1 + self.springs.damping_time * s)
        to_motors = unit + compliance * links
        rigid = links + rotors * unit
        if not self.springs.link_side:
            rigid = rigid @ to_motors
        return rigid @ np.linalg.inv(links + rotors * to_motors)

    def expected(self, measured: MeasuredResponse) -> Array:
        """Return the G that this drivetrain would have shown; shape (S, F, N, N)."""
        laplace = measured.laplace
        flexing = np.array([self.flexing(each, laplace).mean(axis=0) for each in measured.inertias])
        return self.actuation(laplace, measured.dt)[:, None, None] * flexing


def whitening(measured: MeasuredResponse, expected: Array | float = 0.0) -> Array:
    """Return W, such that ``W G diag(dither)`` has unit noise in the stretches' mean; (F, N, N)."""
    errors = (measured.stretches - expected) * measured.dither
    stretches, _, count, _ = errors.shape
    scatter = np.concatenate(list(errors - errors.mean(axis=0)), axis=-1)
    covariance = (scatter @ scatter.conj().swapaxes(1, 2)).real
    covariance = uniform_filter1d(covariance, 3, axis=0) / (count * stretches * (stretches - 1))
    covariance += np.eye(count) * (0.01 * covariance + (ACCURACY * measured.dither) ** 2)
    return np.linalg.inv(np.linalg.cholesky(covariance))


class _Search:
    """Fits drivetrains to the mean of a response's stretches."""

    def __init__(
        self, measured: MeasuredResponse, actuators: Actuators, torque_limit: Array
    ) -> None:
        self._measured = measured
        self._limit = torque_limit
        self._start = Drivetrain(
            Timing(0.0, LIKELY_TIMES[2]), None, actuators.inertia, actuators.damping
        )
        self._mean = measured.stretches.mean(axis=0)
        self._whitening = whitening(measured)
        self._poses = np.concatenate(list(measured.inertias))
        self._whole_inertia = np.diag(self._poses.mean(axis=0))

    def _white(self, response: Array) -> Array:
        return self._whitening @ response * self._measured.dither

    def _mean_response(self, drivetrain: Drivetrain, poses: Array) -> Array:
        laplace = self._measured.laplace
        acting = drivetrain.actuation(laplace, self._measured.dt)
        return acting[:, None, None] * drivetrain.flexing(poses, laplace).mean(axis=0)

    def _timed(self, springs: HiddenSprings | None) -> tuple[float, Drivetrain]:
        """Return the least squared error of some springs over `DELAYS`, and that drivetrain."""
        drivetrain = replace(self._start, springs=springs)
        model = self._white(self._mean_response(drivetrain, self._poses[1::6]))
        overlap = np.sum(model * self._white(self._mean).conj(), axis=(1, 2))
        shifts = np.exp(-np.outer(DELAYS, self._measured.laplace))
        squares = np.abs(shifts) ** 2 @ np.sum(np.abs(model) ** 2, axis=(1, 2))
        costs = squares - 2 * (shifts @ overlap).real
        timing = Timing(float(DELAYS[costs.argmin()]), drivetrain.timing.lag)
        return float(costs.min()), replace(drivetrain, timing=timing)

    def scan(self, link_side: bool | None) -> Drivetrain:
        """Return a rough drivetrain: with all gears alike, and then with each one's own twist."""
        if link_side is None:
            return self._timed(None)[1]

        def timed(twists: Array) -> tuple[float, Drivetrain]:
            return self._timed(HiddenSprings(twists / self._limit, LIKELY_TIMES[0], link_side))

        def best(choices: Array) -> Array:
            return min(choices, key=lambda twists: timed(twists)[0])

        twists = best(np.outer(TWISTS, np.ones(len(self._limit))))
        for joint in np.argsort(-self._whole_inertia):
            choices = np.tile(twists, (7, 1))
            choices[:, joint] *= np.geomspace(1 / 3, 3, 7)
            twists = best(choices)
        return timed(twists)[1]

    def refine(self, rough: Drivetrain) -> tuple[Drivetrain, Array]:
        """Return the most likely drivetrain near a rough one, and its compliances' errors."""
        count = len(self._limit)
        self._whitening = whitening(self._measured, rough.expected(self._measured))
        centre = np.concatenate([LIKELY_TIMES, self._start.rotor_inertia, np.zeros(count)])
        rotor_error = LIKELY_ROTOR_ERROR * self._whole_inertia
        scale = np.concatenate([TIME_SPREADS, rotor_error, LIKELY_TWIST / self._limit])

        def drivetrain(values: Array) -> Drivetrain:
            damping_time, delay, lag = values[:3].tolist()
            inertia, compliance = np.split(values[3:], 2)
            springs = rough.springs and replace(
                rough.springs, compliance=compliance, damping_time=damping_time
            )
            return Drivetrain(Timing(delay, lag), springs, inertia, rough.damping)

        def residuals(scaled: Array) -> Array:
            response = self._mean_response(drivetrain(scale * scaled), self._poses[1::3])
            white = self._white(response - self._mean).ravel()
            return np.concatenate([white.real, white.imag, scaled - centre / scale])

        start = centre.copy()
        start[1:3] = rough.timing.delay, rough.timing.lag
        if rough.springs:
            start[-count:] = rough.springs.compliance
        highest = np.full(len(start), np.inf)
        highest[3:-count] = np.diagonal(self._poses, axis1=1, axis2=2).min(axis=0) / rotor_error
        lowest = np.zeros(len(start))
        lowest[1] = -self._measured.dt / 2 / scale[1]  # A simulator's Euler step seems to lead.
        start = np.clip(start / scale, 1e-3, 0.999 * highest)
        solution = least_squares(residuals, start, bounds=(lowest, highest), ftol=2e-3, max_nfev=12)
        errors = scale * np.sqrt(OVERLAP * np.diag(np.linalg.inv(solution.jac.T @ solution.jac)))
        return drivetrain(scale * solution.x), errors[-count:]


def misfit(measured: MeasuredResponse, expected: Array) -> float:
    """Return the mean square of what is left of the stretches' mean G, over its noise."""
    left = (measured.stretches - expected).mean(axis=0) * measured.dither
    return float(np.mean(np.abs(whitening(measured, expected) @ left) ** 2))


def fit_drivetrains(
    measured: MeasuredResponse, actuators: Actuators, torque_limit: Array
) -> list[tuple[Drivetrain, Array]]:
    """Return the rigid drivetrain, and then the elastic one if springs explain most of the rest.

    Each comes with the standard errors of its compliances, in rad/(N·m).
    """

    def fitted(link_side: bool | None) -> tuple[float, Drivetrain, Array]:
        search = _Search(measured, actuators, torque_limit)
        drivetrain, errors = search.refine(search.scan(link_side))
        return misfit(measured, drivetrain.expected(measured)), drivetrain, errors

    rigid = fitted(None)
    if rigid[0] < FLEXES:
        return [rigid[1:]]
    elastic = min(fitted(False), fitted(True), key=lambda fit: fit[0])
    explains = rigid[0] - elastic[0] > EXPLAINED * (rigid[0] - PERFECT)
    return [rigid[1:], elastic[1:]] if explains else [rigid[1:]]
