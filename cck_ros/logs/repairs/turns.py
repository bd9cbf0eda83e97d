"""Restoring the whole turns that a wrapping encoder has dropped."""

import math
from dataclasses import replace

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.logs.signals import Signal

TURN = 2 * math.pi


def unwrapped(angle: Signal, velocity: Signal | None, turn: float) -> Signal:
    """Return an angle with its wraps removed, if its range is within one ``turn``; else as it is.

    A fast rotor can move by more than half a turn between samples, so the move that its velocity
    predicts is subtracted first. The angle counts as wrapped only if some remaining step exceeds
    0.75 turns outside a gap: a jump across a gap may be a true move, and a smaller one a glitch.
    """
    if np.ptp(angle.values) > 1.001 * turn:
        return angle
    jumps = np.diff(angle.values)
    gaps = angle.gaps()
    if velocity is not None:
        speed = np.interp(angle.times, velocity.times, velocity.values)
        expected = (speed[:-1] + speed[1:]) / 2 * np.diff(angle.times)
        # A velocity in other units than its angle is no guide, and is refused later.
        if _distance_from_turns(jumps - expected, turn) < _distance_from_turns(jumps, turn):
            jumps -= expected
    if not (np.abs(np.delete(jumps, gaps)) > 0.75 * turn).any():
        return angle
    turns = np.append(0, np.cumsum(np.round(jumps / turn)))
    return replace(angle, values=angle.values - turn * turns)


def _distance_from_turns(steps: Array, turn: float) -> float:
    """Return the mean distance of steps from the nearest multiple of ``turn``."""
    return float(np.abs(steps - turn * np.round(steps / turn)).mean())


def with_turns_of_link(
    motor: Signal, link: Signal, ratio: float, offset: float, turn: float
) -> Signal:
    """A rotor's angle with the whole turns that bring it nearest to ``ratio × link + offset``."""
    deflection = motor.values - ratio * np.interp(motor.times, link.times, link.values) - offset
    return replace(motor, values=motor.values - turn * np.round(deflection / turn))
