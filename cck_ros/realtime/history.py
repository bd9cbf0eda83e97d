"""The last seconds of a run, in a ring with a row for each period. Values are the model's."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import store
from cck_ros.core.records import Array2, Record

TIME, LATENCY, MODE, LIMITED, FINDING = range(5)
"""The first columns of a row.

They are the sample's stamp in s, how long its answer took in s, the mode, whether the plan had a
limit active, and the kind of the latest finding of a fault.
"""
SCALARS = 5
"""After these columns come the sample of 4N values, and then N each of the reference's angles, the
command, the torque with all that the driver adds, and the external torque."""


class History(Record):
    """A ring buffer of the last K periods."""

    rows: Array2
    """Shape (K, 5 + 8N)."""
    written: int
    """How many rows have been written in all. The next goes to this, modulo K."""


@compilable
def latest_row(history: History) -> int:
    """Return the index of the row that was written last."""
    return (history.written - 1) % len(history.rows)


@compilable
def add_row(
    history: History, sample: Array, target: Array, command: Array, applied: Array, external: Array
) -> None:
    """Add a row, and write its arrays; the caller writes its scalars, at `latest_row`.

    ``sample`` has shape (4N,), and the others (N,). `SCALARS` says what they are.
    """
    history.written += 1
    count = len(target)
    row = history.rows[latest_row(history), SCALARS:]
    store(row[: 4 * count], sample)
    store(row[4 * count : 5 * count], target)
    store(row[5 * count : 6 * count], command)
    store(row[6 * count : 7 * count], applied)
    store(row[7 * count :], external)
