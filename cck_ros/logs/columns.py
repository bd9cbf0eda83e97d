"""The column map, by which a user says what a log's columns are.

A key is our name for a signal: ``time``, or ``JOINT/QUANTITY``.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cck_ros.core.errors import CckError, suggestion
from cck_ros.core.files import read_yaml
from cck_ros.core.settings import Settings, check_keys, setting

_ANGLES = {"rad": 1.0, "deg": math.pi / 180, "rev": 2 * math.pi, "mrad": 1e-3}
_SPEEDS = {f"{name}/s": factor for name, factor in _ANGLES.items()} | {"rpm": math.pi / 30}
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "position": _ANGLES,
    "velocity": _SPEEDS,
    "motor_position": _ANGLES,
    "motor_velocity": _SPEEDS,
    "torque": {"nm": 1.0, "mnm": 1e-3, "a": 1.0, "ma": 1e-3},
}
"""For each quantity, the factor from each unit to SI."""
QUANTITIES = ("motor_position", "motor_velocity", "position", "velocity", "torque")
"""A joint's signals: the four parts of the state in order, and then the torque."""
SI_UNITS = dict(zip(QUANTITIES, ("rad", "rad/s", "rad", "rad/s", "N·m"), strict=True))
_SPELLINGS = {
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes"), "a"),
    **dict.fromkeys(("µs", "μs"), "us"),
}
_NAME_AND_UNIT = re.compile(r"(.*\S)\s*(?:\(([^\d()][^()]*)\)|\[([^\d\[\]][^\[\]]*)\])")


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as ``q1 [deg]``. The unit may be empty."""
    parts = _NAME_AND_UNIT.fullmatch(label)
    return (parts[1], parts[2] or parts[3]) if parts else (label, "")


def plain_unit(unit: str) -> str:
    """A unit as `UNITS` spells it."""
    parts = unit.lower().translate(str.maketrans("", "", " ·*.-")).split("/")
    return "/".join(_SPELLINGS.get(part, part) for part in parts)


def is_unit(text: str) -> bool:
    """Whether a text is a unit of any quantity."""
    return any(plain_unit(text) in units for units in UNITS.values())


def quantity_of(key: str) -> str:
    """The end of a key: ``position`` for ``elbow/position``, and ``time`` for ``time``."""
    return key.rpartition("/")[2]


def joint_of(key: str) -> str:
    """The start of a key: ``elbow`` for ``elbow/position``."""
    return key.rpartition("/")[0]


@dataclass(frozen=True)
class Column(Settings):
    """One entry of a column map. A value in SI is ``scale × unit × (logged − offset)``."""

    column: str = setting("", "The column's name in the log, or its number from 1.")
    unit: str = setting("", "Its unit. Empty: as its header says, or else SI.")
    scale: float = setting(0.0, "A factor: a sign, or N·m per ampere. 0: none.")
    offset: float = setting(0.0, "What is logged at zero.")
    side: str = setting(
        "usual", "The side of the gear at which it was logged.", choices=("rotor", "link", "usual")
    )
    rate: float = setting(0.0, "For time: rows a second, in place of a column. 0: none.", low=0)

    @property
    def converts(self) -> bool:
        """Whether the entry gives a scale, an offset or a side, as a driver's settings would."""
        return self != Column(self.column, self.unit)

    def factor(self, key: str, stated: str = "") -> float:
        """Return ``scale × unit``, the factor to SI. ``stated`` is the unit in the log's header."""
        if self.rate:
            return 1 / self.rate
        units = UNITS[quantity_of(key)]
        mapped = plain_unit(self.unit)
        logged = plain_unit(stated)
        if mapped and logged in units and logged != mapped:
            raise CckError(f"{key}: the log says {logged}, the column map {mapped}. Fix one.")
        unit = mapped or logged
        if unit and unit not in units:
            raise CckError(
                f"{key}: unknown unit {self.unit or stated}. "
                f"Set one of {', '.join(units)} in --columns."
            )
        if unit in ("a", "ma") and not self.scale:
            raise CckError(f"{key}: is a current. Give its N·m per ampere as scale in --columns.")
        return units.get(unit, 1.0) * (self.scale or 1.0)


ColumnMap = dict[str, Column]


def _read_entry(key: str, value: Any) -> Column:
    if key != "time" and not (joint_of(key) and quantity_of(key) in QUANTITIES):
        valid = [f"{joint_of(key) or 'JOINT'}/{quantity}" for quantity in QUANTITIES]
        raise CckError(f"unknown key {key}. {suggestion(key, ['time', *valid])}")
    entry = value if isinstance(value, dict) else {"column": value}
    check_keys(entry, Column.rules(), key)
    try:
        column = Column(**entry)
    except CckError as error:
        raise CckError(f"{key}: {error}") from None
    column.factor(key)
    if column.side != "usual" and key == "time":
        raise CckError("time has no side. Remove it.")
    if column.rate and (key != "time" or column != Column(rate=column.rate)):
        raise CckError(f"{key}: rate is for time, and stands alone, as in time: {{rate: 100}}.")
    return column


def read_column_map(given: Path | Mapping[str, Any]) -> ColumnMap:
    """Read a YAML file or a mapping from our names to columns, or to the fields of `Column`s."""
    document = given if isinstance(given, Mapping) else read_yaml(given)
    try:
        return {key: _read_entry(key, value) for key, value in document.items()}
    except CckError as error:
        raise CckError(f"{'columns' if document is given else given}: {error}") from None
