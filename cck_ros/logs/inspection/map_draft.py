"""A column map for a user to start from: what was found, what names suggest, and what is left."""

import contextlib
import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from cck_ros.arm.settings import MAX_JOINTS
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import Column, ColumnMap, joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.loading import conventions_for
from cck_ros.logs.matching import (
    EFFORT_CAUTION,
    effort_column,
    find_matches,
    find_time,
    matrix_column,
    needed_angles,
)
from cck_ros.logs.signals import Source

_STEMS = {
    "position": "q|qpos|pos|positions?|angles?|theta",
    "velocity": "qd|dq|qdot|qvel|v|vel|velocity|velocities|omega|dtheta",
    "motor_position": "motor_?(pos|position|angle)",
    "motor_velocity": "motor_?(vel|velocity)",
    "torque": "u|tau|torques?|trq",
}
"""How people name each quantity, before or after the joint's number."""
_TIME = re.compile("time|stamp|^tout$", re.IGNORECASE)
_PLAIN = re.compile(r"[\w/][\w/.\-]*")


def _numbered_columns(source: Source, quantity: str) -> list[str]:
    """The columns that are named like a quantity and a number, in the order of the numbers."""
    stem = f"(?:.*/)?(?:actual_|measured_|joint_?)?(?:{_STEMS[quantity]})(?:_meas|_measured)?"
    form = re.compile(
        rf"{stem}[_ \[]?\d+\]?(_meas)?|(?:joint|j|axis)_?\d+[_ ]{stem}", re.IGNORECASE
    )
    names = [name for name in source.units if form.fullmatch(name)]
    by_number = {int(re.findall(r"\d+", name)[-1]): name for name in names}
    return (
        [by_number[number] for number in sorted(by_number)] if len(by_number) == len(names) else []
    )


def _scalar(value: object) -> str:
    """A value as YAML, quoted if it must be."""
    text = str(value)
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def _line(key: str, column: Column) -> str:
    defaults = asdict(Column())
    stated = {name: value for name, value in asdict(column).items() if value != defaults[name]}
    if stated.keys() == {"column"}:
        return f"{_scalar(key)}: {_scalar(column.column)}"
    fields = (
        f"{name}: {_scalar(value) if isinstance(value, str) else value}"
        for name, value in stated.items()
    )
    return f"{_scalar(key)}: {{{', '.join(fields)}}}"


def _found_columns(source: Source, conventions: Conventions) -> tuple[dict[str, str], list[str]]:
    """The column found for each key, and the keys that a fit needs."""
    found = {}
    angles = conventions.encoders or ("position",)
    with contextlib.suppress(CckError):  # Several columns match, and the user must choose.
        found["time"] = find_time(source, conventions.columns)
        matches = find_matches(source, conventions)
        found |= {key: match.column for key, match in matches.items()}
        if matches:
            angles = needed_angles(conventions, matches)
    needed = [key for key in conventions.keys if quantity_of(key) in (*angles, "torque")]
    return found, ["time", *needed]


def _folders(source: Source) -> dict[str, str]:
    """For each column like ``/topic/JOINT/position``, its joint and ``/topic/JOINT``."""
    starts = [name.removesuffix("/position") for name in source.units if name.endswith("/position")]
    return {start.rpartition("/")[2]: start for start in starts}


def _guessed_joints(source: Source) -> Names:
    numbered = range(len(_numbered_columns(source, "position")))
    return tuple(_folders(source)) or tuple(f"joint{number + 1}" for number in numbered)


def _guessed_columns(source: Source, conventions: Conventions) -> dict[str, str]:
    """The column that each key's name suggests, with ``JOINT/effort`` as a key too."""
    guesses = {
        f"{joint}/{quantity}": f"{start}/{quantity}"
        for joint, start in _folders(source).items()
        for quantity in (*_STEMS, "effort")
        if f"{start}/{quantity}" in source.units
    }
    times = [name for name in source.units if _TIME.search(name)]
    times += [name for name, unit in source.units.items() if unit == "s"]
    if times:
        guesses["time"] = times[0]
    for quantity in _STEMS:
        columns = _numbered_columns(source, quantity)
        keys = [key for key in conventions.keys if quantity_of(key) == quantity]
        if columns and columns[0].endswith("[0]") and columns[0] in source.aliases.values():
            matrix = columns[0].removesuffix("[0]")
            columns = [matrix_column(source, conventions, key, matrix) for key in keys]
        if len(columns) == len(keys) and all(name in source.units for name in columns):
            guesses.update(zip(keys, columns, strict=True))
    return guesses


def draft_column_map(source: Source, parameters: Mapping[str, Any], columns: ColumnMap) -> str:
    """Return the text of a column map. A needed key with no likely column is commented out."""
    conventions = conventions_for(source, parameters, columns)
    found, needed = _found_columns(source, conventions)
    joints = _guessed_joints(source)
    is_unknown = (
        "joints" not in parameters and found.keys() <= {"time"} and not columns.keys() - {"time"}
    )
    if is_unknown and 0 < len(joints) <= MAX_JOINTS and all(joints):
        conventions = Conventions(parameters, columns, joints)
        found, needed = _found_columns(source, conventions)
    guesses = _guessed_columns(source, conventions)

    lines = []
    caution = []
    for key in ("time", *conventions.keys):
        entry = conventions.column(key)
        if entry.rate:
            lines.append(_line(key, entry))
        elif found.get(key):
            lines.append(_line(key, replace(entry, column=found[key])))
        elif key in guesses:
            lines.append(f"{_line(key, replace(entry, column=guesses[key]))}  # by its name")
        elif key in needed:
            effort = ""
            if quantity_of(key) == "torque":
                effort = effort_column(source, conventions, key) or guesses.get(
                    f"{joint_of(key)}/effort", ""
                )
            lines.append(f"# {_line(key, Column(effort or 'COLUMN'))}")
            if effort:
                caution = textwrap.wrap(
                    EFFORT_CAUTION, 98, initial_indent="# ", subsequent_indent="# "
                )
    return "\n".join(lines + caution)
