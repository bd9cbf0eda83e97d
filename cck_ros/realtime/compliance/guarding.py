"""The encoder guard's allowance for a compliant arm, whose joints may rightly be blocked."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.compliance.data import ComplianceParameters, ComplianceState

LEFT_BEHIND = 0.06
"""An encoder is suspect if it has not changed while this much travel was asked for, rad."""
BLOCKED_SPEED = 0.02
"""A joint that is slower than this, in rad/s, may be blocked."""
BREAKAWAY = 1.25
"""A suspect joint must move under this multiple of its Coulomb friction."""


@compilable
def holding_torque(
    parameters: ComplianceParameters,
    state: ComplianceState,
    external: Array,
    joint: int,
    usual: float,
) -> float:
    """Return the greatest torque under which a joint's reading may stand still, in N·m.

    ``usual`` is that torque under the tracking law, and ``external`` the estimated external torque;
    shape (N,). The result is ``usual + share · allowance``, where the share of the force limit that
    acts on the tool is the largest ``(|external| − friction) / allowance`` of the other joints.

    A joint with a frozen encoder moves unseen, and its reaction on the others looks like such a
    force. So once its missed travel passes `LEFT_BEHIND`, only joints that are blocked too count.
    Soft springs give little torque, so ``usual`` then also falls to just over the joint's friction.

    Once the compliant law has stopped, the result is ``usual`` plus `ComplianceState.leaning`,
    which this updates, so that an arm may turn stiff while it presses on something.
    """
    if not state.is_running:
        state.leaning[joint] = min(state.leaning[joint], abs(external[joint]))
        return usual + state.leaning[joint]
    state.leaning[joint] = abs(state.spring_torque[joint])
    is_left_behind = abs(state.missed_travel[joint]) > LEFT_BEHIND
    share = 0.0
    for other in range(len(external)):
        is_witness = not is_left_behind or abs(state.velocity[other]) < BLOCKED_SPEED
        if other != joint and is_witness:
            felt = abs(external[other]) - parameters.friction[other]
            share = max(share, felt / state.allowance[other])
    if is_left_behind:
        usual = min(usual, BREAKAWAY * parameters.friction[joint] + usual / 10)
    return usual + share * state.allowance[joint]


@compilable
def note_standstill(state: ComplianceState, angle: Array, before: Array, dt: float) -> None:
    """Update `ComplianceState.missed_travel` from this period's motor angles and the last one's."""
    for joint in range(len(angle)):
        is_still = state.is_running and angle[joint] == before[joint]
        missed = state.missed_travel[joint] + state.wanted[joint] * dt
        state.missed_travel[joint] = missed if is_still else 0.0
