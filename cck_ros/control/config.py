"""Every setting, gathered from files and overrides. Names are unique across all groups."""

import copy
import difflib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections, MujocoSettings, SimulatorSettings
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import load_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.history.settings import HistorySettings
from cck_ros.control.node_settings import ControllerSettings, ProcessSettings, StreamSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.control.tool.settings import ToolSettings
from cck_ros.core.errors import CckError
from cck_ros.core.parameter_files import Section, read_sections
from cck_ros.core.settings import Group, Settings, check_keys, setting
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings
from cck_ros.reference.excitation import RecorderSettings


@dataclass(frozen=True)
class WatchdogSettings(Settings):
    """The watchdog's own settings."""

    guarded_node: str = setting(
        "controller", "The node to guard, whose parameters the watchdog shares."
    )


NODES = ("controller", "recorder", "watchdog", "trajectory", "simulator", "mujoco_driver")
GROUPS: dict[type[Settings], tuple[str, ...]] = {
    ArmSettings: NODES,
    CircleSettings: ("trajectory",),
    ControllerSettings: ("controller",),
    MpcSettings: ("controller",),
    ToolSettings: ("controller",),
    SafetySettings: ("controller", "recorder", "watchdog"),
    DriverSettings: ("controller", "recorder", "watchdog", "trajectory"),
    ProcessSettings: ("controller", "recorder"),
    HistorySettings: ("controller", "recorder"),
    WatchdogSettings: ("watchdog",),
    StreamSettings: ("trajectory",),
    RecorderSettings: ("recorder",),
    SimulatorSettings: ("simulator",),
    MujocoSettings: ("mujoco_driver",),
    Imperfections: ("simulator", "mujoco_driver"),
}
"""Each group, with the nodes that read it. Without ROS, it is read as by the first of them."""
KEYS = frozenset(key for group in GROUPS for key in group.rules())
_KEYS_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
MISSPELT = 0.85
"""An unknown key with at least this difflib ratio to one of ours is an error, not ignored."""


def _has_settings(section: Section) -> bool:
    """Whether a section holds any of our keys. Other controllers have ``joints`` too."""
    return bool(KEYS.intersection(section.values) - {"joints"})


def _is_foreign(key: str) -> bool:
    """Whether a key in a shared section is another package's, and not a misspelling of ours."""
    stem = key.split(".")[0]
    return stem not in _KEYS_OF_ROS and not difflib.get_close_matches(stem, KEYS, 1, MISSPELT)


def _is_for(section: Section, namespace: str) -> bool:
    """Whether a section is for any of our nodes in a namespace."""
    return any(section.matches(f"{namespace}/{node}") for node in NODES)


def _choose_namespace(sections: list[Section]) -> str:
    """Return the namespace to read: ROS_NAMESPACE, else the root, else the first with settings."""
    if chosen := os.environ.get("ROS_NAMESPACE"):
        return f"/{chosen.strip('/')}".rstrip("/")
    namespaces = [
        section.namespace
        for section in sections
        if KEYS.intersection(section.values) and _is_for(section, section.namespace)
    ]
    return namespaces[0] if namespaces and "" not in namespaces else ""


def warn_of_simulator_settings(keys: Iterable[str]) -> None:
    """Warn of settings that were given to a controller, but that only a simulator reads."""
    simulated = {*Imperfections.rules(), *SimulatorSettings.rules(), *MujocoSettings.rules()}
    if idle := sorted(simulated.intersection(keys)):
        logging.getLogger("cck_ros").warning(
            f"{', '.join(idle)}: this describes a simulated arm, and does nothing to a controller. "
            "Tell the controller of a load with set_payload, and of a delay with delay."
        )


class Config:
    """The values of all settings. Later files override earlier ones, and keywords override all.

    A node is given keys that only our other nodes read, so that files can be shared.
    """

    def __init__(self, files: Iterable[str | Path | None] = (), **overrides: Any) -> None:
        self.values: dict[str, Any] = {}
        self._sources: dict[str, str] = {}
        self._warnings: set[str] = set()
        for path in filter(None, files):
            self._read_for_all_nodes(Path(path))
        self.update({key: value for key, value in overrides.items() if value is not None})

    def overridden(self, overrides: Mapping[str, Any]) -> "Config":
        """Return a copy with further values. A value of None changes nothing."""
        config = copy.deepcopy(self)
        config.update({key: value for key, value in overrides.items() if value is not None})
        return config

    def update(self, values: Mapping[str, Any], source: str = "") -> None:
        """Take values, from the named file or from a command line."""
        ours = [key for key in values if key.split(".")[0] not in _KEYS_OF_ROS]
        check_keys(ours, KEYS, source or "parameters")
        self.values.update(values)
        self._sources.update(dict.fromkeys(values, source))

    def read_for_node(self, path: Path, node: str, guarded: str = "") -> None:
        """Take what a file gives to the node of that full name.

        What it gives to the ``guarded`` node is taken too, unless a section that is for ``node``
        alone says otherwise.
        """
        sections = read_sections(path)
        inherited = [each for each in sections if guarded and each.matches(guarded)]
        own = [each for each in sections if each.matches(node) and each not in inherited]
        self._take(inherited + own, path)

        name = node.rpartition("/")[2]
        root_only = [each for each in sections if each.pattern == f"/{name}" != node]
        if root_only:
            self._warn(f"{path}: `{name}:` is not for {node}. Write `/**/{name}:` to include it.")
        elif not any(_is_for(each, node.rpartition("/")[0]) for each in sections) and not own:
            self._warn(f"{path}: has no section for {node}; `/**:` suits any.")

    def _read_for_all_nodes(self, path: Path) -> None:
        """Take what a file gives to the nodes of one arm, for work that is done without them."""
        sections = read_sections(path)
        namespace = _choose_namespace(sections)
        ours = [each for each in sections if _is_for(each, namespace)]
        if not ours and len(sections) == 1 and _has_settings(sections[0]):
            self._take(sections, path)  # It is for one of our nodes under a name of the user's.
            return

        self._take(ours, path)
        for group, readers in GROUPS.items():
            for section in ours:
                if section.matches(f"{namespace}/{readers[0]}"):
                    keys = section.values.keys() & group.rules().keys()
                    self.update({key: section.values[key] for key in keys}, str(path))
        left_out = [each.pattern for each in sections if each not in ours and _has_settings(each)]
        if left_out:
            self._warn(
                f"{path}: read as by our nodes in {namespace or '/'}, without "
                f"{', '.join(left_out)}. Set ROS_NAMESPACE to choose another arm."
            )

    def _take(self, sections: list[Section], path: Path) -> None:
        for section in sections:
            foreign = [key for key in section.values if section.shared and _is_foreign(key)]
            if foreign:
                self._warn(f"{path}: left to other nodes: {', '.join(foreign)}.")
            ours = {key: value for key, value in section.values.items() if key not in foreign}
            self.update(ours, str(path))

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            logging.getLogger("cck_ros").warning(message)

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Prefix any `CckError` about a key with the file that set the key."""
        try:
            yield
        except CckError as error:
            source = self._sources.get(str(error).partition(":")[0])
            raise CckError(f"{source}: {error}" if source else str(error)) from None

    def get(self, group: type[Group]) -> Group:
        """Return one group of settings, checked."""
        with self.naming_files():
            return group.pick(self.values)

    def arm(self) -> Arm:
        """Build the arm that the settings describe."""
        with self.naming_files():
            return Arm(ArmSettings.pick(self.values))

    def model(self) -> KoopmanModel:
        """Load the model to control with. One that its fit rejected is refused."""
        settings = self.get(ControllerSettings)
        model = load_model(settings.model)
        if model.report.get("verdict") == "rejected" and not settings.allow_rejected:
            raise CckError(
                f"{settings.model}: its fit was rejected; `cck inspect` says why. "
                "Fit better data, or set allow_rejected to run it all the same."
            )
        return model
