"""Settings as ROS parameters.

Parameter files are read here and not by rcl, which refuses ``[20, 20.5]`` and files with a
byte-order mark, and is silent when no section is for the node.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import parse_yaml
from cck_ros.core.parameter_files import read_parameters
from cck_ros.core.settings import Settings

_FLAGS = ("--params-file", "-p", "--param")


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The arguments for rcl, and each parameter flag with its value."""
    rest, taken, words = [], [], iter(argv)
    for word in words:
        if word in _FLAGS:
            taken.append((word, next(words, "")))
        else:
            rest.append(word)
    return rest, taken


class Startup:
    """How a node was started: its default name and its command line."""

    def __init__(self, name: str, argv: Sequence[str]) -> None:
        self.name = name
        self.ros_arguments, self._taken = split_arguments(argv)
        self.config = Config()

    def read_parameters(self, node: str) -> Config:
        """Fill `config` with the values for the node of that full name, and return it."""
        return gather(self.config, self._taken, node)


def gather(config: Config, taken: list[tuple[str, str]], node: str) -> Config:
    """The values for the node of that full name, in the order of the command line."""
    for flag, text in taken:
        if flag == "--params-file":
            values = read_parameters(Path(text), node)
            if values is None and "ros__parameters" in Path(text).read_text(errors="ignore"):
                print(f"[WARN] {text} has no section for {node}; `/**:` suits any.", flush=True)
            config.update(values or {}, text)
            continue
        name, assigns, value = text.partition(":=")
        if not assigns:
            raise CckError(f"-p {text}: write it as name:=value.")
        owner, _, name = name.rpartition(":")
        if owner in ("", node.rpartition("/")[2]):
            config.update({name: parse_yaml(value, f"-p {name}") or ""})
    return config


def declare(node: Node, settings: Settings) -> None:
    """Declare a group with its checked values. Typing is dynamic, so that 20 does for 20.0."""
    for name, rule in settings.rules().items():
        if node.has_parameter(name):
            continue
        value: Any = getattr(settings, name)
        descriptor = ParameterDescriptor(
            description=rule.description,
            additional_constraints=str(rule),
            read_only=not rule.live,
            dynamic_typing=True,
        )
        node.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor)
