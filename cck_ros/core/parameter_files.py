"""Reading ROS parameter files, with the meaning that rcl gives them.

rcl's own parser needs ROS, refuses ``[20, 20.5]`` and a byte-order mark, and is silent when no
section is for the node. So the files are read here, and a test compares the result with rcl's.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from cck_ros.core.errors import CckError
from cck_ros.core.files import TextLoader, read_yaml

MAX_DEPTH = 16
MAX_KEYS = 50_000
"""YAML's aliases let a small file expand without end."""
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


@dataclass(frozen=True)
class Section:
    """The parameters that a file gives to the nodes whose names match one pattern."""

    pattern: str
    """A node's full name, in which ``*`` stands for one part and ``**`` for any number."""
    values: dict[str, Any] = field(default_factory=dict)
    """Text, or lists of text. The names of nested keys are joined with dots."""
    bare: bool = False
    """The file has only ``key: value`` lines, so it cannot be meant for another package."""

    @property
    def shared(self) -> bool:
        """Whether nodes of other packages may take their parameters from it too."""
        return self.pattern.endswith("*") and not self.bare

    @property
    def namespace(self) -> str:
        """A namespace in which the pattern matches. It is empty for the root."""
        parts = self.pattern.split("/")[1:-1]
        return "".join(f"/{part}".replace("*", "any") for part in parts if part != "**")

    def matches(self, node: str) -> bool:
        """Whether it is for the node of that full name."""
        parts = self.pattern.split("/")[1:]
        expression = "".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in parts)
        return re.fullmatch(expression, node) is not None


class _Key(NamedTuple):
    """A key with its position in the file, so that a mapping can hold the same name twice."""

    name: str
    line: int
    column: int


class _RepeatingLoader(TextLoader):
    """Leaves every scalar as text, and keeps each of several keys of one name."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        mapping = {}
        for key, value in node.value:
            place = key.start_mark
            name = self.construct_scalar(key)
            mapping[_Key(name, place.line + 1, place.column)] = self.construct_object(value, deep)
        return mapping


def _leaves(
    mapping: dict[_Key, Any], path: Path, above: tuple[_Key, ...] = ()
) -> Iterator[tuple[tuple[_Key, ...], Any]]:
    """Yield each value that has no keys of its own, with the keys that lead to it."""
    if len(above) > MAX_DEPTH:
        raise CckError(f"{path}: keys are nested over {MAX_DEPTH} deep. Check the indentation.")
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, path, (*above, key))
        else:
            yield (*above, key), value


def _from_folder(path: Path, name: str, value: Any) -> Any:
    """Resolve a relative ``urdf`` or ``model`` path against the file's folder."""
    if name in ("urdf", "model") and isinstance(value, str) and value not in ("", "paper"):
        return str(path.resolve().parent / Path(value).expanduser())
    return value


def read_sections(path: Path) -> list[Section]:
    """Read a ROS parameter file, or a file of bare ``key: value`` lines.

    Later sections override earlier ones. As in rcl, blocks under the same heading are one
    section, which stands where the first of them does.
    """
    document: Any = read_yaml(path, _RepeatingLoader)
    bare = not any(isinstance(value, dict) for value in document.values())
    if bare:
        document = {_Key("/**", 0, 0): {_Key("ros__parameters", 0, 0): document}}

    sections: dict[str, Section] = {}
    given = set()
    for count, (keys, value) in enumerate(_leaves(document, path)):
        if count > MAX_KEYS:
            raise CckError(f"{path}: has over {MAX_KEYS} keys. Check the path.")
        names = [key.name for key in keys]
        split = names.index("ros__parameters") if "ros__parameters" in names else 0
        name = ".".join(names[split + 1 :])
        if not split or (value and not name):
            raise CckError(
                f"{path}: {names[-1]} is not under `ros__parameters:`. Check the indentation."
            )
        if (keys[split], name) in given:
            raise CckError(f"{path}, line {keys[-1].line}: {name} is given twice; keep one.")
        given.add((keys[split], name))

        heading = "/".join(names[:split])
        pattern = "".join(f"/{part}" for part in heading.split("/") if part)
        section = sections.setdefault(heading, Section(pattern, bare=bare))
        if name:
            section.values[name] = _from_folder(path, name, value)
    return list(sections.values())
