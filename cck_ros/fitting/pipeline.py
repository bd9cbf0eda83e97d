"""The whole of a fit: from an arm file, or from logs, to a judged model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import DriverSettings
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.progress import progress
from cck_ros.core.settings import check_keys
from cck_ros.fitting import identification
from cck_ros.fitting.fitter import DEFAULT_STEP, FitSettings, Fitter, long_enough
from cck_ros.fitting.verdict import judge
from cck_ros.koopman.model import KoopmanModel
from cck_ros.logs.columns import read_column_map
from cck_ros.logs.episodes import Episode
from cck_ros.logs.log import Log, joints_in, open_log, read_log
from cck_ros.logs.resampling import completed, measured_episodes
from cck_ros.simulation.training_data import Excitation, simulate_episodes

_SIDES = {
    "both": ("position", "motor_position"),
    "link": ("position",),
    "motor": ("motor_position",),
}


@dataclass
class Material:
    """What a fit is made from, and what was learnt in gathering it."""

    arm: Arm
    dt: float
    episodes: list[Episode]
    validation: list[Episode] = field(default_factory=list)
    delay: float = 0.0
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def _read(
    config: Config, paths: Sequence[Path], columns: Path | None, identify: bool
) -> tuple[Arm, list[Log]]:
    """The logs, and their arm: that of the arm file, or else one with the logs' joints."""
    column_map = read_column_map(columns) if columns else {}
    logs: list[Log] = []
    arm, described = config.arm(), bool(config.values.keys() & ArmSettings.rules().keys())
    sides = None if described else _SIDES["both"]
    if "sensors" in config.values:
        sides = _SIDES[config.get(DriverSettings).sensors]
    for path in paths:
        source = open_log(path)
        joints = joints_in(source, column_map)
        known = set(arm.joints) <= {joint.lower() for joint in joints}
        if not logs and joints and not known and "joints" not in config.values:
            arm = Arm(replace(arm.settings, joints=joints))
        logs.append(read_log(source, arm.joints, arm.actuators.gear_ratio, column_map, sides))
    if not (described or identify or arm.joints == ArmSettings().joints):
        raise CckError(
            f"{paths[0]}: joints {list(arm.joints)} are not the default arm's. "
            "Give their actuators with --arm, or estimate them with --identify."
        )
    return arm, logs


def _step(logs: list[Log], asked: float | None) -> float:
    """The model's step, which cannot be finer than the logs'."""
    step, path = max((signal.step, log.path) for log in logs for signal in log.signals.values())
    dt = asked or max(DEFAULT_STEP, round(step, 3))
    if step > min(1.25 * dt, 0.05):
        raise CckError(
            f"{path}: its samples are {step:.4g} s apart, too far for a step of "
            f"{min(dt, 0.05):g} s. Record faster, or raise --dt."
        )
    return dt


def from_logs(
    config: Config,
    paths: Sequence[Path],
    validation: Sequence[Path] = (),
    columns: Path | None = None,
    identify: bool = False,
    dt: float | None = None,
) -> Material:
    """Episodes from logs. The ``validation`` logs have no say in anything that is estimated."""
    arm, logs = _read(config, [*paths, *validation], columns, identify)
    dt, fitted = _step(logs, dt), logs[: len(paths)]
    delay = identification.estimate_delay(fitted, arm, dt)
    two_encoders = all(log.has("position") and log.has("motor_position") for log in fitted)
    groups = [
        [episode for log in group for episode in measured_episodes(log, dt, delay)]
        for group in (fitted, logs[len(paths) :])
    ]
    del logs, fitted
    if not groups[0]:
        raise CckError(f"{paths[0]}: its signals share no stretch of time. Check their clocks.")
    material = Material(arm, dt, groups[0], groups[1], delay)
    if two_encoders and not arm.settings.rigid:
        estimates = identification.identify(material.episodes, dt)
        if identify:
            settings, material.problems = identification.adopt(arm, estimates)
            material.arm = Arm(settings)
            material.report["identified"] = {
                name: {"value": each.value.tolist(), "uncertainty": each.error.tolist()}
                for name, each in estimates.items()
            }
        else:
            material.warnings += identification.contradictions(arm, estimates)
    elif identify:
        raise CckError(
            f"{paths[0]}: --identify needs elastic joints with encoders on both sides. "
            "Give the actuator parameters in --arm instead."
        )
    elif not arm.settings.rigid:
        material.warnings.append(
            "The logs have one encoder a joint. The other side is inferred from the arm file's "
            "actuator parameters, which they cannot check."
        )
    for group in groups:
        group[:] = [completed(episode, material.arm.actuators, dt) for episode in group]
        if arm.settings.gravity_compensated:
            for episode in group:
                angles = episode.states[:, 2 * arm.count : 3 * arm.count]
                episode.torques[:] += material.arm.holding_torque(angles)
    return material


def fit_material(material: Material, settings: FitSettings) -> tuple[KoopmanModel, list[Episode]]:
    """The judged model, and the episodes that it was judged on."""
    fitter = Fitter(material.arm, material.episodes, replace(settings, dt=material.dt))
    judged_on = (
        long_enough(material.validation, material.dt) if material.validation else fitter.held_out
    )
    model = fitter.fit()
    model = judge(model, fitter.siblings(model), material.arm, judged_on, material.problems)
    report = model.report | material.report | {"warnings": material.warnings}
    return replace(model, delay=material.delay, report=report), judged_on


def fit_model(
    config: Config,
    logs: Sequence[Path],
    validation: Sequence[Path],
    columns: Path | None,
    identify: bool,
    options: dict[str, Any],
) -> tuple[KoopmanModel, list[Episode]]:
    """Fit to logs, or with none to the simulated arm. ``options`` are those of `FitSettings`."""
    check_keys(options, FitSettings.rules(), "fit")
    settings = FitSettings(**options)
    if not logs and (validation or columns or identify):
        raise CckError("--columns, --identify and --validate work on logs. Give one, or drop them.")
    with threadpool_limits(1), config.naming_files(), progress(2, "gathering data") as bar:
        if logs:
            dt = settings.dt if "dt" in options else None
            material = from_logs(config, logs, validation, columns, identify, dt)
        else:
            arm, excitation = config.arm(), Excitation(seed=settings.seed)
            episodes = simulate_episodes(arm, settings.dt, excitation, config.get(Imperfections))
            material = Material(arm, settings.dt, episodes)
        bar.set_description("fitting and judging")
        bar.update()
        try:
            return fit_material(material, settings)
        except np.linalg.LinAlgError:
            raise CckError("the data determines no model. Record every joint in motion.") from None
