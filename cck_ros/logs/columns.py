"""A log's column names, and the map from other names, units and gear sides onto them."""

import math
from dataclasses import dataclass
from pathlib import Path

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
QUANTITIES = ("motor_position", "motor_velocity", "position", "velocity", "torque")
"""In the order of the state, then the torque."""
_SPELLINGS = {
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes"), "a"),
    **dict.fromkeys(("µs", "μs"), "us"),
}


def plain_unit(unit: str) -> str:
    """A unit as `UNITS` spells it."""
    parts = unit.lower().translate(str.maketrans("", "", " ·*.-")).split("/")
    return "/".join(_SPELLINGS.get(part, part) for part in parts)


@dataclass(frozen=True)
class Column(Settings):
    """A value in SI is ``scale × unit × (logged − offset)``, moved to the rotor's side."""

    column: str = setting("", "The column's name in the log.")
    unit: str = setting("", "Its unit. Empty: as its header says, or else SI.")
    scale: float = setting(0.0, "A factor: a sign, or N·m per ampere. 0: none.")
    offset: float = setting(0.0, "What is logged at zero.")
    side: str = setting("rotor", "Side of the gear of a motor's value.", choices=("rotor", "link"))

    def factor(self, key: str, stated: str = "") -> float:
        """``scale × unit``, where the log itself may have ``stated`` a unit."""
        units = UNITS[key.rpartition("/")[2]]
        unit, stated = plain_unit(self.unit), plain_unit(stated)
        if unit and stated in units and stated != unit:
            raise CckError(f"{key}: the log says {stated}, the column map {unit}. Mend one.")
        unit = unit or stated
        if unit and unit not in units:
            raise CckError(
                f"{key}: unknown unit {unit}. Set one of {', '.join(units)} in --columns."
            )
        if unit in ("a", "ma") and not self.scale:
            raise CckError(f"{key}: is a current. Give its N·m per ampere as scale in --columns.")
        return units.get(unit, 1.0) * (self.scale or 1.0)


ColumnMap = dict[str, Column]


def read_column_map(path: Path) -> ColumnMap:
    """Each key is one of a log's own names; its value a column's name, or a `Column`."""
    columns = {}
    for key, value in read_yaml(path).items():
        joint, _, quantity = key.rpartition("/")
        if key != "time" and not (joint and quantity in QUANTITIES):
            valid = [f"{joint or 'JOINT'}/{each}" for each in QUANTITIES]
            raise CckError(f"{path}: unknown key {key}. {suggestion(key, ['time', *valid])}")
        entry = value if isinstance(value, dict) else {"column": value}
        check_keys(entry, Column.rules(), f"{path}: {key}")
        try:
            columns[key] = Column(**entry)
            columns[key].factor(key)
        except CckError as error:
            raise CckError(f"{path}: {key}: {str(error).removeprefix(key + ': ')}") from None
        if columns[key].side == "link" and key == "time":
            raise CckError(f"{path}: time has no side. Remove it.")
    return columns


def usual_names(key: str, index: int) -> list[str]:
    """The names that a column goes by unmapped: its own, then ends of those from ROS topics."""
    if key == "time":
        return ["time", "__time", "t", "timestamp"]
    joint, _, quantity = key.rpartition("/")
    if quantity == "torque":
        arrays = [f"/{topic}/data[{index}]" for topic in ("motor_commands", "commands")]
        return [key, f"/motor_commands/{joint}/effort", *arrays]
    topic = "motor_states" if quantity.startswith("motor_") else "joint_states"
    return [key, f"/{topic}/{joint}/{quantity.removeprefix('motor_')}"]
