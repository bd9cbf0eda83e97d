"""An arm's settings from its URDF, with a home pose, and guesses for what the URDF lacks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cck_ros.arm.linkage import Linkage
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf.chain import Chain, read_chain
from cck_ros.arm.urdf_linkage import UrdfLinkage
from cck_ros.core.arrays import Array
from cck_ros.core.settings import Names, Numbers

GEAR_RATIO = 100.0
FULL_DEFLECTION = 0.015
"""Twist at the link under full torque, rad; typical of a harmonic drive."""
FULL_ACCELERATION = 100.0
"""Acceleration of a free rotor under full torque, rad/s² at the link."""
ROTOR_DECAY = 1.0
"""Rate in 1/s at which viscous friction slows a free rotor."""
FASTEST_MODE = 150.0
"""The highest natural frequency of a link on a guessed spring, rad/s. A 200 Hz loop damps it."""
ANGLE_LIMIT = 1.57
"""The range either side of zero, in rad, of a joint whose URDF gives none."""
VELOCITY_LIMIT = 3.0
"""The speed limit, in rad/s, of a joint whose URDF gives none."""


@dataclass(frozen=True)
class Draft:
    """Settings that are ready to fit and simulate, and which of their values are guesses."""

    settings: ArmSettings
    lacking: dict[str, Names]
    """For each limit and actuator value, the joints for which the URDF does not give it."""
    doubts: dict[str, str]
    """For each limit that the URDF gives but that is implausible, the reason."""


def _sample_poses(lower: Array, upper: Array) -> Array:
    """Random poses from the middle of each joint's range."""
    middle = (lower + upper) / 2
    span = np.minimum(0.3 * (upper - lower), 2.2)
    return middle + span * np.random.default_rng(0).uniform(-1, 1, (3000, len(middle)))


def _singular_values(linkage: Linkage, poses: Array) -> Array:
    """Return the singular values of the tip's Jacobian, in m/rad, with a row for each pose."""
    return np.linalg.svd([linkage.jacobian(pose) for pose in poses], compute_uv=False)


def _tip_rank(singular_values: Array) -> int:
    """Return the greatest rank of the tip's Jacobian over the poses."""
    threshold = 1e-3 * max(singular_values.max(), 1e-3)
    return int((singular_values.max(axis=0) > threshold).sum())


def _tip_offset(chain: Chain, gravity: Array, poses: Array) -> Array:
    """The point to track, in the tip's frame: its origin, unless that lies on the last axis."""
    linkage = UrdfLinkage(chain, gravity, np.zeros(3))
    if _tip_rank(_singular_values(linkage, poses[:50])) >= min(3, len(chain.joints)):
        return np.zeros(3)
    return (2 * linkage.centre_of_last_link).round(3) + 0.0  # A uniform rod would end there.


def _home(linkage: Linkage, poses: Array) -> Array:
    """Return the pose nearest to mid-range among those that are far from a singularity.

    Those have a least singular value of at least 80% of the best. If the tip moves in three
    dimensions, poses with the tip above the base are preferred.
    """
    values = _singular_values(linkage, poses)
    rank = _tip_rank(values)
    mobility = values[:, rank - 1]
    chosen = mobility >= 0.8 * mobility.max()
    above_base = chosen & (linkage.tip(poses)[:, 2] > 0.2 * values.max())
    if rank == 3 and above_base.any():
        chosen = above_base
    distance = np.linalg.norm(poses[chosen] - poses.mean(axis=0), axis=1)
    return poses[chosen][distance.argmin()].round(2)


def rounded(values: Array, digits: int = 3) -> Numbers:
    """Values to a few significant digits, for a file that people read."""
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _given(values: Array, default: Array | float) -> Array:
    """Return the URDF's values, with ``default`` in place of each zero."""
    return np.where(values != 0, values, default)


def _with_rigid_joints(settings: ArmSettings, chain: Chain, effort: Array) -> ArmSettings:
    """Return the settings of a rigid arm, with the URDF's actuator values at the joint."""
    return replace(
        settings,
        rigid=True,
        gear_ratio=tuple(_given(chain.gear_ratio, 1.0)),
        rotor_inertia=rounded(chain.reflected_inertia, 5),
        rotor_damping=rounded(chain.damping, 5),
        rotor_friction=rounded(chain.friction, 5),
        torque_limit=rounded(effort, 5),
    )


def _with_elastic_joints(
    settings: ArmSettings, chain: Chain, effort: Array, link_inertia: Array
) -> ArmSettings:
    """Return the settings of an elastic arm, with guesses for the actuator values not given.

    Values are referred from the joint to the rotor: torques by 1/r, and the rest by 1/r².
    """
    ratio = _given(chain.gear_ratio, GEAR_RATIO)
    free_link_inertia = 1 / np.diag(np.linalg.inv(link_inertia))
    stiffness = np.minimum(effort / FULL_DEFLECTION, FASTEST_MODE**2 * free_link_inertia)
    inertia = _given(chain.reflected_inertia, effort / FULL_ACCELERATION)
    damping = _given(chain.damping, ROTOR_DECAY * inertia)
    return replace(
        settings,
        gear_ratio=tuple(ratio),
        stiffness=rounded(stiffness / ratio**2),
        rotor_inertia=rounded(inertia / ratio**2, 5),
        rotor_damping=rounded(damping / ratio**2, 5),
        rotor_friction=rounded(chain.friction / np.abs(ratio), 5),
        torque_limit=rounded(effort / np.abs(ratio), 5),
    )


def _lacking(chain: Chain, rigid: bool) -> dict[str, Names]:
    values = {
        "torque_limit": chain.effort,
        "lower_limit": chain.upper - chain.lower,
        "upper_limit": chain.upper - chain.lower,
        "velocity_limit": chain.velocity,
        "gear_ratio": chain.gear_ratio,
        "rotor_inertia": chain.reflected_inertia,
        "rotor_damping": chain.damping,
        "rotor_friction": chain.friction,
    }
    if not rigid:
        values |= dict.fromkeys(("stiffness", "rotor_offset"), np.zeros(len(chain.joints)))
    return {
        key: tuple(joint for joint, value in zip(chain.joints, given, strict=True) if value == 0)
        for key, given in values.items()
    }


def _placeholder_efforts(chain: Chain, loads: Array) -> tuple[Array, dict[str, str]]:
    """Return a mask, (N,), of the efforts that are an exporter's placeholder, and `Draft.doubts`.

    An effort is a placeholder if ``0 < effort < median |G(θ)|`` over the poses, or if it equals
    such an effort of another joint. ``loads`` is ``|G(θ)|`` in N·m; shape (poses, N).
    """
    too_weak = (chain.effort > 0) & (chain.effort < np.median(loads, axis=0))
    placeholders = np.isin(chain.effort, chain.effort[too_weak])
    if not placeholders.any():
        return placeholders, {}
    joint = int((too_weak * loads.max(axis=0)).argmax())
    doubts = {
        "torque_limit": f"the URDF's effort of {chain.effort[joint]:g} N·m cannot hold "
        f"{chain.joints[joint]}, which needs up to {loads[:, joint].max():.3g} N·m to stand"
    }
    if (placeholders & (chain.velocity == chain.effort)).any():
        doubts["velocity_limit"] = "the URDF's velocity is the same placeholder as its effort"
    return placeholders, doubts


def draft_arm(urdf: Path, base: str = "", tip: str = "", rigid: bool = False) -> Draft:
    """The settings of the arm in a URDF, whose root is taken to have z up."""
    chain = read_chain(urdf, base, tip)
    gravity = (chain.mount.T @ ArmSettings().vector("gravity")).round(6) + 0.0
    has_range = chain.lower < chain.upper
    lower = np.where(has_range, chain.lower, -ANGLE_LIMIT)
    upper = np.where(has_range, chain.upper, ANGLE_LIMIT)
    poses = _sample_poses(lower, upper)

    tip_offset = _tip_offset(chain, gravity, poses)
    linkage = UrdfLinkage(chain, gravity, tip_offset)
    home = _home(linkage, poses).clip(lower, upper)
    settings = ArmSettings(
        joints=chain.joints,
        urdf=str(urdf.resolve()),
        base=chain.base,
        tip=chain.tip,
        tip_offset=tuple(tip_offset),
        gravity=tuple(gravity),
        lower_limit=tuple(lower),
        upper_limit=tuple(upper),
        velocity_limit=tuple(_given(chain.velocity, VELOCITY_LIMIT)),
        home=tuple(home),
    )

    # Without an effort in the URDF, guess three times the gravity load plus 20 rad/s² of inertia.
    inertia = linkage.inertia(home)
    loads = np.abs(linkage.gravity_torque(poses))
    guess = np.array(rounded(3 * loads.max(axis=0) + 20 * np.diag(inertia)))
    placeholders, doubts = _placeholder_efforts(chain, loads)
    effort = np.where(placeholders, np.maximum(guess, chain.effort), _given(chain.effort, guess))
    if rigid:
        settings = _with_rigid_joints(settings, chain, effort)
    else:
        settings = _with_elastic_joints(settings, chain, effort, inertia)
    believed = replace(
        chain,
        effort=np.where(placeholders, 0.0, chain.effort),
        velocity=np.where(placeholders & (chain.velocity == chain.effort), 0.0, chain.velocity),
    )
    return Draft(settings, _lacking(believed, rigid), doubts)
