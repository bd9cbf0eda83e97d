"""Why the identified links differ from the URDF's, if no column is mislabelled."""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.diagnosis.evidence import (
    USUAL_SCALE,
    beyond,
    fitted_scale,
    named,
    refit,
    stated_terms,
    torque_scales,
    unlike_the_urdf,
)
from cck_ros.fitting.identification.diagnosis.labels import label_problems
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate

DRIVER_ERROR = 0.35
"""A driver's own gravity torque may be off by up to this share."""
CABLE_EXPLAINS = 0.3
"""A cable is named as the cause if it cuts a joint's RMS residual to below this share."""


def _with_drivers_error(arm: Arm, equations: Equations) -> tuple[Equations, float]:
    """Return the equations corrected for the driver's error of gravity, and that error.

    The error is the share of the gravity torque that the commands had to supply. It is returned as
    0, with no correction, unless ``0.02 < |error| < DRIVER_ERROR``.
    """
    joint = int(rms(equations.gravity).argmax())
    torque, terms = stated_terms(arm, equations, joint)
    share = fitted_scale(torque, terms[:, 0], terms[:, 1:]) - 1
    if not (arm.settings.gravity_compensated and 0.02 < abs(share) < DRIVER_ERROR):
        return equations, 0.0
    error = share * equations.gravity
    return replace(equations, torque=equations.torque - error, load=equations.load - error), share


def _with_cables(equations: Equations) -> Equations:
    """Return the equations with a torque ``a θ + b`` at each joint projected out."""
    names = ("links", "tool", "rotors", "torque", "load")
    arrays = {name: getattr(equations, name).copy() for name in names}
    for joint, rows in enumerate(equations.slipping.T):
        cable = np.column_stack([equations.angles[rows, joint], np.ones(rows.sum())])
        basis = np.linalg.qr(cable)[0]
        for array in arrays.values():
            array[rows, joint] -= basis @ (basis.T @ array[rows, joint])
    return replace(equations, **arrays)


def _unlike_cause(arm: Arm, equations: Equations, estimate: ArmEstimate, suspects: Array) -> str:
    """Return a sentence on the ``suspects``: the driver's gravity, a cable, or no known cause."""
    corrected, share = _with_drivers_error(arm, equations)
    if share and not unlike_the_urdf(arm, corrected, refit(arm, corrected)).any():
        return (
            f"The URDF fits if the driver's own gravity torque is {abs(share):.0%} too "
            f"{'small' if share > 0 else 'large'}. Correct the masses or the tool in the driver."
        )
    before = refit(arm, corrected).scatter
    slack = _with_cables(corrected)
    with_cables = refit(arm, slack)
    cabled = with_cables.scatter < CABLE_EXPLAINS * before
    if (cabled & suspects).any() and not unlike_the_urdf(arm, slack, with_cables).any():
        return (
            f"The URDF fits but for a torque on {named(arm, cabled & suspects)} that is constant "
            "or grows with the angle, as from a cable or a spring. Give the cable more slack."
        )
    joint = int(np.argmax(suspects * estimate.scatter / (rms(equations.torque) + 1e-12)))
    return (
        f"No links like the URDF's explain the torque of {named(arm, suspects)}: the best leave "
        f"{estimate.scatter[joint]:.2g} of {rms(equations.torque)[joint]:.2g} N·m at "
        f"{arm.joints[joint]}. The log does not show why. Check that the URDF has the true masses "
        "and is not another arm's, and that the joints have its order and zeros. Then record "
        "wider and livelier motion."
    )


def _limit_problems(arm: Arm, equations: Equations, estimate: ArmEstimate) -> list[str]:
    """A sentence on joints whose torque or friction is far more than their motors can give."""
    limit = arm.torque_limit * np.abs(arm.actuators.gear_ratio)
    friction = estimate.rotors["rotor_friction"].value if estimate.rotors else 0.0
    excessive = (np.abs(equations.torque).max(axis=0) > 3 * limit) | (friction > 0.5 * limit)
    if not excessive.any():
        return []
    fact = f"The torque of {named(arm, excessive)} is far too large for its torque_limit."
    scales = torque_scales(arm, equations)[excessive]
    if (scales > 0).any() and not beyond(scales, USUAL_SCALE).any():
        return [f"{fact} It is what the URDF's links take, so correct torque_limit."]
    return [
        f"{fact} Either raise torque_limit, or if the torque is in another unit, give its scale "
        "in --columns and set torque_scale."
    ]


def link_problems(arm: Arm, equations: Equations, estimate: ArmEstimate) -> list[str]:
    """A sentence for the likeliest reason why the logs cannot be of the stated arm, if any."""
    problems = label_problems(arm, equations, estimate)
    if problems or not arm.settings.urdf:
        return problems
    suspects = unlike_the_urdf(arm, equations, estimate)
    if suspects.any():
        return [_unlike_cause(arm, equations, estimate, suspects)]
    return _limit_problems(arm, equations, estimate)
