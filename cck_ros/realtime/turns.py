"""The whole turns of each encoder. This is the one place where they are resolved.

A reading that continues the last one, but for whole turns, has wrapped. Any other jump proves
nothing, since the driver may have been down or sending zeros. The turns are then found anew from
the joint's other encoder and from the joint limits.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Record

TURN = 2 * math.pi
WRAPPING_RANGE = 2 * TURN + 1e-6
"""A driver that wraps its angles keeps them within this many rad of zero."""
LONGEST_GAP = 0.5
"""After this many seconds without a reading, the arm may have been moved anywhere."""
SURPRISE = 0.05
"""How far in rad a reading may be from its prediction, and still continue the last one."""
SURPRISE_AT_LINK = 0.002
"""Added to that for a geared motor, in rad at the link. It is also the whole tolerance for a wrap
from a reading of exactly zero, which a driver may send before it has data."""
PAST_LIMIT = 0.1
"""A link that reads up to this many rad past a joint limit is taken to be there."""
AGREEMENT = 0.5
"""Two encoders of a joint agree on its turn if they are this near, in rad at the link."""


class Encoders(Record):
    """The N motor encoders, and then the N link encoders. Arrays have shape (2N,)."""

    scale: Array1
    """The model's angle for each radian that is read."""
    offset: Array1
    """What is read when the model's angle is zero, rad."""
    ratio: Array1
    """The model's angle at this encoder for each radian of the link."""
    zero: Array1
    """The model's angle at this encoder when the link's is zero, rad."""
    lowest: Array1
    """The lower limit of the joint, rad at the link."""
    highest: Array1
    """Its upper limit."""
    motors_wrap: bool
    """Whether the motors' encoders lose whole turns, which the links' then supply."""


class Turns(Record):
    """Each encoder's last reading, in the driver's units. Arrays have shape (2N,)."""

    reading: Array1
    """NaN before the first."""
    velocity: Array1
    """The rate at which it last changed."""
    turns: Array1
    """The whole turns that are to be added to it."""


@compilable
def wraps_between(last: float, reading: float, expected: float) -> float:
    """Return the whole turns in ``reading − last − expected``, all in rad; 0 if it cannot wrap."""
    if max(abs(last), abs(reading)) > WRAPPING_RANGE:
        return 0.0
    return np.rint((reading - last - expected) / TURN)


@compilable
def model_angle(encoders: Encoders, turns: Turns, encoder: int) -> float:
    """Return the model's angle in rad, for an encoder's last reading."""
    unwrapped = turns.reading[encoder] + TURN * turns.turns[encoder]
    return encoders.scale[encoder] * (unwrapped - encoders.offset[encoder])


@compilable
def driver_angle(encoders: Encoders, turns: Turns, encoder: int, angle: float) -> float:
    """Return what an encoder would read at one of the model's angles, on its present turn."""
    return angle / encoders.scale[encoder] + encoders.offset[encoder] - TURN * turns.turns[encoder]


@compilable
def _continues(
    encoders: Encoders, turns: Turns, encoder: int, reading: float, velocity: float, interval: float
) -> bool:
    """Store an encoder's reading, and return whether it continues the last but for whole turns.

    It does if its change is near ``velocity · interval``, and any wrap is then counted. The reading
    is in the driver's rad, and the interval in s. For a NaN velocity, the last difference is used.
    """
    last = turns.reading[encoder]
    expected = interval * (turns.velocity[encoder] if math.isnan(velocity) else velocity)
    turns.reading[encoder] = reading
    turns.velocity[encoder] = 0.0
    if not 0 < interval < LONGEST_GAP or math.isnan(last):
        turns.turns[encoder] = 0.0
        return False
    wraps = wraps_between(last, reading, expected)
    change = reading - last - TURN * wraps
    surprise = SURPRISE + SURPRISE_AT_LINK * abs(encoders.ratio[encoder] / encoders.scale[encoder])
    if last == 0 and wraps != 0:
        surprise = SURPRISE_AT_LINK
    if abs(change - expected) > surprise + min(abs(expected), TURN / 4):
        if abs(reading - last) > TURN / 2:
            turns.turns[encoder] = 0.0
        return False
    turns.turns[encoder] -= wraps
    turns.velocity[encoder] = change / interval
    return True


@compilable
def _turn_into_limits(encoders: Encoders, turns: Turns, encoder: int) -> None:
    """Where an encoder turns once with its link, take the nearest turn that is within limits."""
    direction = encoders.scale[encoder] / encoders.ratio[encoder]
    if abs(direction) != 1 or abs(turns.reading[encoder]) > WRAPPING_RANGE:
        return
    angle = model_angle(encoders, turns, encoder) / encoders.ratio[encoder]
    lowest = encoders.lowest[encoder] - PAST_LIMIT
    highest = encoders.highest[encoder] + PAST_LIMIT
    added = np.ceil(max(lowest - angle, 0.0) / TURN) - np.ceil(max(angle - highest, 0.0) / TURN)
    if lowest <= angle + TURN * added <= highest:
        turns.turns[encoder] += direction * added


@compilable
def _link_angle(encoders: Encoders, turns: Turns, encoder: int) -> float:
    """Return the link's angle in rad that an encoder implies, if the spring is slack."""
    angle = model_angle(encoders, turns, encoder)
    return (angle - encoders.zero[encoder]) / encoders.ratio[encoder]


@compilable
def _turn_towards(encoders: Encoders, turns: Turns, encoder: int, other: int) -> None:
    """Take the turn at which an encoder agrees with the other of its joint, if there is one."""
    gap = _link_angle(encoders, turns, other) - _link_angle(encoders, turns, encoder)
    turn = TURN * encoders.scale[encoder] / encoders.ratio[encoder]
    added = np.rint(gap / turn)
    if abs(gap - added * turn) < AGREEMENT:
        turns.turns[encoder] += added


@compilable
def resolve_turns(encoders: Encoders, turns: Turns, readings: Array, interval: float) -> None:
    """Take ``readings``, which are laid out as a state is, ``interval`` seconds after the last."""
    count = len(readings) // 4
    for joint in range(count):
        read = 0
        jumped = False
        for side in range(2):
            encoder = side * count + joint
            reading = readings[2 * side * count + joint]
            velocity = readings[(2 * side + 1) * count + joint]
            if math.isnan(reading):
                continue
            read += 1
            if not _continues(encoders, turns, encoder, reading, velocity, interval):
                _turn_into_limits(encoders, turns, encoder)
                jumped = True
        if jumped and read == 2:
            if encoders.motors_wrap:
                _turn_towards(encoders, turns, joint, count + joint)
            else:
                _turn_towards(encoders, turns, count + joint, joint)
