"""Fitting the family of model that was asked for, or choosing one."""

from dataclasses import dataclass

from cck_ros.fitting.families.learnt import fit_learnt
from cck_ros.fitting.families.paper import PaperFitter
from cck_ros.fitting.families.physics import fit_physics, torque_errors
from cck_ros.fitting.findings import TorqueErrors
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.identify import Identification
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import TrainingData
from cck_ros.fitting.validation import prediction_error
from cck_ros.koopman.model import KoopmanModel
from cck_ros.logs.episodes import Episode

COMPLETE = 0.03
"""Equations that leave less than this share of the torque unexplained need no help."""
POOR = 0.25
"""Equations that leave more than this share may be of another kind of arm."""
FEW_JOINTS = 3
"""With more joints, mechanical observables are slow to fit and rival only poor equations."""
CLEARLY_BETTER = 0.5
"""They hold only near the recording, so they must predict with this share of the error."""


@dataclass(frozen=True)
class Fit:
    """A model, with what the verdict needs beside it."""

    model: KoopmanModel
    alternatives: list[KoopmanModel]
    """Other models that the data allows."""
    judged_on: list[Episode]
    torque: TorqueErrors | None = None


def _predicts_clearly_better(rival: KoopmanModel, model: KoopmanModel, data: TrainingData) -> bool:
    rival_error, error = (prediction_error(each, data.held_out).rmse for each in (rival, model))
    return rival_error < CLEARLY_BETTER * error


def fit_family(
    known: Identification, episodes: list[Episode], validation: list[Episode], settings: FitSettings
) -> Fit:
    """Fit the identified arm's episodes. Any ``validation`` episodes have no say in the model."""
    if settings.observables == "rbf":
        fitter = PaperFitter(known.arm, episodes, settings)
        return Fit(fitter.fit(), [], validation or fitter.held_out)

    data = TrainingData(known.arm, episodes, settings.dt)
    judged_on = validation or data.held_out
    mechanical = settings.observables != "linear"
    if known.links is None:
        return Fit(*fit_learnt(data, mechanical), judged_on)

    physics, physics_halves = fit_physics(data, known.links)
    torque = torque_errors(data, known.links, data.held_out)
    share = rms(torque.unexplained) / (rms(torque.total) + 1e-30)
    if settings.observables in ("mechanical", "linear"):
        model, halves = fit_learnt(data, mechanical)
        # A learnt model shares its bias with its halves, but not with the equations.
        return Fit(model, halves + (physics_halves if share < POOR else []), judged_on)

    doubtful = share > (COMPLETE if known.arm.count <= FEW_JOINTS else POOR)
    if settings.observables == "auto" and doubtful and not known.problems:
        model, halves = fit_learnt(data, mechanical)
        if _predicts_clearly_better(model, physics, data):
            return Fit(model, halves, judged_on)
    if validation:
        torque = torque_errors(data, known.links, validation)
    return Fit(physics, physics_halves, judged_on, torque)
