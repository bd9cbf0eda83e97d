"""Detects a motor whose torque has the wrong sign.

Such a motor gives ``−c`` for a command c, which looks like an external torque of ``−2c``. While a
joint moves, the estimate is compared with that and with zero, and each difference is a *misfit*.
Until zero has fitted far better the sign is unproven, and the command is kept near its mean.

A real push can pass through ``−2c`` too, as the law resists it. But it begins before the law's
response, so it most often leaves a large misfit at its start. If it does not, the joint is a
suspect, and a *probe* turns its feedback off for a moment. The external torque of a wrong sign then
follows the command, while that of a push stays. A push may also end during the probe, so a joint
that was pushed must fail two probes.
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
LASTING = 0.5
"""It is not forgotten while the estimate is over this share of the threshold, as in a long push."""
PROOF_TIME = 0.05
"""How long in s a joint must have moved before its sign counts as right."""
LONG_PROOF = 2.0
"""After this many seconds of motion the sign counts as right, even if friction hides that.

With a wrong sign, feedback would have run away by then.
"""
FAR_BETTER = 0.15
"""One sign fits far better if its mean squared misfit is below this share of the other's."""
ONSET_SHARE = 0.25
"""It was a push if the wrong sign's peak misfit, less the model's error, is over this share of the
estimate.
"""
GROWTH = 1.3
"""The estimate is running away if it is this many times as large before its last filter."""
RUNNING = 0.1
"""The joint must also be faster than this, in rad/s. A stiff loop stops a real load far sooner."""
EARLY = 0.15
"""An estimate that runs away makes a suspect from this share of the threshold."""
PROBE_TIME = 0.04
"""The duration of a probe, s."""
LONGEST_PROBE = 3.5
"""A probe lasts longer in step with the estimate's filters, by at most this factor."""
PROBE_SHARE = 0.3
"""The sign is wrong if its misfit ends below this share of the external torque at the start."""


class Signs(Record):
    """The evidence on each motor's sign. Torques are at the link, and arrays have shape (N,)."""

    unproven: Array1
    """1 until the sign has been shown to be right, and then 0."""
    moved: Array1
    """For how long the joint has moved, s."""
    misfit_if_right: Array1
    """The mean square of the external torque, (N·m)²."""
    misfit_if_wrong: Array1
    """The mean square of ``external + 2 · command``, which is zero for a wrong sign, (N·m)²."""
    largest_if_wrong: Array1
    """The decaying peak of ``|external + 2 · command|``, N·m."""
    suspected: Array1
    """The external torque at which the sign became a suspect, N·m; zero while it is none."""
    probing: Array1
    """For how much longer a suspect's feedback is to be left out, s."""


@compilable
def seems_reversed(signs: Signs, joint: int) -> bool:
    """Return whether the wrong sign's recent misfit is far smaller than the right one's."""
    return signs.misfit_if_wrong[joint] < FAR_BETTER * signs.misfit_if_right[joint]


@compilable
def doubt_sign(signs: Signs, estimate: ExternalTorque, joint: int) -> None:
    """Begin to probe a joint's sign, if it seems to be wrong."""
    if seems_reversed(signs, joint) and signs.suspected[joint] == 0:
        signs.suspected[joint] = abs(estimate.external[joint])
        signs.probing[joint] = PROBE_TIME


@compilable
def _weigh(
    signs: Signs, estimate: ExternalTorque, joint: int, threshold: float, interval: float
) -> None:
    """Update a moving joint's misfits with one ``interval``, in s. ``threshold`` is in N·m."""
    external = estimate.external[joint]
    if_wrong = external + 2 * estimate.command[joint]
    share = min(interval / MEMORY, 1.0)
    signs.misfit_if_right[joint] += share * (external**2 - signs.misfit_if_right[joint])
    signs.misfit_if_wrong[joint] += share * (if_wrong**2 - signs.misfit_if_wrong[joint])
    kept = 1.0 if abs(external) > LASTING * threshold else math.exp(-interval / ONSET_MEMORY)
    signs.largest_if_wrong[joint] = max(kept * signs.largest_if_wrong[joint], abs(if_wrong))
    signs.moved[joint] += interval


@compilable
def _was_pushed(signs: Signs, joint: int, external: float, model_error: float) -> bool:
    """Return whether an ``external`` torque of this size, in N·m, began as only a push would."""
    return signs.largest_if_wrong[joint] > ONSET_SHARE * external + model_error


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
    was_pushed = _was_pushed(signs, joint, signs.suspected[joint], model_error)
    if is_wrong:
        signs.largest_if_wrong[joint] = 0.0
    else:
        signs.largest_if_wrong[joint] = max(signs.largest_if_wrong[joint], signs.suspected[joint])
    signs.misfit_if_wrong[joint] = signs.misfit_if_right[joint]
    signs.suspected[joint] = 0.0
    return is_wrong and not was_pushed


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
        _weigh(signs, estimate, joint, threshold[joint], interval)
        if not signs.unproven[joint]:
            continue
        external = abs(estimate.external[joint])
        if signs.moved[joint] > LONG_PROOF:
            signs.unproven[joint] = 0.0
        elif seems_reversed(signs, joint):
            was_pushed = _was_pushed(signs, joint, external, model_error[joint])
            runs_away = abs(estimate.quick_external[joint]) > GROWTH * external and speed > RUNNING
            if external > (EARLY if runs_away else 1.0) * threshold[joint] and not was_pushed:
                doubt_sign(signs, estimate, joint)
                return found(CONTACT_OR_WRONG_SIGN, joint, estimate.external[joint])
        elif signs.misfit_if_right[joint] < FAR_BETTER * signs.misfit_if_wrong[joint]:
            signs.unproven[joint] = signs.moved[joint] < PROOF_TIME
    return NOTHING
