"""A monotonic time line without jumps, and the conversion of other clocks' stamps onto it."""

from collections.abc import Hashable
from dataclasses import dataclass

MILLISECOND = 1_000_000
EARLIEST = -2 * MILLISECOND
LATEST = 15 * MILLISECOND
"""A stamp's age from `EARLIEST` to this, in ns, is transport delay, and no offset of its clock."""
MOST_LATE_STAMPS = 25
"""After more late stamps in a row than this, the source's offset is estimated anew."""
STEP_BACK = -50 * MILLISECOND
STEP_FORWARD = 500 * MILLISECOND
"""Simulated time has jumped unless ``STEP_BACK < change < STEP_FORWARD``, ns."""
LONGEST_TICK = 10 * MILLISECOND


@dataclass
class _Source:
    """A publisher with a clock of its own."""

    offset: int
    """Added to its stamps to give times on the time line, ns."""
    stamp: int
    """Its latest stamp."""
    late: int = 0
    """How many of its stamps in a row have been late."""


class Timeline:
    """The node's own clock. Times are in s from the first reading; stamps and readings are in ns.

    In real time it is the steady clock. In simulated time it is the ROS clock without its jumps.
    """

    def __init__(self, simulated: bool) -> None:
        self.simulated = simulated
        self._now = 0
        self._origin: int | None = None
        """The first reading of the steady clock."""
        self._shift = 0
        """Added to a reading of this host's ROS clock to give a time on the time line, ns."""
        self._last_ros = 0
        self._tick = 0
        """The last advance of simulated time."""
        self._sources: dict[Hashable, _Source] = {}

    def read(self, ros: int, steady: int) -> float:
        """Return the present, given a reading of both clocks."""
        if self._origin is None:
            self._origin = steady
            self._shift = -ros
        if not self.simulated:
            self._now = steady - self._origin
            if abs(ros + self._shift - self._now) > MILLISECOND:
                self._shift = self._now - ros
        elif ros != self._last_ros:  # /clock may be slower than the states, whose stamps then lead.
            self._follow(ros)
        self._last_ros = ros
        return self._now * 1e-9

    def of_local(self, stamp: int) -> float:
        """Return the time of a stamp from this host's ROS clock. A zero stamp means now."""
        return (stamp + self._shift if stamp else self._now) * 1e-9

    def stamp(self, time: float) -> int:
        """Return the stamp of a time, on this host's ROS clock."""
        return round(time * 1e9) - self._shift

    def of_remote(self, source: Hashable, stamp: int) -> float | None:
        """Return the time of a stamp that has just arrived from any clock; None for a repeat."""
        if self.simulated:
            self._follow(stamp)
            return (stamp + self._shift) * 1e-9
        known = self._sources.get(source)
        if known is None:
            known = _Source(self._find_offset(stamp), stamp)
            self._sources[source] = known
        elif stamp == known.stamp:
            return None
        age = self._now - stamp - known.offset
        known.late = known.late + 1 if age > LATEST else 0
        if age < EARLIEST or stamp < known.stamp or known.late > MOST_LATE_STAMPS:
            known.offset = self._find_offset(stamp)
            known.late = 0
        known.stamp = stamp
        return (stamp + known.offset) * 1e-9

    def _follow(self, ros: int) -> None:
        """Advance with simulated time."""
        advance = ros + self._shift - self._now
        if not STEP_BACK < advance < STEP_FORWARD:
            self._now += self._tick  # A jump counts as one tick, so its state is still answered.
            self._shift = self._now - ros
        elif advance > 0:  # /clock and the stamps travel apart, so either may be a little ahead.
            self._now += advance
            self._tick = min(advance, LONGEST_TICK)

    def _find_offset(self, stamp: int) -> int:
        """Return an offset in ns that gives a new stamp a plausible age.

        This host's is tried first and then the other sources', so that equal stamps stay equal.
        """
        for offset in (self._shift, *(source.offset for source in self._sources.values())):
            if EARLIEST <= self._now - stamp - offset <= LATEST:
                return offset
        return self._now - stamp
