"""Actuator parameters that the logs do not determine, or that they contradict."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import inertia_matrix
from cck_ros.core.arrays import Array
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.identification import rotors
from cck_ros.fitting.identification.diagnosis.evidence import named
from cck_ros.fitting.identification.diagnosis.labels import sign_problems
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.whole_arm import ArmEstimate

UNCERTAIN = 0.25
"""An inertia gets a warning if its relative standard error is above this."""
UNKNOWN = 2.0
"""Above this, the fit is rejected."""
NO_ROTOR = 0.05
"""A rotor's inertia is next to zero if it is below this share of its links'."""
NO_FRICTION = 0.1
"""Friction is next to zero if it is below this share of the links' ``Σ m g |centre|``."""
NO_FRICTION_IN_TORQUE = 0.2
"""It must also be below this share of the logged RMS torque."""
LINK_SIDE = (
    "The rotors' inertia is next to zero, as it is when torques come from sensors on the links' "
    "side of the gears. If they do, this model will not suit motor commands, so log those instead. "
    "A direct drive is not affected."
)


def _undetermined_problem(arm: Arm, name: str, joints: Array) -> str:
    return (
        f"The logs do not determine {name} for {named(arm, joints)}. Record livelier motion with "
        "dither on the torque, as the recorder does."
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
        if name == "rotor_inertia" and (joints & estimates["stiffness"].certain).all():
            problems.append(f"{_undetermined_problem(arm, name, joints)} {LINK_SIDE}")
        elif joints.any():
            problems.append(_undetermined_problem(arm, name, joints))
    return problems


def contradictions(arm: Arm, estimates: dict[str, Estimate]) -> list[str]:
    """Return a sentence for each value with ``|logs − arm file| > tolerance + 3 σ``."""
    motors = arm.actuators
    tolerances = {
        "gear_ratio": 0.005 * np.abs(motors.gear_ratio),
        "rotor_offset": 0.02 * arm.torque_limit * motors.compliance,
        "rotor_inertia": 0.15 * arm.motor_inertia(),
        "stiffness": 0.15 * arm.settings.per_joint("stiffness", arm.count),
        "rotor_friction": 0.01 * arm.torque_limit,
    }
    rotor = estimates["rotor_inertia"]
    if (np.abs(rotor.value) + 2 * rotor.error < 0.3 * arm.actuators.inertia).all():
        return [f"{LINK_SIDE} If not, correct rotor_inertia in the arm file, or use --identify."]
    found = []
    for name in (name for name in tolerances if name in estimates):
        stated = arm.settings.per_joint(name, arm.count)
        estimate = estimates[name]
        wrong = np.abs(estimate.value - stated) > tolerances[name] + 3 * estimate.error
        found += [
            f"The logs contradict {name} of {arm.joints[joint]}: {stated[joint]:.4g} in the arm "
            f"file, {estimate.value[joint]:.4g} ± {estimate.error[joint]:.2g} in the logs. "
            "Correct the file, or use --identify."
            for joint in np.flatnonzero(wrong)
        ]
    return found


def link_side_warnings(equations: Equations, estimate: ArmEstimate, pose: Array) -> list[str]:
    """A warning if a rigid arm's torques show next to no rotors, and next to no friction."""
    link_inertia = np.diag(inertia_matrix(estimate.bodies, pose))
    rotor = estimate.rotors["rotor_inertia"]
    is_small = (rotor.value < NO_ROTOR * link_inertia) | (rotor.value < 3 * rotor.error)
    is_sure = rotor.value + 2 * rotor.error < 2 * NO_ROTOR * link_inertia
    # A direct drive has light rotors too, but its friction shows against the links' weight.
    weight = 9.81 * np.linalg.norm(estimate.bodies.inertias[:, 1:4], axis=1).sum()
    friction = np.linalg.norm(estimate.rotors["rotor_friction"].value)
    torque = np.linalg.norm(rms(equations.torque))
    is_smooth = friction < min(NO_FRICTION * weight, NO_FRICTION_IN_TORQUE * torque)
    return [LINK_SIDE] if is_small.all() and is_sure.any() and is_smooth else []


def inertia_doubts(arm: Arm, estimate: ArmEstimate, pose: Array) -> tuple[list[str], list[str]]:
    """Return problems and warnings on the uncertainty of a rigid arm's inertia at ``pose``."""
    rotor = estimate.rotors["rotor_inertia"]
    link_inertia = np.diag(inertia_matrix(estimate.bodies, pose))
    spread = rotor.error / (rotor.value + link_inertia)
    unknown = spread > UNKNOWN
    if unknown.any():
        return [_undetermined_problem(arm, "the inertia", unknown)], []
    rough = spread > UNCERTAIN
    if not rough.any():
        return [], []
    return [], [
        f"The inertia of {named(arm, rough)} is uncertain by up to {spread.max():.0%}. "
        "A longer recording, with dither on the torque, would give a better model."
    ]
