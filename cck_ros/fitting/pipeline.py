"""The whole of a fit: episodes, the identified arm, a model, its weights and a verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.model.storage import Function
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.progress import progress
from cck_ros.core.settings import check_keys
from cck_ros.fitting.dataset import Dataset, from_logs, from_simulation
from cck_ros.fitting.families.choice import Fit, fit_family
from cck_ros.fitting.identification.driver_tool import find_driver_tool, with_weight_of
from cck_ros.fitting.identification.identify import (
    Identification,
    identify_links,
    identify_springs,
)
from cck_ros.fitting.response.analysis import analyse_response
from cck_ros.fitting.response.hidden_side import with_hidden_side
from cck_ros.fitting.response.measured import RigidArm
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData
from cck_ros.fitting.velocities import with_best_velocities
from cck_ros.fitting.verdict import pass_verdict
from cck_ros.logs.episodes import Episode
from cck_ros.logs.formats import LogInput

STAGES = ("gathering data", "identifying the arm", "fitting the model", "judging it")
DRIVER_TOOL = (
    "The driver carries the weight of a tool of {mass:.2g} kg that the URDF lacks. The model "
    "relies on that, so fit again if you change the tool or its setting in the driver."
)
RESIDUAL_DROPPED = (
    "The logs show torque that the arm's equations lack. Learnt observables explained some of it, "
    "but failed the closed-loop trials and were left out."
)


def _training_episodes(data: Dataset) -> list[Episode]:
    return TrainingData.finely_cut(data.arm, data.episodes, data.dt).recorded


def identify_arm(
    data: Dataset, settings: FitSettings, function: Function | None = None
) -> Identification:
    """Estimate what the model needs, and what can be checked, from the training episodes."""
    arm = data.arm
    if settings.observables == "physics" and not arm.has_geometry:
        raise CckError(
            "observables: physics needs the arm's links. Write the arm file with "
            "`cck arm URDF`, or use mechanical."
        )
    episodes = _training_episodes(data)
    known = Identification(arm)
    if data.two_encoders:
        known = identify_springs(arm, episodes, data.dt, data.identify)
    needed = settings.observables != "rbf" or (data.identify and not arm.actuators.elastic)
    if not (arm.has_geometry and (needed or function)):
        return known
    noise = data.links.angle_noise if data.links else np.zeros(arm.count)
    logged = data.commanded is not None
    return identify_links(known, episodes, data.dt, noise, data.identify, logged)


def _with_driver_tool(data: Dataset, known: Identification) -> Dataset | None:
    """Return the data plus the weight of a tool that the driver compensates; None if none."""
    if known.links is None:
        return None
    tool = find_driver_tool(data.arm, known.links, _training_episodes(data))
    if tool is None:
        return None
    return replace(
        data,
        episodes=with_weight_of(tool, data.arm, data.episodes),
        validation=with_weight_of(tool, data.arm, data.validation),
        commanded=data.commanded and with_weight_of(tool, data.arm, data.commanded),
        driver_tool=tool,
        notes=[*data.notes, DRIVER_TOOL.format(mass=tool[0])],
    )


def _with_response(fit: Fit, known: Identification, data: Dataset) -> Fit:
    """Add the measured response to a physics model's fit, and any hidden springs to the model."""
    model = fit.model
    if data.commanded is None or model.bodies is None:
        return fit
    arm = RigidArm(model.bodies, model.actuators, model.effects)
    response = analyse_response(data.commanded, arm, known.arm.torque_limit, data.dt)
    springs = response.springs if response else None
    return replace(fit, model=replace(model, springs=springs), response=response)


def _judged(fit: Fit, known: Identification, data: Dataset) -> Fit:
    """Return the fit with its verdict. If its residual fails the trials, try it without."""
    fit = _with_response(fit, known, data)
    model = pass_verdict(fit, known, data)
    # A residual that predicts well can still make the loop ring, where the equations alone do not.
    if fit.without_residual and model.report["trials"] and not model.report["closed_loop_stable"]:
        warned = replace(known, warnings=[*known.warnings, RESIDUAL_DROPPED])
        plainer = _judged(fit.without_residual, warned, data)
        if plainer.model.report["verdict"] == "accepted":
            return plainer
    return replace(fit, model=model)


def _fit_dataset(
    data: Dataset, settings: FitSettings, next_stage: Callable[[], None], function: Function | None
) -> Fit:
    """Return a fit whose model has its weights, its report and its verdict."""
    settings = replace(settings, dt=data.dt)

    next_stage()
    if settings.observables in ("auto", "physics"):
        data = with_hidden_side(data)
    known = identify_arm(data, settings, function)
    if with_tool := _with_driver_tool(data, known):
        data = with_tool
        known = identify_arm(data, settings, function)
    if settings.observables != "rbf":  # The paper's methods take the data as it is.
        data = with_best_velocities(data)

    next_stage()
    fit = fit_family(known, data.episodes, data.validation, settings, function)

    next_stage()
    return _judged(fit, known, data)


def fit_model(
    config: Config,
    logs: Sequence[LogInput],
    validation: Sequence[LogInput],
    columns: Path | Mapping[str, Any] | None,
    identify: bool,
    options: dict[str, Any],
) -> Fit:
    """Fit to logs, or with none to the simulated arm. ``options`` are those of `FitSettings`."""
    check_keys(options, FitSettings.rules(), "fit")
    function = None
    if callable(options.get("observables")):  # A user's own are fitted in the place of the RBFs.
        function, options = options["observables"], options | {"observables": "rbf"}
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
            data = from_logs(config, logs, validation, columns, identify, dt, with_lag)
        else:
            data = from_simulation(config, settings)
        try:
            return _fit_dataset(data, settings, next_stage, function)
        except np.linalg.LinAlgError:
            raise CckError("the data determines no model. Record every joint in motion.") from None
