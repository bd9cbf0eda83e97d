"""Why a log does not fit its arm file: the joint, the likely cause, and what the user can do."""

import numpy as np
from scipy.optimize import nnls

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import inertia_matrix
from cck_ros.core.arrays import Array
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.identification import rotors
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import least_squares, rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate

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
ROUGH = 0.25
"""An inertia whose standard error is over this share of it earns a warning."""
UNKNOWN = 2.0
"""Over this share, the logs say next to nothing of it."""


def _named(arm: Arm, joints: Array) -> str:
    return ", ".join(np.array(arm.joints)[joints])


def sign_problems(arm: Arm, joints: Array) -> list[str]:
    """A sentence on the joints whose torque acts backwards, if there are any."""
    if not joints.any():
        return []
    return [
        f"The torque of {_named(arm, joints)} acts against its angle, so one of them has the wrong "
        "sign. Give that column `scale: -1` in --columns, and mend torque_scale or joint_sign "
        "before the controller runs."
    ]


def _undetermined_problem(arm: Arm, name: str, joints: Array) -> str:
    return (
        f"The logs do not determine {name} for {_named(arm, joints)}. Record livelier motion with "
        "dither on the torque, as the recorder does, and check the torque's sign and unit."
    )


def rotor_problems(arm: Arm, estimates: dict[str, Estimate]) -> list[str]:
    """A sentence for each reason why elastic actuators' estimates cannot be used."""
    backwards = rotors.reversed_torque(estimates)
    problems = sign_problems(arm, backwards)
    unknown = {
        "gear_ratio": rotors.unknown_gear(estimates),
        "rotor_inertia": ~(estimates["rotor_inertia"].certain | backwards),
        "stiffness": ~(estimates["stiffness"].certain | backwards),
    }
    for name, joints in unknown.items():
        if joints.any():
            problems.append(_undetermined_problem(arm, name, joints))
    return problems


def contradictions(arm: Arm, estimates: dict[str, Estimate]) -> list[str]:
    """A sentence for each value of the arm file that the logs clearly contradict."""
    motors = arm.actuators
    tolerances = {
        "gear_ratio": 0.005 * np.abs(motors.gear_ratio),
        "rotor_offset": 0.02 * arm.torque_limit * motors.compliance,
        "rotor_inertia": 0.15 * arm.motor_inertia(),
        "stiffness": 0.15 * arm.settings.per_joint("stiffness", arm.count),
        "rotor_friction": 0.01 * arm.torque_limit,
    }
    found = []
    for name in (name for name in tolerances if name in estimates):
        stated = arm.settings.per_joint(name, arm.count)
        estimate = estimates[name]
        wrong = np.abs(estimate.value - stated) > tolerances[name] + 3 * estimate.error
        found += [
            f"The logs contradict {name} of {arm.joints[joint]}: {stated[joint]:.4g} in the arm "
            f"file, {estimate.value[joint]:.4g} ± {estimate.error[joint]:.2g} in the logs. "
            "Mend the file, or use --identify."
            for joint in np.flatnonzero(wrong)
        ]
    return found


def _stated_terms(arm: Arm, equations: Equations, joint: int) -> tuple[Array, Array]:
    """One joint's torque while it slips, and the five terms that should add up to it.

    They are the stated links' gravity and motion, and then the three of `Equations.rotors`.
    """
    rows = equations.slipping[:, joint]
    gravity = equations.gravity[rows, joint]
    motion = equations.links[rows, joint] @ arm.linkage.bodies().inertias.ravel() - gravity
    terms = np.column_stack([gravity, motion, equations.rotors[rows, joint]])
    return equations.torque[rows, joint], terms


def _acts_backwards(torque: Array, terms: Array) -> bool:
    """Whether positive inertia and friction explain the negated torque far better than itself."""
    if len(torque) < FEWEST_ROWS:
        return False
    # Gravity may count either way, since a wrong mount or driver is another fault.
    either_way = np.column_stack([terms, -terms[:, 0], np.ones(len(terms)), -np.ones(len(terms))])
    scaled = either_way / np.maximum(rms(either_way), 1e-9)
    return bool(nnls(scaled, -torque)[1] < 0.7 * nnls(scaled, torque)[1])


def _scale(torque: Array, stated: Array, free: Array) -> float:
    """The factor on a stated torque that fits, beside free terms; NaN unless it clearly counts."""
    if len(torque) < FEWEST_ROWS:
        return np.nan
    terms = np.column_stack([stated, free])
    coefficients = least_squares(terms, torque)
    scatter = rms(torque - terms @ coefficients)
    telling = rms(stated - free @ least_squares(free, stated))
    return coefficients[0] if telling * max(1, abs(coefficients[0])) > 2 * scatter else np.nan


def _gravity_cause(arm: Arm, joint: int, torque: Array, terms: Array) -> str:
    """The cause, if the links' motion takes the torque that it should and their weight does not."""
    weight = _scale(torque, terms[:, 0], terms[:, 1:])
    motion = least_squares(terms, torque)[1]
    name = arm.joints[joint]
    if abs(weight) < 0.2 * motion and not arm.settings.gravity_compensated:
        return (
            f"The torque of {name} does not carry the arm's weight. If the driver adds the gravity "
            "torque itself, set gravity_compensated: true; or else mend gravity for the mount."
        )
    if abs(weight - 2) < 0.4 and motion < 1.5 and arm.settings.gravity_compensated:
        return (
            f"The torque of {name} carries the arm's weight already. Set gravity_compensated: "
            "false, or log the commands rather than the measured torque."
        )
    if abs(weight + 1) < 0.3:
        return (
            f"Gravity pulls {name} the other way than the arm file says. Mend gravity for the "
            "mount, or check the joint's sign and that the URDF is this arm's."
        )
    return ""


def _torque_scales(arm: Arm, equations: Equations) -> Array:
    """How many times the URDF's torque each joint's command is; NaN where that cannot be told."""
    scales = []
    for joint in range(arm.count):
        torque, terms = _stated_terms(arm, equations, joint)
        by_driver = terms[:, 0] * arm.settings.gravity_compensated
        by_links = terms[:, 0] + terms[:, 1]
        scales.append(_scale(torque - by_driver, by_links - by_driver, terms[:, 2:]))
    return np.array(scales)


def _cause(arm: Arm, equations: Equations, suspects: Array, scales: Array) -> str:
    """Why the links that the logs show are not the URDF's."""
    loaded = int(rms(equations.gravity).argmax())
    if cause := _gravity_cause(arm, loaded, *_stated_terms(arm, equations, loaded)):
        return cause
    unusual = _beyond(scales, USUAL_SCALE)
    if unusual.any():
        factors = ", ".join(f"{float(f'{scale:.2g}'):g}" for scale in scales[unusual])
        return (
            f"The torque of {_named(arm, unusual)} is {factors} times what the URDF's links take. "
            "It is probably in another unit, or from the other side of the gear: give its scale in "
            "--columns, and set torque_scale. If it is right, the URDF is another arm's, or lacks "
            "a heavy tool: add that to it."
        )
    return (
        f"No links like the URDF's explain the torque of {_named(arm, suspects)}. The URDF is "
        "probably another arm's: check it, then the order, zero and sign of the joints, and the "
        "unit of their torques."
    )


def _beyond(scales: Array, factor: float) -> Array:
    """For each joint, whether its scale is positive and further than a factor from 1."""
    return (scales > factor) | ((scales > 0) & (scales < 1 / factor))


def _scaled_alike(scales: Array) -> bool:
    """Whether several joints share one unusual scale, as a unit gives them and no tool would."""
    known = scales[np.isfinite(scales)]
    if len(known) < 2:
        return False
    alike = np.abs(known / np.median(known) - 1) < 0.1
    return bool(np.mean(alike & _beyond(known, USUAL_SCALE)) > 0.7)


def _scaled_alone(scales: Array) -> Array:
    """For each joint, whether its scale is unusual and the next one's is not, as no tool gives."""
    usual = (scales > 0) & ~_beyond(scales, np.sqrt(USUAL_SCALE))
    return _beyond(scales, USUAL_SCALE) & np.append(usual[1:], False)


def _unlike_the_urdf(arm: Arm, equations: Equations, estimate: ArmEstimate, scales: Array) -> Array:
    """For each joint, whether it calls for links that cannot be the stated ones."""
    stated = arm.linkage.bodies()
    # The joints share their links, so one that fits well only by itself contradicts the others.
    load = rms(equations.load)
    amiss = _scaled_alone(scales) | (estimate.scatter > 0.5 * load)
    at_odds = estimate.scatter > np.where(amiss, SOMEWHAT_AT_ODDS, AT_ODDS) * estimate.least_scatter
    share = np.where(amiss | _beyond(scales, USUAL_SCALE**2), 0.03, 0.1)
    suspects = at_odds & (estimate.scatter > share * load)
    suspects[stated.joints[estimate.divergence > MOST_DIVERGENCE]] = True
    suspects[-1] |= estimate.masses.value[-1] > HEAVIEST_TOOL * stated.inertias[:, 0].sum()
    return suspects


def _beyond_limits(arm: Arm, equations: Equations, estimate: ArmEstimate) -> Array:
    """For each joint, whether its torque or its friction is far more than its motor can give."""
    limit = arm.torque_limit * np.abs(arm.actuators.gear_ratio)
    friction = estimate.rotors["rotor_friction"].value if estimate.rotors else 0.0
    return (np.abs(equations.torque).max(axis=0) > 3 * limit) | (friction > 0.5 * limit)


def link_problems(arm: Arm, equations: Equations, estimate: ArmEstimate) -> list[str]:
    """A sentence for the likeliest reason why the logs cannot be of the stated arm, if any.

    The planar arm's values are only a default, so a log may differ from them as it likes.
    """
    joints = range(arm.count)
    backwards = np.array([_acts_backwards(*_stated_terms(arm, equations, j)) for j in joints])
    if backwards.any():
        return sign_problems(arm, backwards)
    if not arm.settings.urdf:
        return []
    scales = _torque_scales(arm, equations)
    suspects = _unlike_the_urdf(arm, equations, estimate, scales)
    if suspects.any() or _scaled_alike(scales):
        return [_cause(arm, equations, suspects, scales)]
    excessive = _beyond_limits(arm, equations, estimate)
    if excessive.any():
        return [
            f"The torque of {_named(arm, excessive)} is far too large for its torque_limit. It is "
            "probably in another unit: give its scale in --columns, and set torque_scale. If it is "
            "right, raise torque_limit."
        ]
    return []


def inertia_doubts(arm: Arm, estimate: ArmEstimate, pose: Array) -> tuple[list[str], list[str]]:
    """Problems and warnings about how well the inertia that a rigid arm's motors meet is known."""
    rotor = estimate.rotors["rotor_inertia"]
    spread = rotor.error / (rotor.value + np.diag(inertia_matrix(estimate.bodies, pose)))
    unknown = spread > UNKNOWN
    if unknown.any():
        return [_undetermined_problem(arm, "the inertia", unknown)], []
    rough = spread > ROUGH
    if not rough.any():
        return [], []
    return [], [
        f"The inertia of {_named(arm, rough)} is uncertain by up to {spread.max():.0%}. A longer "
        "recording, with dither on the torque, would give a better model."
    ]
