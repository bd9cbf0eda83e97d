"""A time line that never steps, and the way from other clocks' stamps onto it."""

from collections.abc import Hashable
from dataclasses import dataclass

MILLISECOND = 1_000_000
EARLY, LATE = -2 * MILLISECOND, 15 * MILLISECOND
"""The ages of a stamp that transport alone explains, ns."""
PATIENCE = 25
"""So many late stamps in a row are a clock's offset, and no stall."""


@dataclass
class _Source:
    offset: int
    stamp: int
    late: int = 0


class Timeline:
    """Times are seconds from the first reading; stamps and clock readings are in ns.

    In real time it is the steady clock. In simulated time it is the ROS clock less its steps.
    """

    def __init__(self, simulated: bool) -> None:
        self.simulated = simulated
        self._now = self._ros = self._pace = 0
        self._origin: int | None = None
        self._shift = 0  # From the ROS clock to this time line.
        self._sources: dict[Hashable, _Source] = {}

    def read(self, ros: int, steady: int) -> float:
        """The present, given a reading of both clocks."""
        if self._origin is None:
            self._origin, self._shift = steady, -ros
        if not self.simulated:
            self._now = steady - self._origin
            if abs(ros + self._shift - self._now) > MILLISECOND:
                self._shift = self._now - ros
        elif ros != self._ros:  # /clock may be slower than the states, whose stamps then lead.
            self._follow(ros)
        self._ros = ros
        return self._now * 1e-9

    def _follow(self, ros: int) -> None:
        advance = ros + self._shift - self._now
        if not -50 * MILLISECOND < advance < 500 * MILLISECOND:
            self._now += self._pace  # A step counts as one tick, so its state is still answered.
            self._shift = self._now - ros
        elif advance > 0:  # /clock and the stamps travel apart, so either may be a little ahead.
            self._now += advance
            self._pace = min(advance, 10 * MILLISECOND)

    def of_local(self, stamp: int) -> float:
        """The time of a stamp from this host's ROS clock. A zero stamp means now."""
        return (stamp + self._shift if stamp else self._now) * 1e-9

    def stamp(self, time: float) -> int:
        """The stamp of a time, on this host's ROS clock."""
        return round(time * 1e9) - self._shift

    def of_remote(self, source: Hashable, stamp: int) -> float | None:
        """The time of a stamp that has just arrived from any clock; None if it is a repeat."""
        known = self._sources.get(source)
        if self.simulated:
            self._follow(stamp)
            return (stamp + self._shift) * 1e-9
        if known is None:
            known = self._sources[source] = _Source(self._offset(stamp), stamp)
        elif stamp == known.stamp:
            return None
        age = self._now - stamp - known.offset
        known.late = known.late + 1 if age > LATE else 0
        if age < EARLY or stamp < known.stamp or known.late > PATIENCE:
            known.offset, known.late = self._offset(stamp), 0
        known.stamp = stamp
        return (stamp + known.offset) * 1e-9

    def _offset(self, stamp: int) -> int:
        """Prefer this host's clock, then another source's, so that equal stamps stay equal."""
        for offset in (self._shift, *(source.offset for source in self._sources.values())):
            if EARLY <= self._now - stamp - offset <= LATE:
                return offset
        return self._now - stamp
