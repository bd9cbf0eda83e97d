"""Every setting, gathered from files and overrides. Names are unique across all groups."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections, MujocoSettings, SimulatorSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.node_settings import ControllerSettings, ProcessSettings, StreamSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.core.errors import CckError
from cck_ros.core.parameter_files import read_parameters
from cck_ros.core.settings import Group, Settings, check_keys
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.storage import load_model
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings
from cck_ros.reference.excitation import RecorderSettings

GROUPS: tuple[type[Settings], ...] = (
    *(ArmSettings, CircleSettings, ControllerSettings, MpcSettings, SafetySettings, DriverSettings),
    *(ProcessSettings, StreamSettings, RecorderSettings, SimulatorSettings, MujocoSettings),
    Imperfections,
)
KEYS = frozenset(key for group in GROUPS for key in group.rules())
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


class Config:
    """Later values override earlier ones. Any node's keys are allowed, so files can be shared."""

    def __init__(self, files: Iterable[str | Path | None] = (), **overrides: Any) -> None:
        self.values: dict[str, Any] = {}
        self._sources: dict[str, str] = {}
        for path in filter(None, files):
            self.update(read_parameters(Path(path)) or {}, str(path))
        self.update({key: value for key, value in overrides.items() if value is not None})

    def update(self, values: Mapping[str, Any], source: str = "") -> None:
        """Take values, from the named file or from a command line."""
        ours = [key for key in values if key.split(".")[0] not in _OF_ROS]
        check_keys(ours, KEYS, source or "parameters")
        self.values.update(values)
        self._sources.update(dict.fromkeys(values, source))

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Put before an error about a key the file that the key came from."""
        try:
            yield
        except CckError as error:
            source = self._sources.get(str(error).partition(":")[0])
            raise CckError(f"{source}: {error}" if source else str(error)) from None

    def get(self, group: type[Group]) -> Group:
        """One group of settings, checked."""
        with self.naming_files():
            return group.pick(self.values)

    def arm(self) -> Arm:
        """The arm."""
        with self.naming_files():
            return Arm(ArmSettings.pick(self.values))

    def model(self) -> KoopmanModel:
        """The model to control with. One that its fit rejected is refused."""
        settings = self.get(ControllerSettings)
        model = load_model(settings.model)
        if model.report.get("verdict") == "rejected" and not settings.allow_rejected:
            raise CckError(
                f"{settings.model}: its fit was rejected; `cck inspect` says why. "
                "Fit better data, or set allow_rejected to run it all the same."
            )
        return model
