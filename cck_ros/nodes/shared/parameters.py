"""Settings as ROS parameters: from a node's command line to their declaration."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import parse_yaml
from cck_ros.core.settings import Settings, setting

_PARAMETER_FLAGS = ("--params-file", "-p", "--param")


@dataclass(frozen=True)
class ClockSettings(Settings):
    """The parameter that every ROS node has."""

    use_sim_time: bool = setting(False, "Follow /clock, and not this host's clock.")


class Startup:
    """How a node was started: its default name and its command line.

    The parameter flags are kept from rcl, for the reasons in `cck_ros.core.parameter_files`.
    """

    def __init__(self, name: str, argv: Sequence[str]) -> None:
        self.name = name
        self.config = Config()
        self.ros_arguments: list[str] = []
        self._flags: list[tuple[str, str]] = []
        words = iter(argv)
        for word in words:
            if word in _PARAMETER_FLAGS:
                self._flags.append((word, next(words, "")))
            else:
                self.ros_arguments.append(word)

    def read_parameters(self, node: str, guarded: str = "") -> Config:
        """Fill `config` for the node of that full name, in the command line's order.

        A watchdog also names the node that it guards, and takes that one's parameters too.
        """
        owners = ("", node.rpartition("/")[2], guarded.rpartition("/")[2])
        for flag, text in self._flags:
            if flag == "--params-file":
                self.config.read_for_node(Path(text), node, guarded)
                continue
            target, assigns, value = text.partition(":=")
            if not assigns:
                raise CckError(f"-p {text}: write it as name:=value.")
            owner, _, name = target.rpartition(":")
            if owner in owners:
                self.config.update({name: parse_yaml(value, f"-p {name}") or ""})
        return self.config


def declare(node: Node, settings: Settings) -> None:
    """Declare a group with its checked values. Typing is dynamic, so that 20 does for 20.0."""
    for name, rule in settings.rules().items():
        if node.has_parameter(name):
            continue
        descriptor = ParameterDescriptor(
            description=rule.description,
            additional_constraints=str(rule),
            read_only=not rule.live,
            dynamic_typing=True,
        )
        value: Any = getattr(settings, name)
        node.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor)
