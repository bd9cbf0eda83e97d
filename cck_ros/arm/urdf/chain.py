"""The serial chain of a URDF, from a base to a tip."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cck_ros.arm.settings import UNLIMITED
from cck_ros.arm.urdf.document import number, parse_robot
from cck_ros.arm.urdf.drives import read_drive
from cck_ros.arm.urdf.skeleton import skeleton_xml
from cck_ros.arm.urdf.tip import find_tip
from cck_ros.arm.urdf.tree import TURNING, LinkTree, child_of, leader_of, name_of, parent_of
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion
from cck_ros.core.files import read_bytes

MAX_URDF_BYTES = 16 * 2**20
Mimic = tuple[str, float, float]
"""A follower's leader, multiplier and offset: ``follower = multiplier × leader + offset``."""


@dataclass(frozen=True)
class Chain:
    """The driven joints from base to tip.

    Arrays have shape (N,), and are at the joint, in SI. A value that the URDF omits is 0, and so
    are both ends of an omitted range.
    """

    xml: str
    """The URDF with no geometry, and every joint off the chain locked at zero."""
    base: str
    tip: str
    joints: tuple[str, ...]
    mimics: dict[str, Mimic]
    """The joints on the chain that follow a driven one."""
    mount: Array
    """The rotation from the base's frame to the root's; shape (3, 3)."""
    lower: Array
    upper: Array
    effort: Array
    velocity: Array
    damping: Array
    friction: Array
    gear_ratio: Array
    reflected_inertia: Array


@dataclass(frozen=True)
class _Limits:
    """A joint's range in rad and its speed in rad/s; infinite where the URDF does not say."""

    lower: float
    upper: float
    velocity: float

    def within(self, follower: "_Limits", multiplier: float, offset: float) -> "_Limits":
        """A leader's limits, narrowed so that its follower stays within its own."""
        if multiplier == 0:
            return self
        ends = [(end - offset) / multiplier for end in (follower.lower, follower.upper)]
        return _Limits(
            max(self.lower, min(ends)),
            min(self.upper, max(ends)),
            min(self.velocity, follower.velocity / abs(multiplier)),
        )


def _own_limits(joint: Element) -> _Limits:
    velocity = abs(number(joint, "limit", "velocity")) or math.inf
    if joint.get("type") == "continuous":
        return _Limits(-math.inf, math.inf, velocity)
    lower = number(joint, "limit", "lower")
    upper = number(joint, "limit", "upper")
    if lower == upper == 0:  # CAD exporters leave them so.
        return _Limits(-math.inf, math.inf, velocity)
    if lower >= upper:
        raise CckError(
            f"joint {name_of(joint)} has no range. Give <limit> a lower below its upper."
        )
    return _Limits(lower, upper, velocity)


def _limits(joint: Element, tree: LinkTree, mimics: dict[str, Mimic]) -> tuple[float, float, float]:
    """Return a joint's lower angle, upper angle and speed limit, narrowed for its followers.

    As in `Chain`, an omitted limit is 0.
    """
    limits = _own_limits(joint)
    for follower, (leader, multiplier, offset) in mimics.items():
        if leader == name_of(joint):
            limits = limits.within(_own_limits(tree.joints[follower]), multiplier, offset)
            if limits.lower >= limits.upper:
                raise CckError(
                    f"joint {follower} cannot follow {leader} within the limits of both. "
                    "Fix its <mimic> or its <limit>."
                )
    velocity = limits.velocity if math.isfinite(limits.velocity) else 0.0
    if math.isfinite(limits.lower):
        return limits.lower, limits.upper, velocity
    if joint.get("type") == "continuous":
        return -UNLIMITED, UNLIMITED, velocity
    return 0.0, 0.0, velocity


def _mimic(follower: Element, tree: LinkTree, driven: list[Element]) -> Mimic:
    """Return how a joint follows a driven one, directly or through other followers."""
    joint = follower
    multiplier, offset = 1.0, 0.0
    for _ in tree.joints:
        offset += multiplier * number(joint, "mimic", "offset")
        multiplier *= number(joint, "mimic", "multiplier", default=1.0)
        if leader_of(joint) not in tree.joints:
            break
        joint = tree.joints[leader_of(joint)]
        if joint in driven:
            return name_of(joint), multiplier, offset
    raise CckError(
        f"joint {name_of(follower)} mimics {leader_of(follower)}, which is not a driven joint "
        "of the chain. Choose a --tip above it."
    )


def _ways_around(joint: Element, moving: list[Element]) -> str:
    """Return the flags that leave a joint out of the chain and keep some turning joints."""
    index = moving.index(joint)
    sides = {
        f"--base {child_of(joint)}": moving[index + 1 :],
        f"--tip {parent_of(joint)}": moving[:index],
    }
    return "".join(
        f", or give {flag}"
        for flag, kept in sides.items()
        if any(each.get("type") in TURNING for each in kept)
    )


def _check_joint(joint: Element, moving: list[Element], tree: LinkTree) -> None:
    name = name_of(joint)
    kind = joint.get("type")
    if kind in ("floating", "planar"):
        raise CckError(
            f"joint {name} is {kind}, a floating base. "
            f"Make it fixed, or give --base {child_of(joint)}."
        )
    if kind not in TURNING:
        raise CckError(
            f"joint {name} is {kind}, and only turning joints are controlled. "
            f"Make it fixed{_ways_around(joint, moving)}."
        )
    if not tree.carries_mass(joint):
        raise CckError(
            f"link {child_of(joint)} has no inertia. Give it an <inertial> with its mass."
        )


def _chain(robot: Element, base: str, tip: str) -> Chain:
    tree = LinkTree(robot)
    for link in (base, tip):
        if link and link not in tree.links:
            raise CckError(f"no link {link}. {suggestion(link, tree.links)}")
    base = base or tree.root
    tip = tip or find_tip(tree, base)
    moving = tree.moving_joints(base, tip) if tip in tree.below(base) else []
    if not moving:
        raise CckError(f"no joint moves from link {base} down to {tip}. Check --base and --tip.")
    for joint in moving:
        _check_joint(joint, moving, tree)

    driven = [joint for joint in moving if not leader_of(joint)]
    mimics = {name_of(joint): _mimic(joint, tree, driven) for joint in moving if leader_of(joint)}
    lower, upper, velocity = np.array([_limits(joint, tree, mimics) for joint in driven]).T
    drives = [read_drive(robot, name_of(joint)) for joint in driven]

    def magnitudes(tag: str, name: str) -> Array:
        return np.abs([number(joint, tag, name) for joint in driven])

    return Chain(
        xml=skeleton_xml(tree, moving),
        base=base,
        tip=tip,
        joints=tuple(map(name_of, driven)),
        mimics=mimics,
        mount=tree.orientation(base),
        lower=lower,
        upper=upper,
        effort=magnitudes("limit", "effort"),
        velocity=velocity,
        damping=magnitudes("dynamics", "damping"),
        friction=magnitudes("dynamics", "friction"),
        gear_ratio=np.array([drive.gear_ratio for drive in drives]),
        reflected_inertia=np.array([drive.reflected_inertia for drive in drives]),
    )


def read_chain(path: Path, base: str = "", tip: str = "") -> Chain:
    """The chain from ``base`` to ``tip``; by default from the root to the one end of the arm."""
    content = read_bytes(path, MAX_URDF_BYTES)
    try:
        return _chain(parse_robot(content), base, tip)
    except CckError as error:
        raise CckError(f"{path}: {error}") from None
