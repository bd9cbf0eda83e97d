"""Models from the identified arm's own equations, and the torque that they leave unexplained."""

from dataclasses import replace

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.bodies import Bodies, inertia_matrix
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.physics import physics_model
from cck_ros.core.arrays import Array, link_angles, link_velocities
from cck_ros.fitting.effects.torque import effects_torque, signals_of
from cck_ros.fitting.families.residual import with_residual
from cck_ros.fitting.findings import TorqueErrors
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.link_fit import LinkFit
from cck_ros.fitting.training import TrainingData, model_episode
from cck_ros.logs.episodes import Episode
from cck_ros.realtime.joints.effects import joint_effects

NEGLIGIBLE_SHARE = 0.03
"""A residual is learnt only if more than this share of the torque is unexplained."""


def _bare_model(
    data: TrainingData, links: LinkFit, actuators: Actuators, bodies: Bodies
) -> KoopmanModel:
    """The model of an arm's equations and its joint effects, with no learnt residual."""
    model = physics_model(data.arm.joints, data.dt, actuators, bodies, data.data_range)
    return replace(model, effects=links.effects, report={"smoothing_s": 0.0, "ridge": 0.0})


def fit_physics(
    data: TrainingData, links: LinkFit
) -> tuple[KoopmanModel, KoopmanModel, list[KoopmanModel]]:
    """Return the physics model, the same without a residual, and one for each half of the data.

    The first two are the same object if no learnt residual helps.
    """
    bodies = links.estimate.bodies
    model = bare = _bare_model(data, links, data.arm.actuators, bodies)
    if links.unexplained_share > NEGLIGIBLE_SHARE:
        model = with_residual(data, bare, bodies, links.reach)
    return model, bare, [_bare_model(data, links, *half) for half in links.halves]


def _learnt_torque(
    model: KoopmanModel, bare: KoopmanModel, bodies: Bodies, episode: Episode
) -> Array:
    """Return the motor torque that is equivalent to the learnt residual, N·m; shape (T, N)."""
    actuators = model.actuators
    modelled = model_episode(episode, actuators, model.dt)
    added = model.step(modelled.states, modelled.torques) - bare.step(
        modelled.states, modelled.torques
    )
    acceleration = added[:, link_velocities(model.count)] / model.dt
    inertia = inertia_matrix(bodies, episode.states[:, link_angles(model.count)].T).T
    by_links = (inertia @ acceleration[..., None])[..., 0]
    return (by_links + actuators.link_inertia(model.dt) * acceleration) / actuators.gear_ratio


def torque_errors(
    data: TrainingData, links: LinkFit, model: KoopmanModel, episodes: list[Episode]
) -> TorqueErrors:
    """Return the episodes' RMS torque, and what the model and the stated links each leave of it."""
    stated = data.arm.linkage.bodies()
    bodies = links.estimate.bodies
    reach = min(links.reach, (min(map(len, episodes)) - 3) // 2)
    episodes = filtering.pieces(episodes)
    bare = _bare_model(data, links, model.actuators, bodies)
    corrected = [
        Episode(each.states, each.torques + _learnt_torque(model, bare, bodies, each))
        for each in episodes
    ]
    as_logged = equations_of(episodes, stated, model.actuators, data.dt, reach)
    as_corrected = equations_of(corrected, stated, model.actuators, data.dt, reach)
    unexplained = as_corrected.unexplained(bodies, model.actuators)
    if model.effects:
        signals = signals_of(filtering.pieces(episodes), bodies, data.dt)
        taken = effects_torque(joint_effects(model.effects, model.count), signals)
        unexplained -= signals.filtered(taken, reach)
    return TorqueErrors(
        total=rms(as_logged.torque),
        unexplained=rms(unexplained),
        unexplained_by_urdf=rms(as_logged.torque - as_logged.links @ stated.inertias.ravel()),
    )
