"""A model's learnt observables, as the period evaluates them."""

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.observables import Mechanical, Observables, RadialBasis
from cck_ros.core.arrays import Array
from cck_ros.realtime.guards.learnt_links import LearntLinks
from cck_ros.realtime.mpc.observables import Learnt

TRIAL_SHARE = 0.1
"""The step for finite differences in the torque, as a share of the torque limit."""


def learnt_of(observables: Observables) -> Learnt:
    """Return the arrays of mechanical or radial observables; empty ones for a linear model."""
    size = observables.size - observables.state_size - 1
    if isinstance(observables, Mechanical):
        means = np.append(0.0, observables.means)
        return Learnt(size=size, pose_means=means, **observables._factors._asdict())
    if isinstance(observables, RadialBasis):
        scaling = observables.scale[:, None] * observables.coordinates
        return Learnt(size=size, scaling=scaling, centres=observables.centres)
    no_terms = np.zeros((0, observables.state_size + 1))
    return Learnt(phases=no_terms, left=no_terms, right=no_terms)


def learnt_links_of(model: KoopmanModel, torque_limit: Array) -> LearntLinks:
    """Return the inverse dynamics of a model whose observables are all learnt."""
    count = model.count
    actuators = model.actuators
    size = model.observables.state_size
    velocities = slice(size - count, size)
    at_zero = actuators.state(*np.zeros((3, count)))
    slopes = actuators.state(*np.split(np.eye(3 * count), 3, axis=1)) - at_zero
    return LearntLinks(
        dt=model.dt,
        learnt=learnt_of(model.observables),
        on_lifted=model.state_matrix[velocities],
        on_input=model.input_matrix[velocities],
        bilinear=None if model.bilinear is None else model.bilinear[velocities],
        steady_state=np.column_stack([slopes.T, at_zero]),
        link_torque=actuators.link_torque(model.dt),
        added_inertia=actuators.link_inertia(model.dt),
        angle_range=model.angle_range,
        usual_torque=model.resting(model.angle_range.mean(axis=0))[1],
        trial_steps=TRIAL_SHARE * torque_limit,
    )
