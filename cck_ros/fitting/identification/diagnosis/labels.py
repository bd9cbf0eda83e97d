"""Mislabelled torque columns: dead ones, and those with a wrong sign, unit or gravity term."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.diagnosis.evidence import (
    FEWEST_ROWS,
    MILDLY_INCONSISTENT,
    MOST_DIVERGENCE,
    USUAL_SCALE,
    beyond,
    fitted_scale,
    named,
    refit,
    stated_terms,
    torque_scales,
    unlike_the_urdf,
)
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import least_squares, rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate

CLEARLY_BETTER = 0.6
"""A correction is accepted if it cuts a joint's RMS residual to below this share."""
FAR_BETTER = 0.2
"""The same where the URDF still fits poorly after the correction."""
NEXT_TO_ZERO = 0.05
"""A column may be dead if its RMS torque is below this share of the torque limit."""


def _is_dead(arm: Arm, equations: Equations, joint: int) -> tuple[bool, bool]:
    """Return whether a moving joint's torque column is surely dead, and whether it may be.

    A dead column is small and uncorrelated with the motion; one in another unit is only small. A
    column that is often zero may be that of a joint left to swing, so it is surely dead only if the
    links need far more torque than it shows.
    """
    torque, terms = stated_terms(arm, equations, joint)
    by_driver = terms[:, 0] * arm.settings.gravity_compensated
    command = torque - by_driver
    size = rms(command)
    limit = arm.torque_limit[joint] * abs(arm.actuators.gear_ratio[joint])
    if len(command) < FEWEST_ROWS or size > NEXT_TO_ZERO * limit:
        return False, False
    needed = rms(terms[:, 0] + terms[:, 1] - by_driver)
    is_often_zero = np.mean(np.abs(command) <= 1e-3 * size) > 0.2
    follows = rms(command - terms @ least_squares(terms, command)) < 0.5 * size
    is_too_small = size < (0.3 if is_often_zero else 0.1) * needed
    return bool(is_too_small and not follows), bool(is_often_zero and not follows)


def _dead_problems(arm: Arm, equations: Equations) -> list[str]:
    surely, maybe = np.array([_is_dead(arm, equations, j) for j in range(arm.count)]).T
    dead = surely | (maybe & surely.any())
    if not dead.any():
        return []
    return [
        f"The torque of {named(arm, dead)} is next to zero while the joint moves, and does not "
        "follow its motion, so that column can hardly be the motor's torque. Log the commanded "
        "torque, or end the arm before that joint with `cck arm --tip`."
    ]


def _rescaled(arm: Arm, equations: Equations, factors: Array) -> Equations:
    """The equations if each joint's logged torque were multiplied by its factor."""
    added = equations.gravity * arm.settings.gravity_compensated  # By the driver.
    torque = added + factors * (equations.torque - added)
    return replace(equations, torque=torque, load=added + factors * (equations.load - added))


def _may_act_backwards(arm: Arm, equations: Equations, joint: int) -> bool:
    """Return whether non-negative inertia and friction fit ``−torque`` better than ``torque``."""
    torque, terms = stated_terms(arm, equations, joint)
    if len(torque) < FEWEST_ROWS:
        return False
    # Gravity may count either way, since a wrong mount or driver is another fault.
    either_way = np.column_stack([terms, -terms[:, 0], np.ones(len(terms)), -np.ones(len(terms))])
    scaled = either_way / np.maximum(rms(either_way), 1e-9)
    return bool(nnls(scaled, -torque)[1] < nnls(scaled, torque)[1])


def _reversed_joints(arm: Arm, equations: Equations) -> Array:
    """For each joint, whether the whole arm fits clearly better with its torque negated.

    All suspects are negated together. Those that gain nothing are restored, and the rest retried.
    """
    suspects = np.array([_may_act_backwards(arm, equations, j) for j in range(arm.count)])
    if not suspects.any():
        return suspects
    as_logged = refit(arm, equations).scatter + 1e-12
    while suspects.any():
        negated = refit(arm, _rescaled(arm, equations, np.where(suspects, -1.0, 1.0)))
        shares = (negated.scatter + 1e-12) / as_logged
        if (shares[suspects] < CLEARLY_BETTER).all():
            # Where neither sign fits the URDF well, one may fit somewhat better by chance.
            is_near = not arm.settings.urdf or negated.divergence.max() < MOST_DIVERGENCE
            fits = negated.scatter < MILDLY_INCONSISTENT * negated.least_scatter
            is_plausible = is_near and fits[suspects].all()
            return suspects & (shares.prod() < (CLEARLY_BETTER if is_plausible else FAR_BETTER))
        suspects[np.where(suspects, shares, 0.0).argmax()] = False
    return suspects


def sign_problems(arm: Arm, joints: Array) -> list[str]:
    """A sentence on the joints whose torque acts backwards, if there are any."""
    if not joints.any():
        return []
    return [
        f"The torque of {named(arm, joints)} acts against its angle, so one of the two has the "
        "wrong sign. Find out which, give that column `scale: -1` in --columns, and set "
        "torque_scale or joint_sign to match before the controller runs."
    ]


def _gravity_problems(arm: Arm, equations: Equations) -> list[str]:
    """Return a sentence if the gravity torque's fitted scale is about 0, 2 or −1, and not 1."""
    joint = int(rms(equations.gravity).argmax())
    torque, terms = stated_terms(arm, equations, joint)
    weight = fitted_scale(torque, terms[:, 0], terms[:, 1:])
    if np.isnan(weight):
        return []
    motion = least_squares(terms, torque)[1]
    name = arm.joints[joint]
    if abs(weight) < 0.2 * motion and not arm.settings.gravity_compensated:
        return [
            f"The torque of {name} does not carry the arm's weight. If the driver adds the gravity "
            "torque itself, set gravity_compensated: true; or else correct gravity for the mount."
        ]
    if abs(weight - 2) < 0.4 and motion < 1.5 and arm.settings.gravity_compensated:
        return [
            f"The torque of {name} carries the arm's weight already. Set gravity_compensated: "
            "false, or log the commands rather than the measured torque."
        ]
    if abs(weight + 1) < 0.3:
        return [
            f"Gravity pulls {name} the other way than the arm file says. Correct gravity for the "
            "mount, or check the joint's sign and that the URDF is this arm's."
        ]
    return []


def _scaled_alike(scales: Array) -> bool:
    """Return whether most joints share one unusual scale, which points to a wrong unit."""
    known = scales[np.isfinite(scales)]
    if len(known) < 2:
        return False
    alike = np.abs(known / np.median(known) - 1) < 0.1
    return bool(np.mean(alike & beyond(known, USUAL_SCALE)) > 0.7)


def _fits_once_divided(
    arm: Arm, equations: Equations, before: ArmEstimate, divisors: Array
) -> bool:
    """Whether dividing the torques explains the log clearly better, with links like the URDF's."""
    divided = _rescaled(arm, equations, 1 / divisors)
    after = refit(arm, divided)
    # Each joint's scatter is compared in the log's own unit.
    share = np.prod((divisors * after.scatter + 1e-12) / (before.scatter + 1e-12))
    is_nearer = after.divergence.sum() < CLEARLY_BETTER * before.divergence.sum()
    is_better = share < CLEARLY_BETTER or (is_nearer and share < 1 / CLEARLY_BETTER)
    return bool(is_better and not unlike_the_urdf(arm, divided, after)[divisors != 1].any())


def _unit_problems(arm: Arm, equations: Equations, stated_scales: Array) -> list[str]:
    """A sentence on the joints with unusual scales, if dividing by those makes the URDF fit.

    Scales are taken against the stated links, and then against the fitted ones, which include
    any tool that the other joints show.
    """
    before = refit(arm, equations)
    for scales in (stated_scales, torque_scales(arm, equations, before.bodies)):
        unusual = beyond(scales, USUAL_SCALE)
        divisors = np.where(unusual, scales, 1.0)
        if _scaled_alike(scales):  # Joints whose scale cannot be told have the same unit too.
            divisors[np.isnan(scales)] = np.nanmedian(scales)
        if unusual.any() and _fits_once_divided(arm, equations, before, divisors):
            break
    else:
        return []
    factors = ", ".join(f"{float(f'{scale:.2g}'):g}" for scale in scales[unusual])
    return [
        f"The torque of {named(arm, unusual)} is {factors} times what the URDF's links take, and "
        "fits them once divided by that. It is probably in another unit, or from the other side of "
        "the gear: give its scale in --columns, and set torque_scale. If it is right, the URDF's "
        "masses are wrong, or it lacks a heavy tool."
    ]


def label_problems(arm: Arm, equations: Equations, estimate: ArmEstimate) -> list[str]:
    """A sentence on a column that is dead, or has a wrong sign, unit or share of gravity.

    The planar arm's links are only a default, so without a URDF only signs are judged.
    """
    if not arm.settings.urdf:
        return sign_problems(arm, _reversed_joints(arm, equations))
    problems = _dead_problems(arm, equations) or sign_problems(
        arm, _reversed_joints(arm, equations)
    )
    scales = torque_scales(arm, equations)
    if problems or not (unlike_the_urdf(arm, equations, estimate).any() or _scaled_alike(scales)):
        return problems
    return _gravity_problems(arm, equations) or _unit_problems(arm, equations, scales)
