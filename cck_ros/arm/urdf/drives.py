"""What a URDF says of the drive of each joint: its gear and its rotor."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from cck_ros.arm.urdf.document import to_number
from cck_ros.core.errors import CckError

_RATIO_TAGS = ("drake:gear_ratio", "mechanicalReduction", "mechanical_reduction")
"""The gear ratio's tag in Drake, ROS 1 and ros2_control, in order of precedence."""


@dataclass(frozen=True)
class Drive:
    """One joint's drive. A value that the URDF does not give is 0."""

    gear_ratio: float = 0.0
    """Rotor angle over link angle. A ratio of 1 counts as not given, since templates have it."""
    reflected_inertia: float = 0.0
    """The rotor's inertia reflected to the joint, r² I, in kg·m²."""


def _value(transmission: Element, tags: tuple[str, ...]) -> float:
    """The number in the first of some tags that a transmission has, as text or as ``value``."""
    for tag in tags:
        for element in transmission.iter(tag):
            text = element.get("value") or element.text or ""
            if text.strip():
                return to_number(text, f"transmission {transmission.get('name')}: <{tag}> {text!r}")
    return 0.0


def read_drive(robot: Element, joint: str) -> Drive:
    """The drive of a joint. A differential, which couples several joints, is not read."""
    for transmission in robot.iter("transmission"):
        if [each.get("name") for each in transmission.findall("joint")] == [joint]:
            ratio = _value(transmission, _RATIO_TAGS) or 1.0
            inertia = _value(transmission, ("drake:rotor_inertia",))
            if inertia < 0:
                raise CckError(f"joint {joint}: its rotor inertia, {inertia}, is negative. Fix it.")
            if ratio != 1 or inertia:
                return Drive(0.0 if ratio == 1 else ratio, ratio**2 * inertia)
    return Drive()
