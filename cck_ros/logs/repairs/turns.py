"""Giving back the whole turns that an encoder has dropped."""

import math
from dataclasses import replace

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.logs.signals import Signal

TURN = 2 * math.pi


def unwrapped(angle: Signal, velocity: Signal | None, turn: float) -> Signal:
    """An angle that was logged within one ``turn``, without its jumps; any other as it is.

    A fast rotor can move by more than half a turn between samples, so its velocity, if there is
    one, says how far it should have. A jump across a gap may be a true move, and one of about half
    a turn a glitch, so neither alone is taken as a sign of wrapping.
    """
    if np.ptp(angle.values) > 1.001 * turn:
        return angle
    surprise = np.diff(angle.values)
    gaps = angle.gaps()
    if velocity is not None:
        speed = np.interp(angle.times, velocity.times, velocity.values)
        expected = (speed[:-1] + speed[1:]) / 2 * np.diff(angle.times)
        # A velocity in other units than its angle is no guide, and is refused later.
        if _miss(surprise - expected, turn) < _miss(surprise, turn):
            surprise -= expected
    if not (np.abs(np.delete(surprise, gaps)) > 0.75 * turn).any():
        return angle
    turns = np.append(0, np.cumsum(np.round(surprise / turn)))
    return replace(angle, values=angle.values - turn * turns)


def _miss(steps: Array, turn: float) -> float:
    """How far steps are from whole turns, on average."""
    return float(np.abs(steps - turn * np.round(steps / turn)).mean())


def with_turns_of_link(
    motor: Signal, link: Signal, ratio: float, offset: float, turn: float
) -> Signal:
    """A rotor's angle with the whole turns that bring it nearest to ``ratio × link + offset``."""
    deflection = motor.values - ratio * np.interp(motor.times, link.times, link.values) - offset
    return replace(motor, values=motor.values - turn * np.round(deflection / turn))
