"""A URDF's links and joints as a tree."""

from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.spatial.transform import Rotation

from cck_ros.arm.urdf.document import attribute, number, vector
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

MAX_LINKS = 2000
TURNING = ("revolute", "continuous")


def name_of(element: Element) -> str:
    """The name of a link or a joint."""
    return element.get("name", "")


def parent_of(joint: Element) -> str:
    """The link that a joint stands on."""
    return attribute(joint, "parent", "link")


def child_of(joint: Element) -> str:
    """The link that a joint moves."""
    return attribute(joint, "child", "link")


def leader_of(joint: Element) -> str:
    """The joint that this one mimics; empty if it is driven on its own."""
    return attribute(joint, "mimic", "joint")


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in robot.findall(tag):
        if not name_of(element):
            raise CckError(f"a <{tag}> has no name. Give it one.")
        if name_of(element) in elements:
            raise CckError(f"two {tag}s are named {name_of(element)}. Rename or remove one.")
        elements[name_of(element)] = element
    return elements


class LinkTree:
    """Links and joints by name, checked to form one tree."""

    def __init__(self, robot: Element) -> None:
        self.links = _by_name(robot, "link")
        self.joints = _by_name(robot, "joint")
        if not self.links:
            raise CckError(
                "has no links. If it only defines a macro, give the xacro that calls that macro."
            )
        if len(self.links) > MAX_LINKS:
            raise CckError(f"over the limit of {MAX_LINKS} links. Give a URDF of the arm alone.")
        if "world" not in self.links and "world" in map(parent_of, self.joints.values()):
            self.links["world"] = SubElement(robot, "link", name="world")  # Drake implies it.
        above = self._joints_above()
        self.paths = {link: _path_to(link, above) for link in self.links}
        """For each link, the joints from the root down to it."""
        roots = [link for link in self.links if link not in above]
        if len(roots) != 1:
            raise CckError(f"needs one root link, but has {roots}. Join them with fixed joints.")
        self.root = roots[0]

    def _joints_above(self) -> dict[str, Element]:
        above: dict[str, Element] = {}
        for name, joint in self.joints.items():
            child = child_of(joint)
            for link in (parent_of(joint), child):
                if link not in self.links:
                    raise CckError(f"joint {name} names no link: {link!r}. Define it.")
            if child in above:
                raise CckError(
                    f"a closed chain: link {child} is the child of {name_of(above[child])} "
                    f"and {name}. Remove one of those joints."
                )
            above[child] = joint
        return above

    def below(self, link: str) -> list[str]:
        """A link and all that it carries."""
        path = self.paths[link]
        last = slice(len(path) - 1, len(path))
        return [each for each in self.links if not path or self.paths[each][last] == path[last]]

    def moving_joints(self, base: str, link: str) -> list[Element]:
        """The joints that are not fixed, from ``base`` down to a link below it."""
        path = self.paths[link][len(self.paths[base]) :]
        return [joint for joint in path if joint.get("type") != "fixed"]

    def carries_mass(self, joint: Element) -> bool:
        """Whether any link below a joint has mass."""
        links = (self.links[link] for link in self.below(child_of(joint)))
        return any(number(link, "inertial/mass", "value") > 0 for link in links)

    def orientation(self, link: str) -> Array:
        """The rotation from a link's frame to the root's, with every joint at zero."""
        rotation = np.eye(3)
        for joint in self.paths[link]:
            rotation = (
                rotation @ Rotation.from_euler("xyz", vector(joint, "origin", "rpy")).as_matrix()
            )
        return rotation


def _path_to(link: str, above: dict[str, Element]) -> list[Element]:
    path: list[Element] = []
    while link in above:
        if len(path) > len(above):
            raise CckError(f"a closed chain through link {link}. Remove one of its joints.")
        path.append(above[link])
        link = parent_of(path[-1])
    return path[::-1]
