"""A URDF written anew with only what the dynamics need, and every number checked.

Pinocchio and MuJoCo are given this in place of the user's file, so that missing meshes and plugins
do not matter, and so that neither drops a number that it cannot read.
"""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from cck_ros.arm.urdf.document import attribute, number, vector
from cck_ros.arm.urdf.tree import LinkTree, child_of, name_of, parent_of
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

_MOMENTS = ("ixx", "iyy", "izz")
_PRODUCTS = ("ixy", "ixz", "iyz")


def _text(values: Array) -> str:
    return " ".join(map(repr, values.tolist()))


def _add_origin(copy: Element, original: Element, tag: str) -> None:
    if attribute(original, tag, "quat_xyzw"):
        raise CckError(
            f"{original.tag} {name_of(original)}: give its <origin> as rpy, not quat_xyzw."
        )
    SubElement(copy, "origin", {key: _text(vector(original, tag, key)) for key in ("xyz", "rpy")})


def _axis(joint: Element) -> Array:
    axis = vector(joint, "axis", "xyz", default="1 0 0")
    if not axis.any():
        raise CckError(f"joint {name_of(joint)}: its <axis> is zero. Give the axis of turning.")
    return axis / np.linalg.norm(axis)


def _add_link(robot: Element, link: Element) -> None:
    name = name_of(link)
    copy = SubElement(robot, "link", name=name)
    if link.find("inertial/*") is None:
        return
    mass = number(link, "inertial/mass", "value", default=-1.0)
    inertia = {key: number(link, "inertial/inertia", key) for key in _MOMENTS + _PRODUCTS}
    if min(mass, *(inertia[key] for key in _MOMENTS)) < 0:
        raise CckError(
            f"link {name}: its <inertial> needs a <mass value>, and moments, of 0 or more. Fix it."
        )
    inertial = SubElement(copy, "inertial")
    _add_origin(inertial, link, "inertial/origin")
    SubElement(inertial, "mass", value=repr(mass))
    SubElement(inertial, "inertia", {key: repr(value) for key, value in inertia.items()})


def _add_joint(robot: Element, joint: Element, moves: bool) -> None:
    # As a revolute joint, a continuous one keeps a single coordinate.
    copy = SubElement(robot, "joint", name=name_of(joint), type="revolute" if moves else "fixed")
    SubElement(copy, "parent", link=parent_of(joint))
    SubElement(copy, "child", link=child_of(joint))
    _add_origin(copy, joint, "origin")
    if moves:
        SubElement(copy, "axis", xyz=_text(_axis(joint)))
    SubElement(copy, "limit", effort="1", velocity="1")


def skeleton_xml(tree: LinkTree, moving: list[Element]) -> str:
    """A URDF of the inertias and joints alone, in which all but ``moving`` are locked at zero."""
    robot = Element("robot", name="arm")
    for link in tree.links.values():
        _add_link(robot, link)
    for joint in tree.joints.values():
        _add_joint(robot, joint, joint in moving)
    return tostring(robot, encoding="unicode")
