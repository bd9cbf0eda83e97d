"""Finding and checking the serial chain in a URDF."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion
from cck_ros.core.files import detect_encoding, read_bytes

MAX_URDF_BYTES = 16 * 2**20
UNLIMITED = 1000.0
"""Stands for the limits, in rad, that a continuous joint lacks."""
_TOOL_WORDS = ("tcp", "tool", "tip", "ee", "flange")


@dataclass(frozen=True)
class Chain:
    """The joints from base to tip. Arrays have shape (N,); 0 marks a value that is not given."""

    xml: str
    """The URDF with no geometry, and every joint off the chain locked at zero."""
    base: str
    tip: str
    joints: tuple[str, ...]
    mimics: dict[str, tuple[str, float, float]]
    """For each follower on the chain: its leader, multiplier and offset."""
    lower: Array
    upper: Array
    effort: Array
    velocity: Array
    damping: Array
    friction: Array


def _attribute(element: Element, tag: str, name: str) -> str:
    child = element.find(tag)
    return "" if child is None else child.get(name, "")


def _number(element: Element, tag: str, name: str, default: float = 0.0) -> float:
    text = _attribute(element, tag, name)
    try:
        number = float(text) if text else default
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CckError(f"{element.get('name')}: <{tag} {name}={text!r}> must be a number.")
    return number


def _parse(content: bytes) -> Element:
    text = content.decode(detect_encoding(content), errors="replace").strip()
    try:
        robot = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        if "<xacro:" not in text:
            raise CckError(f"not valid XML: {error}. Mend that line.") from None
        robot = Element("xacro")
    for element in robot.iter():
        macros = [value for value in element.attrib.values() if "${" in value or "$(arg" in value]
        if "xacro" in element.tag or macros:
            what = macros[0] if macros else f"<{element.tag.split('}')[-1]}>"
            raise CckError(f"an unexpanded xacro ({what}). Expand it: xacro FILE > robot.urdf")
    if robot.tag != "robot":
        raise CckError(f"its root is <{robot.tag}>, not <robot>. Give a URDF.")
    return robot


class _Tree:
    """Links by name, and the joint above each."""

    def __init__(self, robot: Element) -> None:
        self.links = {link.get("name", ""): link for link in robot.findall("link")}
        self.above: dict[str, Element] = {}
        for joint in robot.findall("joint"):
            parent, child = _attribute(joint, "parent", "link"), _attribute(joint, "child", "link")
            if parent == "world" and parent not in self.links:  # Drake's files leave it implied.
                self.links[parent] = ElementTree.SubElement(robot, "link", name=parent)
            for link in (parent, child):
                if link not in self.links:
                    raise CckError(f"joint {joint.get('name')} names no link: {link!r}. Define it.")
            if child in self.above:
                raise CckError(
                    f"a closed chain: link {child} is the child of {self.above[child].get('name')} "
                    f"and {joint.get('name')}. Remove one of those joints."
                )
            self.above[child] = joint
        self.paths = {link: self._path(link) for link in self.links}
        roots = [link for link in self.links if link not in self.above]
        if len(roots) != 1:
            raise CckError(f"needs one root link, but has {roots}. Join them with fixed joints.")
        self.root = roots[0]

    def _path(self, link: str) -> list[Element]:
        path: list[Element] = []
        while link in self.above:
            if len(path) > len(self.above):
                raise CckError(f"a closed chain through link {link}. Remove one of its joints.")
            path.append(self.above[link])
            link = _attribute(path[-1], "parent", "link")
        return path[::-1]

    def between(self, base: str, link: str) -> list[Element] | None:
        """The joints that move from ``base`` down to ``link``; None if it is not below."""
        depth = len(self.paths[base])
        if self.paths[link][:depth] != self.paths[base]:
            return None
        return [joint for joint in self.paths[link][depth:] if joint.get("type") != "fixed"]

    def _is_finger(self, joint: Element, path: list[Element]) -> bool:
        """A finger is coupled to a joint in another branch, or slides at the end of the chain."""
        leader = _attribute(joint, "mimic", "joint")
        if leader:
            return leader not in [each.get("name") for each in path]
        followed = any(
            _attribute(other, "mimic", "joint") == joint.get("name")
            and joint not in self.paths[link]
            for link, other in self.above.items()
        )
        return followed or (joint.get("type") == "prismatic" and joint is path[-1])

    def find_tip(self, base: str) -> str:
        """The end of the one longest chain below ``base``, fingers aside."""
        chains = {}
        for link in self.links:
            path = self.between(base, link)
            if path and not any(self._is_finger(joint, path) for joint in path):
                chains[link] = path
        inner = {joint for path in chains.values() for joint in path[:-1]}
        ends: dict[Element, list[str]] = {}
        for link, path in chains.items():
            if path[-1] not in inner:
                ends.setdefault(path[-1], []).append(link)

        def rank(link: str) -> tuple[list[bool], int]:
            return [word in link.lower() for word in _TOOL_WORDS], len(self.paths[link])

        tips = [max(links, key=rank) for links in ends.values()]
        if len(tips) > 1:
            raise CckError(f"the tip is ambiguous: {', '.join(tips)}. Choose one with --tip.")
        return tips[0] if tips else base


def _check_joint(tree: _Tree, joint: Element) -> None:
    name, kind, child = joint.get("name"), joint.get("type"), _attribute(joint, "child", "link")
    if kind in ("floating", "planar"):
        raise CckError(
            f"joint {name} is {kind}, a floating base. Make it fixed, or give --base {child}."
        )
    if kind not in ("revolute", "continuous"):
        raise CckError(
            f"joint {name} is {kind}, and only turning joints are controlled. "
            "Make it fixed, or choose --base and --tip to leave it out."
        )
    carried = [link for link in tree.links if joint in tree.paths[link]]
    if not any(_number(tree.links[link], "inertial/mass", "value") > 0 for link in carried):
        raise CckError(f"link {child} has no inertia. Give it an <inertial> with its mass.")
    if kind == "revolute" and _number(joint, "limit", "lower") >= _number(joint, "limit", "upper"):
        raise CckError(f"joint {name} has no range. Give <limit> a lower below its upper.")


def _strip(robot: Element, moving: list[Element]) -> str:
    """Leave what the dynamics need, so that missing meshes and plugins do not matter."""
    robot.set("name", robot.get("name") or "arm")
    for element in list(robot):
        if element.tag not in ("link", "joint"):
            robot.remove(element)
        for part in list(element):
            if part.tag not in ("inertial", "parent", "child", "origin", "axis"):
                element.remove(part)
        if element.tag == "joint":
            # As a revolute joint, a continuous one keeps a single coordinate.
            element.set("type", "revolute" if element in moving else "fixed")
            ElementTree.SubElement(element, "limit", effort="1", velocity="1")
    return ElementTree.tostring(robot, encoding="unicode")


def _chain(robot: Element, base: str, tip: str) -> Chain:
    tree = _Tree(robot)
    for link in (base, tip):
        if link and link not in tree.links:
            raise CckError(f"no link {link}. {suggestion(link, tree.links)}")
    base = base or tree.root
    tip = tip or tree.find_tip(base)
    moving = tree.between(base, tip)
    if not moving:
        raise CckError(f"no joint moves from link {base} down to {tip}. Check --base and --tip.")
    for joint in moving:
        _check_joint(tree, joint)
    driven = [joint for joint in moving if joint.find("mimic") is None]
    names = tuple(joint.get("name", "") for joint in driven)
    mimics = {}
    for joint in moving:
        if joint not in driven:
            leader = _attribute(joint, "mimic", "joint")
            if leader not in names:
                raise CckError(
                    f"joint {joint.get('name')} mimics {leader}, which is not a driven joint "
                    "of the chain. Choose a --tip above it."
                )
            coupling = _number(joint, "mimic", "multiplier", 1.0), _number(joint, "mimic", "offset")
            mimics[joint.get("name", "")] = (leader, *coupling)

    def values(tag: str, name: str) -> Array:
        return np.array([_number(joint, tag, name) for joint in driven])

    endless = [joint.get("type") == "continuous" for joint in driven]
    numbers = (
        np.where(endless, -UNLIMITED, values("limit", "lower")),
        np.where(endless, UNLIMITED, values("limit", "upper")),
        values("limit", "effort"),
        values("limit", "velocity"),
        values("dynamics", "damping"),
        values("dynamics", "friction"),
    )
    return Chain(_strip(robot, moving), base, tip, names, mimics, *numbers)


def read_chain(path: Path, base: str = "", tip: str = "") -> Chain:
    """The chain from ``base`` to ``tip``; by default from the root to the one end of the arm."""
    content = read_bytes(path, MAX_URDF_BYTES)
    try:
        return _chain(_parse(content), base, tip)
    except CckError as error:
        raise CckError(f"{path}: {error}") from None
