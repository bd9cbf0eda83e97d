"""Tables with named columns, in which compiled functions keep their constants and their memory.

A compiled call costs time for each array that it is given. One table with a row for each joint
costs as much as one array, and its columns keep their names: ``joints[0]["limit"]``.
"""

import numpy as np

from cck_ros.core.arrays import Array


def table(rows: int, **columns: Array | float) -> Array:
    """A table of floats. Each column is given as a value for each row, or one for all."""
    made = np.zeros(rows, [(name, float) for name in columns])
    for name, values in columns.items():
        made[name] = values
    return made
