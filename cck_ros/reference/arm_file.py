"""Drafting an arm file from a URDF: limits, a home pose, a circle and placeholder actuators."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.linkage import Linkage
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf import Chain, read_chain
from cck_ros.arm.urdf_linkage import UrdfLinkage
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.circle import CircleSettings, solve_lap

GEAR_RATIO = 100.0
FULL_DEFLECTION = 0.015
"""Twist at the link under full torque, rad; typical of a harmonic drive."""
FULL_ACCELERATION = 100.0
"""Acceleration of a free rotor under full torque, rad/s² at the link."""
FASTEST_MODE = 150.0
"""Springs are softened until no link rings faster than this, rad/s, which 200 Hz can damp."""
_ACTUATOR_KEYS = ("gear_ratio", "stiffness", "rotor_inertia", "rotor_damping")


def _poses(chain: Chain) -> Array:
    """Random poses from the middle of each joint's range."""
    middle = (chain.lower + chain.upper) / 2
    span = np.minimum(0.3 * (chain.upper - chain.lower), 2.2)
    return middle + span * np.random.default_rng(0).uniform(-1, 1, (3000, len(middle)))


def _singular_values(linkage: Linkage, poses: Array) -> Array:
    return np.linalg.svd([linkage.jacobian(pose) for pose in poses], compute_uv=False)


def _rank(values: Array) -> int:
    return int((values.max(axis=0) > 1e-3 * max(values.max(), 1e-3)).sum())


def _home(linkage: Linkage, poses: Array) -> Array:
    """Of the poses where the tip moves freely, a tidy one; off the floor if it can be."""
    values = _singular_values(linkage, poses)
    freedom = values[:, _rank(values) - 1]
    good = freedom >= 0.8 * freedom.max()
    aloft = good & (linkage.tip(poses)[:, 2] > 0.2 * values.max())
    poses, middle = poses[aloft if aloft.any() and _rank(values) == 3 else good], poses.mean(axis=0)
    return poses[np.linalg.norm(poses - middle, axis=1).argmin()].round(2)


def _circle(arm: Arm) -> tuple[CircleSettings, Array]:
    """The largest circle about the home tip that swings no joint far, and each joint's swing."""
    directions, values, _ = np.linalg.svd(arm.linkage.jacobian(arm.home))
    spatial = len(values) == 3 and values[2] > 1e-3 * values[0]
    normal = np.array([0.0, 0.0, 1.0]) if spatial else directions[:, 2]
    center = arm.linkage.tip(arm.home)
    for radius in 0.5 * values[1] * 0.8 ** np.arange(20):
        circle = CircleSettings(
            tuple(center.round(6) + 0.0), tuple(normal.round(6) + 0.0), float(f"{radius:.2g}")
        )
        try:
            swing = np.abs(solve_lap(arm, circle).points[:, 0] - arm.home).max(axis=0)
        except CckError:
            continue
        if swing.max() <= 0.4:
            return circle, swing
    raise CckError(f"{arm.settings.urdf}: no circle fits the joint limits. Check them, or --tip.")


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in values)


def draft_arm(urdf: Path, base: str, tip: str, rigid: bool) -> tuple[ArmSettings, CircleSettings]:
    """Settings that are ready to fit and simulate."""
    chain, gravity = read_chain(urdf, base, tip), ArmSettings().vector("gravity")
    linkage, poses, offset = UrdfLinkage(chain, gravity, np.zeros(3)), _poses(chain), np.zeros(3)
    if _rank(_singular_values(linkage, poses[:50])) < min(3, len(chain.joints)):
        # The tip's frame lies on the last axis; a rod would end at twice its centre of mass.
        offset = (2 * linkage.centre_of_last_link).round(3) + 0.0
        linkage = UrdfLinkage(chain, gravity, offset)
    if _rank(_singular_values(linkage, poses[:50])) < 2:
        raise CckError(
            f"{urdf}: link {chain.tip} cannot move in a plane, so it has no circle. "
            "Choose a --tip with two joints or more above it."
        )
    home = _home(linkage, poses)
    inertia = linkage.inertia(home)
    needed = 3 * np.abs(linkage.gravity_torque(poses)).max(axis=0) + 20 * np.diag(inertia)
    effort = np.where(chain.effort > 0, chain.effort, needed)
    stiffness = np.minimum(
        effort / FULL_DEFLECTION, FASTEST_MODE**2 / np.diag(np.linalg.inv(inertia))
    )
    rotor_inertia = effort / FULL_ACCELERATION / GEAR_RATIO**2
    settings = ArmSettings(
        joints=chain.joints,
        urdf=str(urdf.resolve()),
        base=chain.base,
        tip=chain.tip,
        tip_offset=tuple(offset),
        rigid=rigid,
        gear_ratio=(1.0 if rigid else GEAR_RATIO,),
        stiffness=_rounded(stiffness / GEAR_RATIO**2),
        rotor_inertia=_rounded(rotor_inertia),
        rotor_damping=_rounded(chain.damping if rigid else rotor_inertia),
        rotor_friction=_rounded(chain.friction) if rigid else (0.0,),
        torque_limit=_rounded(effort / (1.0 if rigid else GEAR_RATIO)),
        lower_limit=tuple(chain.lower),
        upper_limit=tuple(chain.upper),
        velocity_limit=tuple(np.where(chain.velocity > 0, chain.velocity, 3.0)),
        home=tuple(home),
    )
    circle, swing = _circle(Arm(settings))
    return replace(settings, motion_range=_rounded(1.3 * swing + 0.25)), circle


def arm_file_text(arm: ArmSettings, circle: CircleSettings) -> str:
    """A commented ROS parameter file. Values are written as JSON, so that names stay text."""
    values: dict[str, Any] = asdict(arm) | asdict(circle)
    rules = ArmSettings.rules() | CircleSettings.rules()
    sections = {
        "From the URDF.": ["urdf", "base", "tip", "tip_offset", "joints", "torque_limit"],
        "Limits, from the URDF too.": ["lower_limit", "upper_limit", "velocity_limit"],
        "Mounting and driver.": ["gravity", "gravity_compensated", "rigid"],
        "A pose where the tip moves freely, and a circle about it.": [
            *("home", "motion_range", *CircleSettings.rules())
        ],
    }
    if arm.rigid:
        sections["Friction, from the URDF."] = ["rotor_damping", "rotor_friction", "torque_filter"]
    else:
        title = "PLACEHOLDERS: no URDF has these. Measure them, or use `cck fit --identify`."
        sections[title] = [*_ACTUATOR_KEYS, "rotor_friction", "rotor_offset"]
    lines = ["# An arm for cck_ros. A list has a value for each joint, or one for all."]
    lines += ["/**:", "  ros__parameters:"]
    for title, keys in sections.items():
        lines += ["", f"    # --- {title}"]
        for key in keys:
            lines += [f"    # {rules[key].description}", f"    {key}: {json.dumps(values[key])}"]
    lines += ["", "    # With a real driver, choose what a fault does: zero torque drops an arm."]
    return "\n".join([*lines, "    # safe_action: freeze", ""])
