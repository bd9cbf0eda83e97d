"""The payload that the arm carries: what the user states, and what has been learnt beside it."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.dynamics import Chain

LOADING_TIME = 0.05
"""The time constant in s with which a stated payload is taken on, so that the torque is smooth."""


class Load(Record):
    """The payload's inertial parameters. All fields are empty if the links are unknown."""

    stated: Array1
    """The inertial parameters of the stated payload, as far as it is taken on; shape (10,)."""
    alone: Chain
    """The arm's geometry with only the payload's mass."""
    with_links: Chain
    """The links with the payload added."""


@compilable
def renew_load(links: Chain, load: Load, stated: Array, learnt: Array, share: float) -> None:
    """Low-pass the ``stated`` payload by one step, and write the chains that carry the total.

    ``stated`` and ``learnt`` are inertial parameters of shape (10,). ``share``, from 0 to 1, is how
    much of the remaining gap to ``stated`` is closed.
    """
    for index in range(len(load.stated)):
        gap = stated[index] - load.stated[index]
        load.stated[index] = stated[index] - ((1 - share) * gap if abs(gap) > 1e-9 else 0.0)
        payload = load.stated[index] + learnt[index]
        load.alone.inertias[-1, index] = payload
        load.with_links.inertias[-1, index] = links.inertias[-1, index] + payload
