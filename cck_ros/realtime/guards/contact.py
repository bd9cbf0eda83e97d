"""Detects a contact, as an estimated external torque that is over its threshold."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.guards.findings import CONTACT, CONTACT_OR_FROZEN, NOTHING, Finding, found


@compilable
def hardest_push(external: Array, threshold: Array) -> tuple[int, float]:
    """Return the joint whose external torque is the largest share of its threshold, and that share.

    An estimate that is NaN counts as infinite.
    """
    hardest = 0
    largest = 0.0
    for joint in range(len(threshold)):
        share = abs(external[joint]) / threshold[joint]
        if math.isnan(share):
            return joint, math.inf
        if share > largest:
            hardest = joint
            largest = share
    return hardest, largest


@compilable
def check_contact(external: Array, threshold: Array, still: Array) -> Finding:
    """Report an external torque that is over its threshold. Both are in N·m; shape (N,).

    ``still`` is positive for each of the 2N encoders whose reading has stopped. The finding is then
    `CONTACT_OR_FROZEN`, since a frozen encoder gives the same estimate.
    """
    joint, share = hardest_push(external, threshold)
    if share <= 1:
        return NOTHING
    may_be_frozen = still[joint] > 0 or still[len(threshold) + joint] > 0
    return found(CONTACT_OR_FROZEN if may_be_frozen else CONTACT, joint, external[joint])
