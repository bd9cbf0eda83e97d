"""Measures of how well the stated links explain each joint's torque."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import least_squares, rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate, estimate_arm

FEWEST_ROWS = 25
"""A joint that slipped in fewer rows than this cannot be diagnosed."""
MOST_DIVERGENCE = 2.0
"""A link further than this from the URDF's is another link: 2.4 times its mass, or 0.3 times."""
HEAVIEST_TOOL = 0.6
"""The largest share of the arm's own mass that can pass for a tool."""
USUAL_SCALE = 1.9
"""A joint may take this many times more or less torque than the URDF's without suspicion."""
AT_ODDS = 2.0
"""A joint contradicts the others if it fits this many times better with parameters of its own."""
SOMEWHAT_AT_ODDS = 1.5
"""This is enough where something else is amiss too."""


def named(arm: Arm, joints: Array) -> str:
    """The names of the joints in a mask, for a message."""
    return ", ".join(np.array(arm.joints)[joints])


def refit(arm: Arm, equations: Equations) -> ArmEstimate:
    """The links and rotors that best explain the motors' torques."""
    return estimate_arm(equations, arm.linkage.bodies(), with_rotors=True)


def stated_terms(
    arm: Arm, equations: Equations, joint: int, bodies: Bodies | None = None
) -> tuple[Array, Array]:
    """One joint's torque while it slips, and the five terms that should add up to it.

    They are the stated links' gravity and motion, and then the three of `Equations.rotors`.
    With other ``bodies``, the first two add up to the torque of those.
    """
    rows = equations.slipping[:, joint]
    gravity = equations.gravity[rows, joint]
    bodies = bodies or arm.linkage.bodies()
    motion = equations.links[rows, joint] @ bodies.inertias.ravel() - gravity
    terms = np.column_stack([gravity, motion, equations.rotors[rows, joint]])
    return equations.torque[rows, joint], terms


def fitted_scale(torque: Array, stated: Array, free: Array, least: float = 1.0) -> float:
    """The factor on a stated torque that fits, beside free terms.

    It is NaN unless the stated torque, times the factor or ``least``, stands out of the scatter.
    """
    if len(torque) < FEWEST_ROWS:
        return np.nan
    terms = np.column_stack([stated, free])
    coefficients = least_squares(terms, torque)
    scatter = rms(torque - terms @ coefficients)
    telling = rms(stated - free @ least_squares(free, stated))
    return coefficients[0] if telling * max(least, abs(coefficients[0])) > 2 * scatter else np.nan


def torque_scales(arm: Arm, equations: Equations, bodies: Bodies | None = None) -> Array:
    """How many times the torque of the URDF, or of ``bodies``, each command is; NaN if unclear."""
    scales = []
    for joint in range(arm.count):
        torque, terms = stated_terms(arm, equations, joint, bodies)
        by_driver = terms[:, 0] * arm.settings.gravity_compensated
        by_links = terms[:, 0] + terms[:, 1]
        scales.append(
            fitted_scale(torque - by_driver, by_links - by_driver, terms[:, 2:], least=0.0)
        )
    return np.array(scales)


def beyond(scales: Array, factor: float) -> Array:
    """For each joint, whether its scale is positive and further than a factor from 1."""
    return (scales > factor) | ((scales > 0) & (scales < 1 / factor))


def _scaled_alone(scales: Array) -> Array:
    """For each joint, whether its scale is unusual and the next one's is not, as no tool gives."""
    usual = (scales > 0) & ~beyond(scales, np.sqrt(USUAL_SCALE))
    return beyond(scales, USUAL_SCALE) & np.append(usual[1:], False)


def unlike_the_urdf(arm: Arm, equations: Equations, estimate: ArmEstimate) -> Array:
    """For each joint, whether it calls for links that cannot be the stated ones."""
    scales = torque_scales(arm, equations)
    stated = arm.linkage.bodies()
    # The joints share their links, so one that fits well only by itself contradicts the others.
    load = rms(equations.load)
    amiss = _scaled_alone(scales) | (estimate.scatter > 0.5 * load)
    at_odds = estimate.scatter > np.where(amiss, SOMEWHAT_AT_ODDS, AT_ODDS) * estimate.least_scatter
    share = np.where(amiss | beyond(scales, USUAL_SCALE**2), 0.03, 0.1)
    suspects = at_odds & (estimate.scatter > share * load)
    suspects[stated.joints[estimate.divergence > MOST_DIVERGENCE]] = True
    suspects[-1] |= estimate.masses.value[-1] > HEAVIEST_TOOL * stated.inertias[:, 0].sum()
    return suspects
