"""Models from the identified arm's own equations, and the torque that they leave unexplained."""

from cck_ros.fitting.findings import TorqueErrors
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.identify import IdentifiedLinks
from cck_ros.fitting.training import TrainingData
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.physics import physics_model
from cck_ros.logs.episodes import Episode


def fit_physics(
    data: TrainingData, links: IdentifiedLinks
) -> tuple[KoopmanModel, list[KoopmanModel]]:
    """The model of the identified arm, and those of the arms that either half of the data shows."""
    arms = [(data.arm.actuators, links.estimate.bodies), *links.halves]
    model, *halves = (
        physics_model(data.arm.joints, data.dt, actuators, bodies, data.data_range)
        for actuators, bodies in arms
    )
    return model, halves


def torque_errors(
    data: TrainingData, links: IdentifiedLinks, episodes: list[Episode]
) -> TorqueErrors:
    """How much of the episodes' torque the identified arm explains, and the stated links do."""
    stated = data.arm.linkage.bodies()
    reach = min(links.reach, (min(map(len, episodes)) - 3) // 2)
    equations = equations_of(episodes, stated, data.arm.actuators, data.dt, reach)
    return TorqueErrors(
        total=rms(equations.torque),
        unexplained=rms(equations.unexplained(links.estimate.bodies, data.arm.actuators)),
        unexplained_by_urdf=rms(equations.torque - equations.links @ stated.inertias.ravel()),
    )
