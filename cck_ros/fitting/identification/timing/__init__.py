"""How late a command acts: a dead time, and then the first-order lag of the current loop.

In a closed loop the torque also follows the encoders' noise, so a plain regression of motion on
torque finds a wrong delay, or none. The recorder's dither is independent of that noise, and is
used here as an instrumental variable. For each joint, the equation

    q'' = w · τ(t − delay, lagged) + b q' + k q

is correlated with the dither of the moments before it, and the timing is the one at which those
correlations agree best (the generalised method of moments). The coefficients are free, so no model
of the links is needed. If gears flex between a motor and its encoder, the torque acts on the
fourth derivative instead, and the lower ones join the right side.
"""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.timing.moments import (
    DELAYS,
    Evidence,
    guess_delay,
    motion_terms,
    weigh_timings,
)
from cck_ros.fitting.identification.timing.samples import RESOLUTION, gather, instruments_of
from cck_ros.logs.log import Log

LAGS = RESOLUTION * np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 40])
LEAST_RESPONSE = 40.0
"""The dither has an effect if the joints' mean `Evidence.response` is at least this + 3 N."""
SIGNIFICANT = 9.0
"""A timing whose χ² is this much above the least is ruled out: three standard errors."""
TOLERANCE = 0.002
"""A timing is known if its total is certain to ``max(this, total / 4)``, s."""
POOR_FIT = 2.5
POOR_SHARE = 0.35
"""An equation lacks a term if ``excess > POOR_FIT`` and ``unexplained > POOR_SHARE``."""


@dataclass(frozen=True)
class Timing:
    """The dead time and the lag's time constant, both in s."""

    delay: float = 0.0
    lag: float = 0.0
    known: bool = True
    """False if the logs do not show the timing. The values are then at best a guess."""

    @property
    def total(self) -> float:
        """How late a slowly changing command acts, s."""
        return round(self.delay + self.lag, 6)


def _explains_little(evidence: list[Evidence]) -> bool:
    """Return whether the equations of most joints lack a term."""
    poor = [each.excess > POOR_FIT and each.unexplained > POOR_SHARE for each in evidence]
    return 2 * sum(poor) > len(poor)


def _agreed_timing(evidence: list[Evidence], lags: Array, count: int) -> Timing | None:
    """Return the timing of least χ² over all joints; None if the dither has no effect.

    The lag is zero unless every timing without one is ruled out.
    """
    totals = np.add.outer(lags, DELAYS)
    if not evidence or np.mean([each.response for each in evidence]) < LEAST_RESPONSE + 3 * count:
        return None
    summed = np.sum([each.misfits for each in evidence], axis=0)
    possible = summed < summed.min() + SIGNIFICANT
    candidates = summed[:1] if possible[0].any() else summed
    lag, delay = np.unravel_index(candidates.argmin(), candidates.shape)

    near = np.abs(totals - totals[lag, delay]) < max(TOLERANCE, totals[lag, delay] / 4) + 1e-9
    agreeing = np.mean([each.misfits[near].min() < SIGNIFICANT for each in evidence])
    known = near[possible].all() and agreeing > 2 / 3 and delay < len(DELAYS) - 1
    return Timing(round(float(DELAYS[delay]), 4), round(float(lags[lag]), 4), bool(known))


def estimate_timing(logs: list[Log], arm: Arm, dt: float, with_lag: bool = True) -> Timing:
    """Return the delay and the lag of the commands in some logs, resampled at ``dt`` s.

    An elastic arm's timing is unknown without motor encoders, since the spring filters the dither.
    With ``with_lag=False``, a single dead time is estimated in place of both.
    """
    is_hidden = arm.actuators.elastic and not all(log.has("motor_position") for log in logs)
    samples = None if is_hidden else gather(logs, dt)
    if samples is None:
        return Timing(known=False)
    lags = LAGS if with_lag else LAGS[:1]
    instruments = instruments_of(samples, arm)

    def evidence_of(flexible: bool) -> list[Evidence]:
        return [
            weigh_timings(samples, each, motion_terms(samples, arm, joint, flexible), joint, lags)
            for joint, each in instruments.items()
        ]

    evidence = evidence_of(flexible=False)
    if not arm.actuators.elastic and _explains_little(evidence):
        flexible = evidence_of(flexible=True)
        evidence = evidence if _explains_little(flexible) else flexible
    return _agreed_timing(evidence, lags, arm.count) or Timing(
        guess_delay(samples, arm), known=False
    )
