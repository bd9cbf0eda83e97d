"""Where an arm ends, in a URDF that also has a gripper, rotors, pistons or cameras.

A URDF does not say which joints are the arm's, so that is inferred from structure and names. An
ambiguous case raises an error that asks for ``--tip``.
"""

import re
from xml.etree.ElementTree import Element

from cck_ros.arm.urdf.tree import TURNING, LinkTree, child_of, leader_of, name_of, parent_of
from cck_ros.core.errors import CckError

_TOOL_WORDS = ("tcp", "tool", "effector", "endeffector", "tip", "tooltip", "ee", "eef", "flange")
"""Words in the name of a tool's link, the most reliable first."""
_FINGER = re.compile("finger|jaw|knuckle|claw|thumb", re.IGNORECASE)
_GRIPPER_WORDS = {"gripper", "grip"}
_WRIST_WORDS = {"wrist", "roll", "rotate", "rotation", "pitch", "yaw", "fixed", "base", "to"}
_ROTOR_WORDS = {"rotor", "motor"}


def _words(name: str) -> set[str]:
    """The words of a name in snake or camel case."""
    return {word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}


def _sides(joint: Element) -> set[str]:
    return _words(f"{name_of(joint)} {child_of(joint)}") & {"left", "right"}


def _is_tool(link: str) -> bool:
    return bool(_words(link) & set(_TOOL_WORDS)) and not _FINGER.search(link)


def _ambiguous(links: list[str]) -> CckError:
    return CckError(
        f"the tip is ambiguous: {', '.join(links)}. Choose one with --tip, or tip in the arm file."
    )


class _TipFinder:
    """Sorts the driven joints below a base into the arm's and the rest."""

    def __init__(self, tree: LinkTree, base: str) -> None:
        self._tree = tree
        self._base = base
        self._chains = {link: tree.moving_joints(base, link) for link in tree.below(base)}
        """For each link below the base, the joints that move it."""

    def _driven(self, link: str) -> list[Element]:
        return [joint for joint in self._chains[link] if not leader_of(joint)]

    def _is_last(self, joint: Element) -> bool:
        """Whether a joint carries no other driven joint."""
        return all(self._driven(link)[-1] is joint for link in self._tree.below(child_of(joint)))

    def _carries_tool(self, joint: Element) -> bool:
        return any(map(_is_tool, self._tree.below(child_of(joint))))

    def _is_rotor(self, joint: Element) -> bool:
        """Return whether a joint is a rotor, added so that a driver can report its angle.

        Its link must be a leaf, and at least two of these must hold: it is a side branch, it is
        named like a rotor, and it has no mass.
        """
        if len(self._tree.below(child_of(joint))) > 1:
            return False
        mount = self._chains[parent_of(joint)]
        others = (chain for chain in self._chains.values() if joint not in chain)
        is_side_branch = any(
            len(chain) > len(mount) and chain[: len(mount)] == mount for chain in others
        )
        is_named = bool(_words(f"{name_of(joint)} {child_of(joint)}") & _ROTOR_WORDS)
        is_massless = not self._tree.carries_mass(joint)
        return is_side_branch + is_named + is_massless >= 2

    def _is_one_of_a_pair(self, joint: Element) -> bool:
        """Whether a joint and another on the same body both slide, or are a left and a right."""
        mount = self._chains[parent_of(joint)]
        beside = {chain[-1] for chain in self._chains.values() if chain and chain[:-1] == mount}
        return any(
            joint.get("type") == other.get("type") == "prismatic"
            or (_sides(joint) and _sides(other) and _sides(joint) != _sides(other))
            for other in beside - {joint}
        )

    def _is_finger(self, joint: Element) -> bool:
        """Whether a joint is surely a gripper's."""
        words = _words(name_of(joint))
        if _FINGER.search(name_of(joint)) and not words & _WRIST_WORDS:
            return True
        if self._is_last(joint) and self._is_one_of_a_pair(joint):
            return True  # Even if it carries a link named like a tool, such as tip_left.
        if not self._is_last(joint) or self._carries_tool(joint):
            return False
        if joint.get("type") == "prismatic":
            return True
        if words & _GRIPPER_WORDS and not words & _WRIST_WORDS:
            return True
        mount = self._chains[parent_of(joint)]
        return any(_is_tool(link) and chain == mount for link, chain in self._chains.items())

    def _may_be_finger(self, joint: Element) -> bool:
        """Whether the last joint moves something named like a jaw, or one of a pair."""
        if self._carries_tool(joint):
            return False
        child = child_of(joint)
        if _FINGER.search(child) and "fixed" not in _words(child):
            return True
        return any(
            leader_of(other) == name_of(joint)
            and parent_of(other) == parent_of(joint)
            and other.get("type") in TURNING
            and self._tree.carries_mass(other)
            and not _words(f"{name_of(other)} {child_of(other)}") & _ROTOR_WORDS
            for other in self._tree.joints.values()
        )

    def _last_joints(self) -> list[Element]:
        """The last driven joint of each limb."""
        driven = list(dict.fromkeys(joint for link in self._chains for joint in self._driven(link)))
        # The first joint is never a finger, or a robot that is one finger would have no arm.
        first = {chain[0] for link in self._chains if (chain := self._driven(link))}
        extras = {joint for joint in driven if self._is_rotor(joint)}
        if not all(_FINGER.search(name_of(joint)) for joint in first - extras):
            extras |= {joint for joint in driven if joint not in first and self._is_finger(joint)}
        limbs = [self._driven(child_of(joint)) for joint in driven]
        limbs = [limb for limb in limbs if not extras.intersection(limb)]
        inner = {joint for limb in limbs for joint in limb[:-1]}
        return [limb[-1] for limb in limbs if limb[-1] not in inner]

    def _end_of(self, last: Element) -> str:
        """The tool that a limb's last joint carries, or else the link where its tree forks."""
        paths = self._tree.paths
        above = self._chains[child_of(last)]
        carried = [
            link
            for link in self._tree.below(child_of(last))
            if all(self._follows(joint, above) for joint in self._chains[link][len(above) :])
        ]
        if tools := list(filter(_is_tool, carried)):
            return max(tools, key=lambda link: (_tool_rank(link), len(paths[link])))
        end = child_of(last)
        while True:
            children = [
                link for link in carried if paths[link] and parent_of(paths[link][-1]) == end
            ]
            if len(children) != 1 or _FINGER.search(children[0]):
                return end
            end = children[0]

    @staticmethod
    def _follows(joint: Element, leaders: list[Element]) -> bool:
        """Return whether a joint belongs to the arm as a mimic of one of ``leaders``."""
        is_rotor = bool(_words(f"{name_of(joint)} {child_of(joint)}") & _ROTOR_WORDS)
        is_coupled = leader_of(joint) in map(name_of, leaders)
        return is_coupled and joint.get("type") in TURNING and not is_rotor

    def tip(self) -> str:
        """The link at which the one arm ends; the base itself if nothing moves."""
        last_joints = self._last_joints()
        if not last_joints:
            return self._base
        if len(last_joints) > 1:
            raise _ambiguous([self._end_of(joint) for joint in last_joints])
        (last,) = last_joints
        if self._may_be_finger(last):
            raise _ambiguous([parent_of(last), self._end_of(last)])
        return self._end_of(last)


def _tool_rank(link: str) -> list[bool]:
    return [word in _words(link) for word in _TOOL_WORDS]


def find_tip(tree: LinkTree, base: str) -> str:
    """The link at which the arm that stands on ``base`` ends."""
    return _TipFinder(tree, base).tip()
