"""What is special about the CSV that `rostopic echo -p` and `ros2 topic echo --csv` write.

Time is in nanoseconds, or in two columns. A JointState has its joints' names in cells of every row,
followed by their positions, velocities and efforts. Columns count from 0 here.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import takewhile

from cck_ros.logs.formats.csv_layout import Layout, Row

_FIELDS = ("position", "velocity", "effort")
_SECONDS = re.compile(r"(?<![a-z])sec(ond)?s?$", re.IGNORECASE)
"""How a header names the whole seconds of a stamp, as in ``header.stamp.sec``."""


@dataclass(frozen=True)
class Echo:
    """What the columns of an echoed topic mean. It is empty for any other file."""

    stamp: int | None = None
    """The column to use as the time; None if the file is no echo."""
    units: dict[int, str] = field(default_factory=dict)
    joints: dict[int, str] = field(default_factory=dict)
    """The columns that hold a joint's name, and the name in the first row."""
    aliases: dict[str, int] = field(default_factory=dict)
    """The name that a bag would give to each column of a JointState."""


def _whole_numbers(layout: Layout, column: int) -> list[int]:
    """A column's first values if they are all whole and not negative, and otherwise none."""
    # A line of one cell is a notice, such as that of a lost message, and is refused when read.
    rows = [row for row in layout.sample if any(row[1:])]
    cells = [row[column].removesuffix(".0") if column < len(row) else "" for row in rows]
    return list(map(int, cells)) if all(map(str.isdecimal, cells)) else []


def has_nanoseconds(layout: Layout, column: int) -> bool:
    """Whether a column has whole seconds, and the next one the nanoseconds that go with them."""
    seconds = _whole_numbers(layout, column)
    fractions = _whole_numbers(layout, column + 1)
    if not (seconds and fractions and 10**6 <= max(fractions) < 10**9):
        return False
    return (
        2 * len(set(seconds)) <= len(seconds) < 2 * len(set(zip(seconds, fractions, strict=True)))
    )


def _alias(joint: str, quantity: str) -> str:
    return f"/joint_states/{joint}/{quantity}"


def _ros1_echo(layout: Layout) -> Echo:
    """Its header is ``%time,field.header.seq,field.header.stamp,…,field.name0,…``."""
    columns = {name: index for index, name in enumerate(layout.names[: len(layout.sample[0])])}
    stamp = columns.get("field.header.stamp", 0)
    joints, aliases = {}, {}
    for name, column in columns.items():
        if number := re.fullmatch(r"field\.name(\d+)", name):
            joints[column] = layout.sample[0][column]
            for quantity in _FIELDS:
                if (values := f"field.{quantity}{number[1]}") in columns:
                    aliases[_alias(joints[column], quantity)] = columns[values]
    is_stamped = len(set(_whole_numbers(layout, stamp))) > 1
    return Echo(stamp if is_stamped else 0, {0: "ns", stamp: "ns"}, joints, aliases)


def _ros2_joints(row: Row) -> dict[int, str]:
    """The names that follow the frame in a row, by their columns."""
    names = takewhile(re.compile(r"(?!nan$|inf$)[^\W\d]").match, row[3:])
    return dict(enumerate(names, start=3))


def _is_ros2_joint_state(layout: Layout) -> bool:
    """Whether the rows are those of a JointState, whatever a header above them says."""
    if not (layout.sample and has_nanoseconds(layout, 0)):
        return False
    row = layout.sample[0]
    count = len(_ros2_joints(row))
    # Velocities and efforts are each a cell for every joint, one empty cell, or nothing.
    numbers = sum(map(bool, row[3 + count :]))
    return count > 1 and numbers >= count and len(row) <= 3 + 5 * count


def with_echo_columns(layout: Layout) -> Layout:
    """A layout in which each column of an echoed JointState has a name of its own.

    A header that the user has added may name each array once, or repeat a name for every joint.
    Such columns go by their numbers.
    """
    if not (layout.has_header and _is_ros2_joint_state(layout)):
        return layout
    width = len(layout.sample[0])
    numbers = [str(column + 1) for column in range(width)]
    if len(layout.names) != width:
        return replace(layout, has_header=False, names=numbers, units=[""] * width)
    names = [
        name if layout.names.count(name) == 1 else number
        for name, number in zip(layout.names, numbers, strict=True)
    ]
    return replace(layout, names=names)


def _ros2_echo(layout: Layout) -> Echo:
    """A row is ``sec,nanosec,frame_id,names…,positions…``. Any header is the user's own."""
    row = layout.sample[0]
    joints = _ros2_joints(row)
    aliases = {}
    column = 3 + len(joints)
    for quantity in _FIELDS:
        if column < len(row) and not row[column]:
            column += 1  # An empty array is one empty cell.
        elif column + len(joints) <= len(row):
            for joint in joints.values():
                aliases[_alias(joint, quantity)] = column
                column += 1
    return Echo(0, {0: "s"}, joints, aliases)


def find_echo(layout: Layout) -> Echo:
    """Recognise an echoed topic."""
    if layout.names[0] == "time" and layout.names[1].startswith("field"):
        return _ros1_echo(layout)
    if _is_ros2_joint_state(layout) or (not layout.has_header and has_nanoseconds(layout, 0)):
        return _ros2_echo(layout)
    if _SECONDS.search(layout.names[0]) and has_nanoseconds(layout, 0):
        return Echo(0, {0: "s"})
    return Echo()
