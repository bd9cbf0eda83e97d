"""The one way in: from the paths of logs and an arm's parameters to signals in SI."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.logs.columns import read_column_map
from cck_ros.logs.log import Log, joints_in, open_log, read_log

DEFAULT_STEP = 0.005
"""The model's time step in s, unless the logs are slower or the user asks for another."""
LONGEST_STEP = 0.05
"""No model has a longer time step than this, in s."""
_SIDES = {
    "both": ("position", "motor_position"),
    "link": ("position",),
    "motor": ("motor_position",),
}


@dataclass(frozen=True)
class LoadedLogs:
    """Logs, the arm that made them, and the time step in s at which to resample them."""

    arm: Arm
    logs: list[Log]
    dt: float


def load_logs(
    paths: Sequence[Path],
    parameters: Mapping[str, Any],
    columns: Path | None = None,
    identify: bool = False,
    dt: float | None = None,
) -> LoadedLogs:
    """Read logs for a fit. ``parameters`` are the values that the arm file states."""
    column_map = read_column_map(columns) if columns else {}
    logs: list[Log] = []
    arm = Arm(ArmSettings.pick(parameters))
    described = bool(parameters.keys() & ArmSettings.rules().keys())
    sides = None if described else _SIDES["both"]
    if "sensors" in parameters:
        sides = _SIDES[DriverSettings.pick(parameters).sensors]
    for path in paths:
        source = open_log(path)
        joints = joints_in(source, column_map)
        known = set(arm.joints) <= {joint.lower() for joint in joints}
        if not logs and joints and not known and "joints" not in parameters:
            arm = Arm(replace(arm.settings, joints=joints))
        logs.append(read_log(source, arm.joints, arm.actuators.gear_ratio, column_map, sides))
    if not (described or identify or arm.joints == ArmSettings().joints):
        raise CckError(
            f"{paths[0]}: joints {list(arm.joints)} are not the default arm's. "
            "Give their actuators with --arm, or estimate them with --identify."
        )
    return LoadedLogs(arm, logs, _model_step(logs, dt))


def _model_step(logs: list[Log], asked: float | None) -> float:
    """The model's time step in s, which cannot be much finer than that of the slowest signal."""
    step, path = max((signal.step, log.path) for log in logs for signal in log.signals.values())
    if step > 1.001 * LONGEST_STEP:
        raise CckError(
            f"{path}: it was logged at {1 / step:.3g} Hz, and a fit needs at least "
            f"{1 / LONGEST_STEP:g} Hz. Record again, at {1 / DEFAULT_STEP:g} Hz or more if you can."
        )
    dt = asked or max(DEFAULT_STEP, round(step, 3))
    if step > 1.25 * dt:
        raise CckError(
            f"{path}: its samples are {step:.4g} s apart, too far for a step of {dt:g} s. "
            f"Record faster, or give --dt {round(step, 4):g}."
        )
    return dt
