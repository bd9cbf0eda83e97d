"""The margins of the loop ``L = c(s) P(s) M``, by the generalised Nyquist criterion.

Since c is a scalar, the eigenvalues of L are c times those of ``P M``. The latter are computed once
for each plant that the log allows, and then serve any weights.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies, inertia_matrix
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.response.analysis import Response
from cck_ros.fitting.response.gears import Drivetrain
from cck_ros.fitting.response.modes import hidden_strengths, mode_shape

GAIN_MARGIN = 2.0
DELAY_MARGIN = 0.005
"""The loop must stay damped with this multiple of its gain, or with this much more delay in s."""
CLEARANCE = 0.15
"""The least ``|1 + L|`` that counts as damped."""
PEAK_SENSITIVITY = 3.0
"""The greatest ``1 / |1 + L|`` that it may have as the log shows the arm."""
LONG_DELAY = 0.01
"""A longer dead time, in s, may be no more than an offset between the clocks of a log's columns."""
UNKNOWN_DELAY = 0.015
"""If the log does not show the delay, it may be this much longer than the model's, s."""

POSES = 10
"""Gears are analysed at so many random poses within the joint limits."""
COMPLIANCE_ERRORS = (0.85, 1.2)
"""They have, in turn, these multiples of the fitted compliance."""
DAMPING_ERROR = 0.8
"""They have this multiple of the fitted damping."""
MODE_SHIFTS = np.array([0.8, 0.9, 1.0, 1.12, 1.25])
"""In other poses, a mode may have these multiples of its frequency."""
MODE_DAMPING = 0.03
"""The damping ratio of a mode whose cause is unknown."""
UNSEEN_MODES = np.geomspace(12.0, 50.0, 8)
"""The frequencies in Hz at which a mode may be too weak for the log to show."""
CAUTIOUS_STRENGTHS = np.minimum((UNSEEN_MODES / 15) ** 2, 4.0)
"""Their strengths if the log shows no response at all: about those of strain-wave gears."""


@dataclass(frozen=True)
class Plants:
    """The eigenvalues of ``P M`` at F frequencies. Each array has shape (plants, F, n)."""

    laplace: Array
    """``jω``, up to half the sampling rate; shape (F,)."""
    rigid: Array
    """Of a rigid arm with the log's timing; shape (F,)."""
    shown: list[Array]
    """Of the arms that the log shows. The loop needs its margins on each."""
    unseen: Array
    """Of arms that the log cannot rule out. The loop must be stable on each."""
    timing_errors: tuple[float, ...]
    """By how much the true delay may differ from the log's, s."""


def _grid(dt: float) -> Array:
    """Return jω in steps of 1% where a lightly damped mode may lie, and coarser ones below."""
    top = 0.5 / dt
    fine = np.geomspace(3.0, top, round(100 * np.log(top / 3.0)))
    return 2j * np.pi * np.concatenate([np.geomspace(0.02, 3.0, 50, endpoint=False), fine])


def _with_modes(frequencies: Array, strengths: Array | float, laplace: Array) -> Array:
    """Return the response of arms with one mode each, over a rigid arm's; shape (plants, F, 1)."""
    shapes = mode_shape(frequencies[:, None], MODE_DAMPING, laplace)
    return (1 + np.reshape(strengths, (-1, 1)) * shapes)[..., None]


def _with_gears(drivetrain: Drivetrain, arm: Arm, bodies: Bodies, laplace: Array) -> Array:
    """Return the eigenvalues of the gears' `flexing` at random poses; shape (plants, F, N)."""
    springs = drivetrain.springs
    assert springs
    low, high = np.clip([arm.lower_limit, arm.upper_limit], arm.home - np.pi, arm.home + np.pi)
    poses = np.random.default_rng(0).uniform(low, high, (POSES, arm.count))
    inertias = inertia_matrix(bodies, poses.T).T + np.diag(arm.actuators.inertia)
    responses = []
    for error in COMPLIANCE_ERRORS:
        other = replace(
            springs,
            compliance=error * springs.compliance,
            damping_time=DAMPING_ERROR * springs.damping_time,
        )
        responses.append(replace(drivetrain, springs=other).flexing(inertias, laplace))
    return np.linalg.eigvals(np.concatenate(responses))


def _timing_errors(timing: Timing) -> tuple[float, ...]:
    """Making up for a delay that is not there is as unstable as missing one that is."""
    if not timing.known:
        return -timing.delay, UNKNOWN_DELAY
    return (-timing.delay,) if timing.delay > LONG_DELAY else ()


def plants_of(
    response: Response | None, timing: Timing, arm: Arm, bodies: Bodies, dt: float
) -> Plants:
    """Return the plants of an identified arm. With no response, it may flex as real arms do."""
    laplace = _grid(dt)
    drivetrain = Drivetrain(timing, None, arm.actuators.inertia, arm.actuators.damping)
    if response is None:
        strengths = CAUTIOUS_STRENGTHS
        shown = [np.ones((1, len(laplace), 1))]
    else:
        drivetrain = response.drivetrain
        hidden = hidden_strengths(response.measured, drivetrain, UNSEEN_MODES)
        strengths = np.minimum(hidden, CAUTIOUS_STRENGTHS)
        shown = [np.multiply.outer([1.0, *response.remainder.gains], np.ones((len(laplace), 1)))]
        for mode in response.remainder.modes:
            frequencies = MODE_SHIFTS * mode.frequency
            shown += [_with_modes(frequencies, each, laplace) for each in mode.strengths]
        if drivetrain.springs:
            # Most weights fail on the first few poses, and then the rest need no look.
            shown += np.split(_with_gears(drivetrain, arm, bodies, laplace), [2])
    unseen = _with_modes(np.tile(UNSEEN_MODES, 2), np.append(strengths, -strengths), laplace)
    rigid = drivetrain.actuation(laplace, dt) / laplace**2
    shown = [rigid[:, None] * each for each in shown]
    return Plants(laplace, rigid, shown, rigid[:, None] * unseen, _timing_errors(timing))


@dataclass(frozen=True)
class Margins:
    """The least over the plants that the log shows, under the names that a report gives them."""

    gain: float
    """The factor by which the loop's gain may grow before it is unstable."""
    delay_s: float
    """The same for more delay."""
    peak_sensitivity: float
    """The greatest ``1 / |1 + L|``."""
    crossover_hz: float
    """Where a rigid arm's ``|L|`` falls below 1: the speed of the response."""


class Loop:
    """One law in a loop with each of some plants."""

    def __init__(self, law: Array, assumed: Array, plants: Plants) -> None:
        """``law`` is c, and ``assumed`` the plant that it was designed for; shapes (F,)."""
        self._law = law
        self._designed = 1 + law * assumed
        self._plants = plants

    def _clears(self, plants: Array, change: Array | float, least: float) -> bool:
        """Whether ``change · L`` is stable on some plants, with ``|1 + change · L| > least``.

        The law is stable on the plant that it was designed for. Another loop is stable if it winds
        about −1 as often as that one does.
        """
        differences = 1 + (change * self._law)[:, None] * plants
        if not np.abs(differences).min() > least:
            return False
        ratio = np.prod(differences / self._designed[:, None], axis=-1)
        return bool(np.abs(np.angle(ratio[:, 1:] / ratio[:, :-1]).sum(axis=1)).max() < np.pi)

    def _delayed(self, delay: float) -> Array:
        return np.exp(-delay * self._plants.laplace)

    def keeps_margins(self) -> bool:
        """Whether the loop has its margins on the plants shown, and is stable on those unseen."""
        delays = (DELAY_MARGIN, *self._plants.timing_errors)
        tests: list[tuple[Array | float, float]] = [(GAIN_MARGIN, CLEARANCE)]
        tests += [(self._delayed(delay), CLEARANCE) for delay in delays]
        tests.append((1.0, 1 / PEAK_SENSITIVITY))
        shown = (self._clears(plants, *test) for plants in self._plants.shown for test in tests)
        return all(shown) and self._clears(self._plants.unseen, 1.0, 0.0)

    def _last_stable(self, values: Array, change: Callable[[float], Array | float]) -> float:
        def is_stable(value: float) -> bool:
            return all(self._clears(plants, change(value), 0.0) for plants in self._plants.shown)

        return float(max(takewhile(is_stable, values), default=0.0))

    def margins(self) -> Margins:
        """Measure the margins, up to a gain of 8 and a delay of 30 ms."""
        law = self._law
        nearest = min(np.abs(1 + law[:, None] * plants).min() for plants in self._plants.shown)
        crossing = np.argmax(np.abs(law * self._plants.rigid) < 1)
        return Margins(
            gain=self._last_stable(np.arange(10, 81) / 10, float),
            delay_s=self._last_stable(np.arange(61) / 2000, self._delayed),
            peak_sensitivity=float(1 / nearest),
            crossover_hz=float(self._plants.laplace[crossing].imag / (2 * np.pi)),
        )
