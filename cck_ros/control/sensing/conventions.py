"""From a driver's readings to the model's state: signs, offsets, gear sides and whole turns.

This is the one place where whole turns are resolved. A reading that continues the last one, but
for whole turns, has wrapped. Any other jump proves nothing, since the driver may have been down or
sending zeros, and the turns are then found anew from the other encoder and the joint limits.
"""

import math
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table

TURN = 2 * math.pi
WRAPPING_RANGE = 2 * TURN + 1e-6
"""A driver that wraps its angles keeps them within this many rad of zero."""
LONGEST_GAP = 0.5
"""After this many seconds without a reading, the arm may have been moved anywhere."""
SURPRISE = 0.05
"""How far in rad a reading may be from its prediction, and still continue the last one."""
SURPRISE_AT_LINK = 0.002
"""A geared motor may be this many rad farther, at the link. From an exact zero, only this far."""
PAST_LIMIT = 0.1
"""A link that reads up to this many rad past a joint limit is taken to be there."""
AGREEMENT = 0.5
"""Two encoders of a joint agree on its turn if they are this near, in rad at the link."""


@compilable
def wraps_between(last: float, reading: float, expected: float) -> float:
    """The whole turns by which a reading has wrapped, if it was ``expected`` to change so much."""
    if max(abs(last), abs(reading)) > WRAPPING_RANGE:
        return 0.0
    return float(round((reading - last - expected) / TURN))


@compilable
def _angle(encoder: Any) -> float:
    """The model's angle in rad, for the encoder's last reading."""
    return encoder["scale"] * (encoder["reading"] + TURN * encoder["turns"] - encoder["offset"])


@compilable
def _continues(encoder: Any, reading: float, velocity: float, interval: float) -> bool:
    """Take a reading. If it continues the last one, count any wrap, and return True."""
    last = encoder["reading"]
    expected = interval * (encoder["velocity"] if math.isnan(velocity) else velocity)
    encoder["reading"] = reading
    encoder["velocity"] = 0.0
    if not 0 < interval < LONGEST_GAP or math.isnan(last):
        encoder["turns"] = 0.0
        return False
    wraps = wraps_between(last, reading, expected)
    change = reading - last - TURN * wraps
    surprise = SURPRISE + SURPRISE_AT_LINK * abs(encoder["ratio"] / encoder["scale"])
    if last == 0 and wraps != 0:
        surprise = SURPRISE_AT_LINK
    if abs(change - expected) > surprise + min(abs(expected), TURN / 4):
        if abs(reading - last) > TURN / 2:
            encoder["turns"] = 0.0
        return False
    encoder["turns"] -= wraps
    encoder["velocity"] = change / interval
    return True


@compilable
def _turn_into_limits(encoder: Any) -> None:
    """Where an encoder turns once with its link, take the nearest turn that is within limits."""
    direction = encoder["scale"] / encoder["ratio"]
    if abs(direction) != 1 or abs(encoder["reading"]) > WRAPPING_RANGE:
        return
    angle = _angle(encoder) / encoder["ratio"]
    lowest = encoder["lowest"] - PAST_LIMIT
    highest = encoder["highest"] + PAST_LIMIT
    turns = np.ceil(max(lowest - angle, 0.0) / TURN) - np.ceil(max(angle - highest, 0.0) / TURN)
    if lowest <= angle + TURN * turns <= highest:
        encoder["turns"] += direction * turns


@compilable
def _turn_towards(encoder: Any, other: Any) -> None:
    """Take the turn at which an encoder agrees with the other of its joint, if there is one."""
    gap = (_angle(other) - other["zero"]) / other["ratio"]
    gap -= (_angle(encoder) - encoder["zero"]) / encoder["ratio"]
    turn = TURN * encoder["scale"] / encoder["ratio"]
    turns = round(gap / turn)
    if abs(gap - turns * turn) < AGREEMENT:
        encoder["turns"] += turns


@compilable
def _take(encoder: Any, readings: Array, slot: int, interval: float) -> bool:
    """Take an encoder's reading, if it has one. Returns whether it jumped."""
    velocity = readings[slot + len(readings) // 4]
    if math.isnan(readings[slot]) or _continues(encoder, readings[slot], velocity, interval):
        return False
    _turn_into_limits(encoder)
    return True


@compilable
def convert(encoders: Array, readings: Array, interval: float) -> None:
    """Turn ``readings`` of shape (4N,), which are laid out as a state is, into that state."""
    count = len(encoders) // 2
    for joint in range(count):
        motor = encoders[joint]
        link = encoders[count + joint]
        motor_jumped = _take(motor, readings, joint, interval)
        link_jumped = _take(link, readings, 2 * count + joint, interval)
        has_both = not (math.isnan(readings[joint]) or math.isnan(readings[2 * count + joint]))
        if has_both and (motor_jumped or link_jumped):
            if motor["loses_turns"]:
                _turn_towards(motor, link)
            else:
                _turn_towards(link, motor)
        for encoder, slot in ((motor, joint), (link, 2 * count + joint)):
            if math.isnan(readings[slot]):
                readings[slot + count] = np.nan
            else:
                readings[slot] = _angle(encoder)
                readings[slot + count] *= encoder["scale"]


class Conventions:
    """Converts one driver's readings, in order of time. ``arm`` gives the joint limits."""

    def __init__(self, driver: Driver, arm: Arm | None = None) -> None:
        if arm:
            driver.check_gear(arm)
        actuators = driver.actuators
        count = actuators.count
        zero_state = np.zeros(4 * count)
        self._time = -math.inf
        self._encoders = table(
            2 * count,
            scale=driver.scale,
            offset=driver.offset,
            ratio=np.append(actuators.gear_ratio, np.ones(count)),
            zero=np.append(-actuators.deflection(zero_state), np.zeros(count)),
            lowest=np.tile(arm.lower_limit, 2) if arm else -np.inf,
            highest=np.tile(arm.upper_limit, 2) if arm else np.inf,
            loses_turns=driver.settings.motor_wraps,
            reading=np.nan,
            velocity=0.0,
            turns=0.0,
        )
        self._convert = rehearsed(convert, self._encoders, zero_state, 1.0)

    def state(self, time: float, readings: Array) -> Array:
        """The state at a time. Like ``readings``, it has NaN for what is not measured."""
        interval = min(time - self._time, LONGEST_GAP)
        self._time = time
        state = np.array(readings, float)
        self._convert(self._encoders, state, interval)
        return state

    def link_points(self, points: Array) -> Array:
        """Link motion of shape (K, d, N), from the driver's coordinates to the model's.

        A path that starts outside the joint limits gains the turns that the link's reading has.
        """
        links = self._encoders[len(self._encoders) // 2 :]
        converted = links["scale"] * points
        converted[:, 0] -= links["scale"] * links["offset"]
        start = converted[0, 0]
        outside = (start < links["lowest"]) | (start > links["highest"])
        converted[:, 0] += outside * links["scale"] * TURN * links["turns"]
        return converted
