"""Fitting the family of model that was asked for, or choosing one."""

from dataclasses import dataclass, replace

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import Function
from cck_ros.fitting.families.learnt import fit_learnt
from cck_ros.fitting.families.paper import PaperFitter
from cck_ros.fitting.families.physics import NEGLIGIBLE_SHARE, fit_physics, torque_errors
from cck_ros.fitting.findings import TorqueErrors
from cck_ros.fitting.identification.identify import Identification
from cck_ros.fitting.response.analysis import Response
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData
from cck_ros.fitting.validation import prediction_error
from cck_ros.logs.episodes import Episode

POOR_SHARE = 0.25
"""If the physics model leaves more of the torque than this, its structure may be wrong."""
FEW_JOINTS = 3
"""With more joints, mechanical observables are slow to fit, and tried only past `POOR_SHARE`."""
CLEARLY_BETTER = 0.5
"""A learnt model is only locally valid, so it needs an error below this × the physics one's."""


@dataclass(frozen=True)
class Fit:
    """A model, with what the verdict needs beside it."""

    model: KoopmanModel
    alternatives: list[KoopmanModel]
    """Other models that fit the data, such as those of its halves, for the trials' plants."""
    judged_on: list[Episode]
    torque: TorqueErrors | None = None
    without_residual: "Fit | None" = None
    """If the model has a learnt residual, the fit to fall back on."""
    response: Response | None = None
    """The frequency response of a rigid-declared arm, if its log shows one."""


def _learnt(data: TrainingData, validation: list[Episode], settings: FitSettings) -> Fit:
    model, halves = fit_learnt(data, mechanical=settings.observables != "linear")
    return Fit(model, halves, validation or data.held_out)


def _predicts_clearly_better(rival: Fit, fit: Fit, episodes: list[Episode]) -> bool:
    rival_error, error = (prediction_error(each.model, episodes).rmse for each in (rival, fit))
    return rival_error < CLEARLY_BETTER * error


def fit_family(
    known: Identification,
    episodes: list[Episode],
    validation: list[Episode],
    settings: FitSettings,
    function: Function | None = None,
) -> Fit:
    """Return the model that ``settings.observables`` asks for; for "auto", the better family's.

    ``function`` gives a user's own observables. The ``validation`` episodes are never fitted.
    """
    if settings.observables == "rbf":
        fitter = PaperFitter(known.arm, episodes, settings, function)
        plants: list[KoopmanModel] = []
        if function and known.links:  # Poor observables pass a trial on their own model.
            data = TrainingData.finely_cut(known.arm, episodes, settings.dt)
            plants = fit_physics(data, known.links)[2]
        return Fit(fitter.fit(), plants, validation or fitter.held_out)

    coarse = TrainingData(known.arm, episodes, settings.dt)
    if known.links is None:
        return _learnt(coarse, validation, settings)

    fine = TrainingData.finely_cut(known.arm, episodes, settings.dt)
    judged_on = validation or fine.held_out
    model, bare, halves = fit_physics(fine, known.links)
    physics = Fit(bare, halves, judged_on, torque_errors(fine, known.links, bare, judged_on))
    if model is not bare:
        torque = torque_errors(fine, known.links, model, judged_on)
        physics = Fit(model, halves, judged_on, torque, without_residual=physics)
    share = known.links.unexplained_share

    if settings.observables in ("mechanical", "linear"):
        learnt = _learnt(coarse, validation, settings)
        # A learnt model's halves share its bias, so physics models join them as trial plants.
        others = physics.alternatives if share < POOR_SHARE else []
        return replace(learnt, alternatives=learnt.alternatives + others)
    doubtful = share > (NEGLIGIBLE_SHARE if known.arm.count <= FEW_JOINTS else POOR_SHARE)
    if settings.observables == "auto" and doubtful and not known.problems:
        learnt = _learnt(coarse, validation, settings)
        if _predicts_clearly_better(learnt, physics, coarse.held_out):
            return learnt
    return physics
