"""Removes the noise from a stream of targets, by a dead band.

A low-pass filter would add lag, and still turn a resting joint to and fro against its friction. So
each joint has a dead band as wide as its estimated noise: the filtered target moves only as far as
it must to stay within the band about the latest target. Clean targets pass unchanged.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.records import Array1, Array2, Record

STREAM_GAP = 0.25
"""Targets that come more than this many seconds apart are not filtered."""
HISTORY = 40
"""The noise is estimated from this many targets."""
BAND = 2.5
"""Half the width of the dead band, in standard deviations of the noise."""
MOVING_SHARE = 0.4
"""The share of the band that is kept after two steps the same way that each exceed it."""
WIDEST_BAND = 0.02
"""The filtered target is never farther than this from the latest, rad."""
_MEDIAN_DIFFERENCE = 0.6745 * math.sqrt(20)
"""The median size of the third difference of white noise whose standard deviation is 1."""


class TargetFilter(Record):
    """The state of the filter."""

    count: int
    """How many rows of ``history`` hold targets. Set it to zero to forget them."""
    time: float
    """When the latest came, s."""
    period: float
    """The mean time between them, s; zero unless they are a stream."""
    history: Array2
    """The targets, the latest first, rad; shape (HISTORY, N)."""
    filtered: Array1
    """The output, rad; shape (N,)."""

    @classmethod
    def empty(cls, joints: int) -> "TargetFilter":
        """Return a filter that has had no target."""
        return cls(history=np.zeros((HISTORY, joints)), filtered=np.zeros(joints))


@compilable
def is_repeated(targets: TargetFilter, target: Array) -> bool:
    """Return whether a target is the same as the latest."""
    differences = 0
    for joint in range(len(target)):
        differences += target[joint] != targets.history[0, joint]
    return targets.count > 0 and differences == 0


@compilable
def _noise(history: Array, count: int, joint: int) -> float:
    """Estimate the standard deviation of one joint's noise from its latest ``count`` targets, rad.

    It uses the median size of their third differences. Those of smooth motion are nearly zero, and
    a jump or a corner changes too few to move the median. With under four targets it is zero.
    """
    sizes = scratch(HISTORY)
    for row in range(count - 3):
        outer = history[row, joint] - history[row + 3, joint]
        inner = history[row + 1, joint] - history[row + 2, joint]
        size = abs(outer - 3 * inner)
        place = row
        while place > 0 and sizes[place - 1] > size:  # An insertion sort.
            sizes[place] = sizes[place - 1]
            place -= 1
        sizes[place] = size
    return sizes[max(count - 4, 0) // 2] / _MEDIAN_DIFFERENCE


@compilable
def filter_target(targets: TargetFilter, time: float, target: Array) -> None:
    """Take a target of shape (N,) that came at ``time``, and update ``targets.filtered``."""
    if time - targets.time > STREAM_GAP:
        targets.count = 0
    gap = max(time - targets.time, 0.0) if targets.count else 0.0
    targets.period += (gap - targets.period) / max(targets.count, 1)
    targets.time = time
    targets.count = min(targets.count + 1, HISTORY)
    history = targets.history
    for joint in range(len(target)):
        for row in range(targets.count - 1, 0, -1):
            history[row, joint] = history[row - 1, joint]
        history[0, joint] = target[joint]
        band = min(BAND * _noise(history, targets.count, joint), WIDEST_BAND)
        step = history[0, joint] - history[1, joint]
        last_step = history[1, joint] - history[2, joint]
        if step * last_step > 0 and min(abs(step), abs(last_step)) > band:
            band *= MOVING_SHARE
        held = max(targets.filtered[joint], target[joint] - band)
        targets.filtered[joint] = min(held, target[joint] + band)
