"""Parsing a URDF's XML and its numbers.

ROS parses XML leniently, so many URDFs in daily use are not well formed. Those are accepted here
too. ROS also silently drops the mass of a link that has a malformed number. Here that is an error.
"""

import math
import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.files import decode

_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\b[^>]*>", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_MACRO_CALL = re.compile(r"(?<=<)xacro:[\w.]+")
_EXPRESSION = re.compile(r"\$\{.*?\}|\$\(arg .*?\)")


def parse_robot(content: bytes) -> Element:
    """The ``<robot>`` element of a URDF. A prefix, as in ``drake:gear_ratio``, stays in its tag."""
    text = _COMMENT_OR_DECLARATION.sub(_line_ends, decode(content))
    if not text.strip():
        raise CckError("is empty. Save or export it again.")
    _refuse_xacro(_MACRO_CALL.search(text))
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    try:
        # Escaping every other ampersand also means that no entity is ever expanded.
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", text), True)
    except expat.ExpatError as error:
        raise CckError(f"not valid XML: {error}. Fix that line.") from None
    robot = builder.close()
    if robot.tag != "robot":
        raise CckError(f"its root is <{robot.tag}>, not <robot>. Give a URDF.")
    # Published URDFs have stray expressions among their meshes and plugins, which do no harm.
    for path in ("link", "link/inertial/*", "joint", "joint/*"):
        for element in robot.findall(path):
            _refuse_xacro(_EXPRESSION.search(" ".join(element.attrib.values())))
    return robot


def _refuse_xacro(evidence: re.Match[str] | None) -> None:
    if evidence:
        raise CckError(
            f"an unexpanded xacro ({evidence[0]}). Expanding it runs its expressions, "
            "so if you trust it, ask for that with `cck arm --xacro`."
        )


def _line_ends(match: re.Match[str]) -> str:
    """Return only the newlines of removed text, so that later errors name the right line."""
    return "\n" * match[0].count("\n")


def attribute(element: Element, tag: str, name: str) -> str:
    """An attribute of the child at the path ``tag``; empty if either is absent."""
    child = element.find(tag)
    return "" if child is None else child.get(name, "")


def to_number(text: str, where: str) -> float:
    """Parse a finite number. ``where`` names its place in the error message."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CckError(f"{where} must be a number, with a decimal point and no unit.")
    return value


def _where(element: Element, tag: str, name: str) -> str:
    return f"{element.tag} {element.get('name')}: <{tag} {name}={attribute(element, tag, name)!r}>"


def number(element: Element, tag: str, name: str, default: float = 0.0) -> float:
    """The number in an attribute of a link's or a joint's child."""
    text = attribute(element, tag, name).strip()
    return to_number(text, _where(element, tag, name)) if text else default


def vector(element: Element, tag: str, name: str, default: str = "0 0 0") -> Array:
    """Return the three numbers, separated by spaces or commas, in an attribute of a child."""
    text = attribute(element, tag, name).strip() or default
    parts = re.split(r"\s*,\s+|\s+", text)
    if len(parts) == 1:
        parts = text.split(",")
    where = _where(element, tag, name)
    if len(parts) != 3:
        raise CckError(f"{where} must be three numbers, with spaces between them.")
    return np.array([to_number(part, f"{where}: {part!r}") for part in parts])
