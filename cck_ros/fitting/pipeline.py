"""The whole of a fit: from an arm file, or from logs, to a judged model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.progress import progress
from cck_ros.core.settings import check_keys
from cck_ros.fitting import sensing
from cck_ros.fitting.families.choice import Fit, fit_family
from cck_ros.fitting.findings import Estimate, Findings
from cck_ros.fitting.identification.driver_tool import find_driver_tool, with_weight_of
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.identify import (
    Identification,
    identify_links,
    identify_springs,
)
from cck_ros.fitting.material import Material, from_logs, from_simulation
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData, finely_cut
from cck_ros.fitting.verdict import pass_verdict
from cck_ros.logs.episodes import Episode

STAGES = ("gathering data", "identifying the arm", "fitting the model", "judging it")
DRIVER_TOOL = (
    "The driver carries the weight of a tool of {mass:.2g} kg that the URDF lacks. The model "
    "relies on that, so fit again if you change the tool or its setting in the driver."
)
RESIDUAL_DROPPED = (
    "The logs show torque that the arm's equations lack, as from a cable or coupled gears. Learnt "
    "observables explained some of it, but failed the closed-loop trials and were left out."
)


def _training_episodes(material: Material) -> list[Episode]:
    return TrainingData(
        material.arm, finely_cut(material.episodes, material.dt), material.dt
    ).recorded


def identify_arm(material: Material, settings: FitSettings) -> Identification:
    """Estimate what the model needs, and what can be checked, from the training episodes."""
    arm = material.arm
    if settings.observables == "physics" and not arm.has_geometry:
        raise CckError(
            "observables: physics needs the arm's links. Write the arm file with "
            "`cck arm URDF`, or use mechanical."
        )
    episodes = _training_episodes(material)
    known = Identification(arm)
    if material.two_encoders:
        known = identify_springs(arm, episodes, material.dt, material.identify)
    needed = settings.observables != "rbf" or (material.identify and not arm.actuators.elastic)
    if not (arm.has_geometry and needed):
        return known
    sensors = sensing.sensor_quality(material, sensing.LINKS)
    noise = sensors.angle_noise if sensors else np.zeros(arm.count)
    return identify_links(known, episodes, material.dt, noise, material.identify)


def _with_driver_tool(material: Material, known: Identification) -> Material | None:
    """The material with the weight of a tool that only the driver knows of, if there is one."""
    if known.links is None:
        return None
    tool = find_driver_tool(material.arm, known.links, _training_episodes(material))
    if tool is None:
        return None
    return replace(
        material,
        episodes=with_weight_of(tool, material.arm, material.episodes),
        validation=with_weight_of(tool, material.arm, material.validation),
        driver_tool=tool,
        notes=[*material.notes, DRIVER_TOOL.format(mass=tool[0])],
    )


def _listed(estimate: Estimate) -> dict[str, list[float]]:
    return {"value": estimate.value.tolist(), "uncertainty": estimate.error.tolist()}


def _report(material: Material, known: Identification, findings: Findings) -> dict[str, Any]:
    """The fit's own figures, under their names in ``cck fit --json``."""
    report: dict[str, Any] = {
        "samples": sum(map(len, material.episodes)),
        "episodes": len(material.episodes),
        "delay_s": findings.delay,
        "lag_s": findings.lag,
        "warnings": findings.warnings,
    }
    if material.driver_tool is not None:
        report["driver_tool"] = material.driver_tool.tolist()
    if findings.identified:
        report["identified"] = {name: _listed(each) for name, each in findings.identified.items()}
    if findings.torque and known.links:
        masses = known.links.estimate.masses
        report |= {
            "link_mass_kg": _listed(Estimate(masses.value[:-1], masses.error[:-1])),
            "tool_mass_kg": {
                "value": masses.value[-1].item(),
                "uncertainty": masses.error[-1].item(),
            },
            "unexplained_torque_nm": findings.torque.unexplained.tolist(),
            "torque_rmse_nm": float(rms(findings.torque.unexplained)),
            "urdf_torque_rmse_nm": float(rms(findings.torque.unexplained_by_urdf)),
        }
    return report


def _judged(
    fit: Fit, material: Material, known: Identification, findings: Findings
) -> KoopmanModel:
    """A fit's model, with its delay, its report and its verdict."""
    findings = replace(findings, torque=fit.torque, alternatives=fit.alternatives)
    report = fit.model.report | _report(material, known, findings)
    model = replace(fit.model, delay=material.timing.total, report=report)
    return pass_verdict(model, known.arm, fit.judged_on, findings)


def fit_material(
    material: Material, settings: FitSettings, next_stage: Callable[[], None] = lambda: None
) -> tuple[KoopmanModel, list[Episode]]:
    """The judged model, and the episodes that it was judged on."""
    settings = replace(settings, dt=material.dt)
    material = material.trimmed()
    links = sensing.sensor_quality(material, sensing.LINKS)
    motors = sensing.sensor_quality(material, sensing.MOTORS)

    next_stage()
    known = identify_arm(material, settings)
    if mended := _with_driver_tool(material, known):
        material = mended
        known = identify_arm(material, settings)
    if settings.observables != "rbf":  # The paper's methods take the data as it is.
        material = sensing.with_best_velocities(material, links, motors)

    next_stage()
    fit = fit_family(known, material.episodes, material.validation, settings)
    findings = Findings(
        links=links,
        motors=motors,
        delay=material.timing.delay,
        lag=material.timing.lag,
        identified=known.estimates,
        problems=known.problems,
        warnings=material.notes + known.warnings,
    )

    next_stage()
    model = _judged(fit, material, known, findings)
    # A residual that predicts well can still make the loop ring, where the equations alone do not.
    if fit.without_residual and model.report["trials"] and not model.report["closed_loop_stable"]:
        findings = replace(findings, warnings=[*findings.warnings, RESIDUAL_DROPPED])
        plainer = _judged(fit.without_residual, material, known, findings)
        if plainer.report["verdict"] == "accepted":
            model = plainer
    return model, fit.judged_on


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
    stages = iter(STAGES)
    with threadpool_limits(1), config.naming_files(), progress(len(STAGES), next(stages)) as bar:

        def next_stage() -> None:
            bar.update()
            bar.set_description(next(stages))

        if logs:
            dt = settings.dt if "dt" in options else None
            with_lag = settings.observables != "rbf"
            material = from_logs(config, logs, validation, columns, identify, dt, with_lag)
        else:
            material = from_simulation(config, settings)
        try:
            return fit_material(material, settings, next_stage)
        except np.linalg.LinAlgError:
            raise CckError("the data determines no model. Record every joint in motion.") from None
