"""Whether each motor turns the way that its command says.

A motor of the wrong sign gives ``−c`` for a command c, which looks like an external torque of
``−2c``. While a joint moves, the estimate is compared with that and with zero. Until zero has
fitted far better the sign is unproven, and the command may not stray far from its mean.

A push can pass through ``−2c`` too, as the law answers it. It most often misfits at its start,
since it comes before its answer. If it does not, it is a suspect, and the joint's feedback is left
out for a moment: a wrong sign's external torque goes with the feedback, and a push stays.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.guards.external_torque import SMOOTHING, ExternalTorque, time_constant
from cck_ros.realtime.guards.findings import (
    CONTACT_OR_WRONG_SIGN,
    NOTHING,
    WRONG_SIGN,
    Finding,
    found,
)
from cck_ros.realtime.joints.actuators import Joints

MOVING = 0.01
"""The speed in rad/s at the link above which neither stiction nor a brake hides the torque."""
MOVING_STEPS = 100.0
"""A coarse encoder must also pass this many of its steps in a second."""
MEMORY = 0.1
"""The time constant in s of the mean squared misfits."""
ONSET_MEMORY = 0.5
"""The time constant in s with which the largest misfit of the wrong sign is forgotten."""
PROOF_TIME = 0.05
"""How long in s a joint must have moved before its sign counts as right."""
LONG_PROOF = 2.0
"""So does moving for this many seconds, though unknown friction may hide the better fit. With a
wrong sign, feedback would have run away."""
FAR_BETTER = 0.15
"""One sign fits far better if its mean squared misfit is below this share of the other's."""
ONSET_SHARE = 0.25
"""A wrong sign's largest misfit is below this share of the estimate, beyond the model's error."""
GROWTH = 1.3
"""The estimate is running away if it is this many times as large before its last filter."""
RUNNING = 0.1
"""The joint too must run away, at this speed in rad/s. A stiff loop catches a load far sooner."""
EARLY = 0.15
"""The share of the threshold from which an estimate that runs away proves a wrong sign."""
PROBE_TIME = 0.04
"""A suspect's feedback is left out for this many seconds."""
LONGEST_PROBE = 3.5
"""A slower estimate takes longer to show that, up to this many times."""
PROBE_SHARE = 0.3
"""Its sign is wrong if the misfit is then below this share of the external torque before."""


class Signs(Record):
    """The evidence on each motor's sign. Torques are at the link, and arrays have shape (N,)."""

    unproven: Array1
    """1 until the sign has been shown to be right, and then 0."""
    moved: Array1
    """For how long the joint has moved, s."""
    misfit_if_right: Array1
    """The mean square of the external torque, (N·m)²."""
    misfit_if_wrong: Array1
    """The mean square of what would be left of it if the sign were wrong."""
    largest_if_wrong: Array1
    """The recent peak of what would be left, N·m."""
    suspected: Array1
    """The external torque at which the sign became a suspect, N·m; zero while it is none."""
    probing: Array1
    """For how much longer a suspect's feedback is to be left out, s."""


@compilable
def seems_reversed(signs: Signs, joint: int) -> bool:
    """Return whether a wrong sign has of late explained a joint's motion far better."""
    return signs.misfit_if_wrong[joint] < FAR_BETTER * signs.misfit_if_right[joint]


@compilable
def doubt_sign(signs: Signs, estimate: ExternalTorque, joint: int) -> None:
    """Begin to probe a joint's sign, if it seems to be wrong."""
    if seems_reversed(signs, joint) and signs.suspected[joint] == 0:
        signs.suspected[joint] = abs(estimate.external[joint])
        signs.probing[joint] = PROBE_TIME


@compilable
def _weigh(signs: Signs, estimate: ExternalTorque, joint: int, interval: float) -> None:
    """Add the evidence of one interval in which a joint moved."""
    external = estimate.external[joint]
    if_wrong = external + 2 * estimate.command[joint]
    share = min(interval / MEMORY, 1.0)
    signs.misfit_if_right[joint] += share * (external**2 - signs.misfit_if_right[joint])
    signs.misfit_if_wrong[joint] += share * (if_wrong**2 - signs.misfit_if_wrong[joint])
    fading = math.exp(-interval / ONSET_MEMORY) * signs.largest_if_wrong[joint]
    signs.largest_if_wrong[joint] = max(fading, abs(if_wrong))
    signs.moved[joint] += interval


@compilable
def _probe_shows_wrong_sign(
    signs: Signs, estimate: ExternalTorque, joint: int, model_error: float, interval: float
) -> bool:
    """Take one interval of a suspect's probe. At its end, return whether the sign is wrong."""
    signs.probing[joint] -= interval
    if signs.probing[joint] > 0:
        return False
    if_wrong = estimate.quick_external[joint] + 2 * estimate.quick_command[joint]
    smooth_if_wrong = estimate.external[joint] + 2 * estimate.command[joint]
    misfit = max(abs(if_wrong), abs(smooth_if_wrong))
    is_wrong = misfit < PROBE_SHARE * signs.suspected[joint] + model_error / 2
    signs.largest_if_wrong[joint] = max(signs.largest_if_wrong[joint], signs.suspected[joint])
    signs.misfit_if_wrong[joint] = signs.misfit_if_right[joint]
    signs.suspected[joint] = 0.0
    return is_wrong


@compilable
def check_signs(
    joints: Joints,
    signs: Signs,
    estimate: ExternalTorque,
    state: Array,
    steps: Array,
    threshold: Array,
    model_error: Array,
    interval: float,
) -> Finding:
    """Add one state's evidence, and report a motor whose sign is wrong, or may be.

    ``steps`` are the encoders' in rad. ``threshold`` is the external torque of a contact, and
    ``model_error`` what the model may leave unexplained in motion, both in N·m at the link.
    """
    count = joints.count
    for joint in range(count):
        if signs.suspected[joint] > 0:
            slowing = min(time_constant(estimate, steps, joint) / SMOOTHING, LONGEST_PROBE)
            progress = interval / slowing
            if _probe_shows_wrong_sign(signs, estimate, joint, model_error[joint], progress):
                return found(WRONG_SIGN, joint, estimate.external[joint])
            continue
        speed = max(abs(estimate.speed[joint]), joints.elastic * abs(state[3 * count + joint]))
        if speed < max(MOVING, MOVING_STEPS * steps[joint]):
            continue
        _weigh(signs, estimate, joint, interval)
        if not signs.unproven[joint]:
            continue
        external = abs(estimate.external[joint])
        if signs.moved[joint] > LONG_PROOF:
            signs.unproven[joint] = 0.0
        elif seems_reversed(signs, joint):
            was_pushed = signs.largest_if_wrong[joint] > ONSET_SHARE * external + model_error[joint]
            runs_away = abs(estimate.quick_external[joint]) > GROWTH * external and speed > RUNNING
            if external > (EARLY if runs_away else 1.0) * threshold[joint] and not was_pushed:
                doubt_sign(signs, estimate, joint)
                return found(CONTACT_OR_WRONG_SIGN, joint, estimate.external[joint])
        elif signs.misfit_if_right[joint] < FAR_BETTER * signs.misfit_if_wrong[joint]:
            signs.unproven[joint] = signs.moved[joint] < PROOF_TIME
    return NOTHING
