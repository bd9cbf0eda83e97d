"""What the guards must allow while contact is meant."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.compliance.data import ComplianceParameters, ComplianceState

LEFT_BEHIND = 0.06
"""A joint that has been asked to go this far, in rad, and has not moved at all, is suspect."""
BLOCKED_SPEED = 0.02
"""A joint that is slower than this, in rad/s, may be blocked."""
BREAKAWAY = 1.25
"""Such a joint must move under this multiple of its friction."""


@compilable
def holding_torque(
    parameters: ComplianceParameters,
    state: ComplianceState,
    external: Array,
    joint: int,
    usual: float,
) -> float:
    """Return the torque in N·m under which a joint may stand still; ``usual`` for a stiff arm.

    A force on the tool balances the springs at every joint, so one may stick while the others give
    way. Those then show the force in their ``external`` torque, and it may act on this joint too.

    Behind a frozen encoder a joint moves unseen, and its reaction looks like such a force. So once
    it has been left behind, only joints that are blocked too can vouch for it. And since soft
    springs put little torque on it, little more than its friction is then allowed.

    An arm that turns stiff while it leans on something may go on leaning as hard.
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
    """Add up how far each joint has been asked to go since its ``angle`` last changed."""
    for joint in range(len(angle)):
        is_still = state.is_running and angle[joint] == before[joint]
        missed = state.missed_travel[joint] + state.wanted[joint] * dt
        state.missed_travel[joint] = missed if is_still else 0.0
