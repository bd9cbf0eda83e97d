"""The list of joints that a log of arrays may keep beside its matrices, as a JointState does.

A driver lists its joints in any order, so that list decides which column is whose.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names

_LABEL = re.compile(r"(.*/)?(name|names|joints|joint_?(name|names|order))", re.IGNORECASE)


def may_list_joints(label: str) -> bool:
    """Whether an array is named like a list of joints."""
    return _LABEL.fullmatch(label) is not None


def as_names(label: str, value: Any) -> Names:
    """Return a list of texts, or the list that each row repeats; empty if ``value`` is neither."""
    array = np.asarray(value, dtype=object)
    if not (array.size and all(isinstance(each, str | bytes) for each in array.flat)):
        return ()
    rows = np.atleast_2d(array.squeeze())
    if (rows != rows[0]).any():
        raise CckError(f"{label} lists other joints in some rows. Save them in one order.")
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in rows[0])
    return tuple(str(text).strip() for text in texts)  # MATLAB pads the rows of a text matrix.


def joint_aliases(lists: dict[str, Names], columns: Collection[str]) -> dict[str, str]:
    """Return ``{"elbow/q": "q[2]", …}`` for each matrix that has a column for each listed joint.

    ``lists`` has the joints by their group, such as ``state/``. A matrix takes those of its own
    group, or else the log's only list.
    """
    only = next(iter(lists.values())) if len(lists) == 1 else ()
    aliases: dict[str, str] = {}
    for matrix in (name.removesuffix("[0]") for name in columns if name.endswith("[0]")):
        joints = lists.get(matrix[: matrix.rfind("/") + 1], only)
        width = len(joints)
        fits = f"{matrix}[{width - 1}]" in columns and f"{matrix}[{width}]" not in columns
        if fits and len(set(joints)) == width:
            aliases |= {f"{joint}/{matrix}": f"{matrix}[{i}]" for i, joint in enumerate(joints)}
    return aliases
