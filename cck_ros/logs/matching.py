"""Which of a log's columns stands for which key."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.columns import Column, ColumnMap, joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.signals import Source, listed

TIME_NAMES = ("time", "__time", "t", "timestamp")
_ANGLES = ("position", "motor_position")
_EFFORT_CONTROLLER = re.compile(r".*/(forward_)?effort_controller/commands/data\[(\d+)\]")
"""The usual names of ros2_control's forwarding of torque. Other names with ``effort`` in them may
belong to controllers that take positions, and only give effort."""
EFFORT_CAUTION = (
    "A driver's effort may be a torque on either side of the gear or a current, and may include "
    "gravity, so check it, and give its side, and its scale with its sign."
)


@dataclass(frozen=True)
class Match:
    """A key's column, and whether it holds the raw messages of one of the driver's topics."""

    column: str
    is_topic: bool = False


def joints_in(source: Source, topics: Names) -> Names:
    """The joints that have an angle under our own name, or in a topic, or in a matrix."""
    starts = ["(?!/)", *(rf".*/{re.escape(topic.strip('/'))}/" for topic in topics)]
    for start in starts:
        pattern = re.compile(rf"{start}(.+)/(?:motor[_ ])?position", re.IGNORECASE)
        matches = filter(None, map(pattern.fullmatch, [*source.units, *source.aliases]))
        if joints := tuple(dict.fromkeys(match[1] for match in matches)):
            return joints
    for angle in _ANGLES:
        width = sum(re.fullmatch(rf"{angle}\[\d+\]", name) is not None for name in source.units)
        if width:
            return tuple(f"joint{number + 1}" for number in range(width))
    return ()


def _folded(name: str) -> str:
    return name.lstrip("%# ").casefold().replace(" ", "_")


def _spellings(source: Source) -> Iterator[tuple[str, str]]:
    """Yield each accepted spelling of each column's name, with that column."""
    for column, unit in source.units.items():
        for spelling in (column, f"{column} ({unit})", f"{column} [{unit}]"):
            yield _folded(spelling), column
    for alias, column in source.aliases.items():
        yield _folded(alias), column


def _columns_named(source: Source, name: str) -> list[str]:
    """The columns of a name, in any case, with spaces or ``_``; a topic in any namespace."""
    if name in source.units:
        return [name]
    wanted = _folded(name)
    columns = [
        column
        for spelling, column in _spellings(source)
        if spelling == wanted or (name.startswith("/") and spelling.endswith(wanted))
    ]
    return list(dict.fromkeys(columns))


def find_column(source: Source, names: list[str]) -> str:
    """Return the column that matches the earliest of ``names``; empty if none matches."""
    for name in names:
        columns = _columns_named(source, name)
        if len(columns) > 1:
            raise CckError(f"{source.path}: {listed(columns)} all match. Choose with --columns.")
        if columns:
            return columns[0]
    return ""


def find_time(source: Source, columns: ColumnMap) -> str:
    """The column of time; empty if there is none, or if the column map gives a rate instead."""
    clock = columns.get("time", Column())
    if clock.rate and source.stamp:
        raise CckError(f"{source.path}: has its own stamps. Remove time's rate from --columns.")
    if clock.rate:
        return ""
    if clock.column:
        return find_column(source, [clock.column])
    return source.stamp or find_column(source, list(TIME_NAMES))


def _effort_commands(source: Source, conventions: Conventions, key: str) -> list[str]:
    """The column of ros2_control's effort controller, unless the arm file names another topic."""
    if quantity_of(key) != "torque" or "command_topic" in conventions.stated:
        return []
    matches = filter(None, map(_EFFORT_CONTROLLER.fullmatch, source.units))
    columns = [match[0] for match in matches if int(match[2]) == conventions.index(key)]
    return columns if len(columns) == 1 else []


def matrix_column(source: Source, conventions: Conventions, key: str, matrix: str) -> str:
    """Return the column of ``matrix`` for a key's joint; empty if the log's names lack the joint.

    The joints are in the order of the log's own names, or with none, in that of the arm file.
    """
    aliases = {_folded(alias): column for alias, column in source.aliases.items()}
    if any(_folded(f"{joint}/{matrix}") in aliases for joint in conventions.arm.joints):
        return aliases.get(_folded(f"{joint_of(key)}/{matrix}"), "")
    return f"{matrix}[{conventions.index(key)}]"


def _find(source: Source, conventions: Conventions, key: str) -> Match | None:
    topics = conventions.topic_columns(key) + _effort_commands(source, conventions, key)
    given = conventions.column(key).column
    usual = [key, *topics, matrix_column(source, conventions, key, quantity_of(key))]
    column = find_column(source, [given] if given else list(filter(None, usual)))
    if not column:
        return None
    return Match(column, any(column in _columns_named(source, topic) for topic in topics))


def find_matches(source: Source, conventions: Conventions) -> dict[str, Match]:
    """The column of each key that the log has, time aside."""
    matches = {key: _find(source, conventions, key) for key in conventions.keys}
    return {key: match for key, match in matches.items() if match}


def needed_angles(conventions: Conventions, matches: dict[str, Match]) -> Names:
    """The angles that every joint must have: those stated, or else those that any joint has."""
    found = tuple(angle for angle in _ANGLES if angle in map(quantity_of, matches))
    if conventions.encoders:
        return conventions.encoders
    if conventions.arm.settings.rigid:
        return found[:1] or _ANGLES[:1]
    return found if found and conventions.describes_arm else _ANGLES


def effort_column(source: Source, conventions: Conventions, key: str) -> str:
    """The effort that is reported beside the angle of a key's joint; empty if there is none."""
    joint = joint_of(key)
    angles = [conventions.topic_columns(f"{joint}/{angle}")[0] for angle in _ANGLES]
    for name in [
        *(angle.removesuffix("position") + "effort" for angle in angles),
        f"{joint}/effort",
        matrix_column(source, conventions, key, "effort"),
    ]:
        if name and (columns := _columns_named(source, name)):
            return columns[0]
    return ""


def _torque_hints(source: Source, conventions: Conventions, key: str) -> str:
    """Return sentences that suggest columns which might be the torque, for an error message."""
    hints = ""
    if effort := effort_column(source, conventions, key):
        hints += f" To use the reported effort, map `{key}: {effort}`, and so on. {EFFORT_CAUTION}"
    arrays = [name.removesuffix("/data[0]") for name in source.units if name.endswith("/data[0]")]
    if arrays:
        hints += f" If {' or '.join(arrays)} holds torques, set command_topic in the arm file."
    return hints


def _missing_columns(source: Source, conventions: Conventions, keys: list[str]) -> CckError:
    given = {key: conventions.column(key).column for key in keys}
    shown = [f"{key} ({given[key]})" if given[key] else key for key in keys]
    message = (
        f"{source.path}: no column for {listed(shown, 4)}. Found: {source.found()}. "
        "Name each with --columns; `cck inspect` prints a map to start from."
    )
    if "time" in keys and not given["time"]:
        message += " If no column has the time, give the rows a second, as in `time: {rate: 100}`."
    if any(key.endswith("/motor_position") for key in keys) and not conventions.encoders:
        message += " With one encoder a joint, set `sensors` or `rigid` in the arm file."
    if torques := [key for key in keys if quantity_of(key) == "torque"]:
        message += _torque_hints(source, conventions, torques[0])
    return CckError(message)


def _check_array_order(source: Source, conventions: Conventions, used: dict[str, Match]) -> None:
    """Refuse an array's columns unless their number and order are sure to match the joints.

    An array has no names for its values, and a JointState may list its joints in any order.
    """
    joints = conventions.arm.joints
    numbers = [re.findall(r"\d+", joint)[-1:] for joint in joints]
    is_numbered = all(numbers) and all(int(a) < int(b) for (a,), (b,) in pairwise(numbers))
    for key, match in used.items():
        if not match.column.endswith("]") or conventions.column(key).column:
            continue
        if match.column in _columns_named(source, key):  # The log names this column's joint.
            continue
        array = match.column.rpartition("[")[0]
        if f"{array}[{len(joints)}]" in source.units:
            raise CckError(
                f"{source.path}: {array} has more values than the arm's {len(joints)} joints. "
                f"Name each joint's with --columns, as in `{key}: {match.column}`."
            )
        if not ("joints" in conventions.stated or is_numbered):
            raise CckError(
                f"{source.path}: {match.column} could be any of {list(joints)}. "
                "List the joints in the arm file, in the order of that array."
            )


def used_matches(
    source: Source, conventions: Conventions, matches: dict[str, Match], time: str
) -> dict[str, Match]:
    """Return the matches that a fit uses, angles first. Raises `CckError` if one is missing."""
    angles = needed_angles(conventions, matches)
    needed = [key for key in conventions.keys if quantity_of(key) in (*angles, "torque")]
    mapped = [key for key in conventions.keys if conventions.column(key).column]
    missing = [] if time or conventions.column("time").rate else ["time"]
    missing += [key for key in dict.fromkeys(needed + mapped) if key not in matches]
    if missing:
        raise _missing_columns(source, conventions, missing)

    rates = [angle.replace("position", "velocity") for angle in angles]
    used = {
        key: match
        for quantity in (*angles, *rates, "torque")
        for key, match in matches.items()
        if quantity_of(key) == quantity
    }
    columns = [time, *(match.column for match in used.values())]
    for key, match in used.items():
        if columns.count(match.column) > 1:
            raise CckError(
                f"--columns: {match.column} stands for {key} and for another key. Fix one."
            )
    _check_array_order(source, conventions, used)
    return used
