"""Every setting, gathered from files and overrides. Names are unique across all groups."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.settings import ArmSettings, Imperfections
from cck_ros.control.safety import SafetySettings
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Group, Numbers, Settings, check_keys, read_parameters, setting
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.storage import load_model
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.writer import RecorderSettings
from cck_ros.reference.circle import CircleSettings


@dataclass(frozen=True)
class ControllerSettings(Settings):
    """The controller node's own."""

    model: str = setting("", "Model file. Empty: the default arm's. paper: the paper's RBF model.")
    allow_rejected: bool = setting(False, "Run a model although its fit was rejected.")
    plot_rate: float = setting(25.0, "Rate of the plot topics, Hz. 0: none.", low=0, high=1000)


@dataclass(frozen=True)
class ProcessSettings(Settings):
    """Scheduling of the controller or the recorder."""

    realtime_priority: int = setting(0, "SCHED_FIFO priority. 0: ordinary.", low=0, high=99)
    cpu_affinity: Numbers = setting((), "CPUs to run on. Empty: any.", low=0, high=4095)


@dataclass(frozen=True)
class SimulatorSettings(Settings):
    """The simulator node's own."""

    rate: float = setting(200.0, "Rate of the states, Hz.", low=1, high=5000)
    lockstep: bool = setting(False, "Publish /clock and wait for each command.")


@dataclass(frozen=True)
class MujocoSettings(Settings):
    """The MuJoCo node's own."""

    update_rate: float = setting(1000.0, "Rate of its cycle, Hz.", low=50, high=2000)
    publish_velocities: bool = setting(True, "False: leave the velocities empty.")
    encoders: str = setting("both", "Which to publish.", choices=("both", "link", "motor"))


@dataclass(frozen=True)
class StreamSettings(Settings):
    """The trajectory node's own."""

    look_ahead: float = setting(1.0, "Time that each message covers, s.", low=0.6, high=60)
    start_delay: float = setting(0.5, "Pause before the arm sets off, s.", low=0, high=600)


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
