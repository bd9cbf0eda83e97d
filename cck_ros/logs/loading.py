"""Loading logs for a fit: from files and an arm's parameters to signals in SI."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.checks import LOWEST_RATE, too_slow
from cck_ros.logs.columns import ColumnMap, joint_of, read_column_map
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.formats import LogInput, name_of, open_log
from cck_ros.logs.log import Log, read_log
from cck_ros.logs.matching import joints_in
from cck_ros.logs.signals import Source

DEFAULT_STEP = 0.005
"""The model's time step in s, unless the logs are slower or the user asks for another."""


@dataclass(frozen=True)
class LoadedLogs:
    """Logs, the arm that made them, and the time step in s at which to resample them."""

    arm: Arm
    logs: list[Log]
    dt: float

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the logs were read, in sentences."""
        return [f"{log.path.name}: {note}" for log in self.logs for note in log.notes]


def _unstated_joints(logged: Names, columns: ColumnMap) -> Names:
    """Return the joints of an arm whose file does not list them.

    If the log or the map has ``joint1``, ``joint2``, … and no ``joint0``, and the map names no
    others, the joints are that sequence. That leaves out a gripper. Otherwise they are the map's
    joints, or else the log's, or else the default arm's.
    """
    default = ArmSettings().joints
    mapped = tuple(dict.fromkeys(joint_of(key) for key in columns if key != "time"))
    known = {joint.lower() for joint in logged} | set(mapped)
    numbered = tuple(takewhile(known.__contains__, (f"joint{number}" for number in count(1))))
    is_like_default = len(numbered) >= len(default) and "joint0" not in known
    if is_like_default and set(mapped) <= set(numbered):
        return numbered
    return mapped or logged or default


def conventions_for(
    source: Source, parameters: Mapping[str, Any], columns: ColumnMap
) -> Conventions:
    """Return a log's conventions. The joints are the arm file's, or else found in the log."""
    joints = ArmSettings.pick(parameters).joints
    if "joints" not in parameters:
        driver = DriverSettings.pick(parameters)
        logged = joints_in(source, (driver.joint_topic, driver.motor_topic))
        joints = _unstated_joints(logged, columns)
    return Conventions(parameters, columns, joints)


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """Turn a lack of memory while a log is read into an error that says what to do."""
    try:
        yield
    except MemoryError:
        raise CckError(
            f"{path}: does not fit in memory. Cut it to a few minutes, or thin it to 200 Hz."
        ) from None


def load_logs(
    paths: Sequence[LogInput],
    parameters: Mapping[str, Any],
    columns: Path | Mapping[str, Any] | None = None,
    identify: bool = False,
    dt: float | None = None,
) -> LoadedLogs:
    """Read logs, each a path or arrays by name. ``parameters`` are those of the arm file."""
    column_map = read_column_map(columns) if columns else {}
    logs: list[Log] = []
    for number, path in enumerate(paths):
        with within_memory(name_of(path, number)):
            source = open_log(path, number)
            if not logs:
                conventions = conventions_for(source, parameters, column_map)
            logs.append(read_log(source, conventions))
    arm = conventions.arm
    if not (conventions.describes_arm or identify or arm.joints == ArmSettings().joints):
        raise CckError(
            f"{logs[0].path}: joints {list(arm.joints)} are not the default arm's. "
            "Give their actuators with --arm, or estimate them with --identify."
        )
    return LoadedLogs(arm, logs, model_step(logs, dt))


def model_step(logs: list[Log], asked: float | None = None) -> float:
    """Return the model's time step dt in s. Every signal's own step must be at most 1.25 dt."""
    step, path, key = max(
        (signal.step, log.path, key) for log in logs for key, signal in log.signals.items()
    )
    if step > 1.001 / LOWEST_RATE:
        raise CckError(f"{path}: {key} was {too_slow(step)}")
    dt = asked or max(DEFAULT_STEP, round(step, 3))
    if step > 1.25 * dt:
        raise CckError(
            f"{path}: its samples are {step:.4g} s apart, too far for a step of {dt:g} s. "
            f"Record faster, or give --dt {round(step, 4):g}."
        )
    return dt
