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
"""The largest plausible `ArmEstimate.divergence`: 2.4 times a link's mass, or 0.3 times."""
HEAVIEST_TOOL = 0.6
"""The largest plausible mass of a tool, as a share of the arm's own."""
USUAL_SCALE = 1.9
"""A logged torque is plausible between 1 / this and this × the URDF's."""
INCONSISTENT = 2.0
"""A joint contradicts the others if its ``scatter > this × least_scatter``."""
MILDLY_INCONSISTENT = 1.5
"""The same for a joint that also has an implausible scale or a large residual."""


def named(arm: Arm, joints: Array) -> str:
    """The names of the joints in a mask, for a message."""
    return ", ".join(np.array(arm.joints)[joints])


def refit(arm: Arm, equations: Equations) -> ArmEstimate:
    """The links and rotors that best explain the motors' torques."""
    return estimate_arm(equations, arm.linkage.bodies(), with_rotors=True)


def stated_terms(
    arm: Arm, equations: Equations, joint: int, bodies: Bodies | None = None
) -> tuple[Array, Array]:
    """Return one joint's torque while it slips, shape (R,), and its regressors, shape (R, 5).

    The regressors are the stated links' gravity torque, their inertial and Coriolis torque, and the
    three of `Equations.rotors`. With other ``bodies``, the first two add up to the torque of those.
    """
    rows = equations.slipping[:, joint]
    gravity = equations.gravity[rows, joint]
    bodies = bodies or arm.linkage.bodies()
    motion = equations.links[rows, joint] @ bodies.inertias.ravel() - gravity
    terms = np.column_stack([gravity, motion, equations.rotors[rows, joint]])
    return equations.torque[rows, joint], terms


def fitted_scale(torque: Array, stated: Array, free: Array, least: float = 1.0) -> float:
    """Return the least-squares s in ``torque = s stated + free c``, or NaN if it is undetermined.

    ``torque`` and ``stated`` have shape (R,), and ``free`` (R, m). With x the part of ``stated``
    that is orthogonal to ``free``, s is determined if ``max(least, |s|) rms(x) > 2 rms(residual)``.
    """
    if len(torque) < FEWEST_ROWS:
        return np.nan
    terms = np.column_stack([stated, free])
    coefficients = least_squares(terms, torque)
    scatter = rms(torque - terms @ coefficients)
    excitation = rms(stated - free @ least_squares(free, stated))
    return (
        coefficients[0] if excitation * max(least, abs(coefficients[0])) > 2 * scatter else np.nan
    )


def torque_scales(arm: Arm, equations: Equations, bodies: Bodies | None = None) -> Array:
    """Return each command's ratio to the torque of the URDF or ``bodies``; NaN if undetermined."""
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
    """Return for each joint whether ``scale > factor`` or ``0 < scale < 1 / factor``."""
    return (scales > factor) | ((scales > 0) & (scales < 1 / factor))


def _scaled_alone(scales: Array) -> Array:
    """Return whether each joint's scale is unusual and the next one's not, which no tool causes."""
    usual = (scales > 0) & ~beyond(scales, np.sqrt(USUAL_SCALE))
    return beyond(scales, USUAL_SCALE) & np.append(usual[1:], False)


def unlike_the_urdf(arm: Arm, equations: Equations, estimate: ArmEstimate) -> Array:
    """Return a mask of the joints whose torque no links close to the stated ones explain."""
    scales = torque_scales(arm, equations)
    stated = arm.linkage.bodies()
    # The joints share their links, so one that fits well only by itself contradicts the others.
    load = rms(equations.load)
    doubtful = _scaled_alone(scales) | (estimate.scatter > 0.5 * load)
    inconsistent = (
        estimate.scatter
        > np.where(doubtful, MILDLY_INCONSISTENT, INCONSISTENT) * estimate.least_scatter
    )
    share = np.where(doubtful | beyond(scales, USUAL_SCALE**2), 0.03, 0.1)
    suspects = inconsistent & (estimate.scatter > share * load)
    suspects[stated.joints[estimate.divergence > MOST_DIVERGENCE]] = True
    suspects[-1] |= estimate.masses.value[-1] > HEAVIEST_TOOL * stated.inertias[:, 0].sum()
    return suspects
