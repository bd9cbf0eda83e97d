"""A first look at a rigid-declared arm's response, which prepares its episodes for identification.

The links' equations hold for the links' own angles, and motor encoders miss those by the twist.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.arm.model.springs import HiddenSprings
from cck_ros.core.arrays import quarters
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.rotors import with_values
from cck_ros.fitting.identification.whole_arm import estimate_arm
from cck_ros.fitting.response.analysis import analyse_response
from cck_ros.fitting.response.measured import RigidArm
from cck_ros.logs.episodes import Episode

SLOW_FILTER = 0.06
"""The half-width in s of a filter that passes motion up to about 8 Hz, and few resonances."""
TWIST_SMOOTHING = 0.03
"""The standard deviation in s of the Gaussian that leaves the slow part of the gears' twist."""


def _rough_arm(data: Dataset) -> RigidArm:
    """Return the rigid arm that the slow motion shows."""
    stated = data.arm.linkage.bodies()
    reach = max(1, round(SLOW_FILTER / data.dt))
    equations = equations_of(data.episodes, stated, data.arm.actuators, data.dt, reach)
    estimate = estimate_arm(equations, stated, with_rotors=True)
    rotors = {name: each.value for name, each in estimate.rotors.items()}
    return RigidArm(estimate.bodies, with_values(data.arm, rotors).actuators, {})


def _with_twist(episode: Episode, springs: HiddenSprings, bodies: Bodies, dt: float) -> Episode:
    """Return an episode in which the side that has no encoder differs by the gears' slow twist."""
    states = episode.states.copy()
    motor_angle, motor_velocity, angle, velocity = quarters(states)
    rate = gaussian_filter1d(np.gradient(angle, dt, axis=0), TWIST_SMOOTHING / dt, axis=0)
    acceleration = np.gradient(rate, dt, axis=0)
    twist = springs.compliance * joint_torques(bodies, angle.T, rate.T, acceleration.T, 1.0).T
    twist_rate = np.gradient(twist, dt, axis=0)
    if springs.link_side:
        motor_angle += twist
        motor_velocity += twist_rate
    else:
        angle -= twist
        velocity -= twist_rate
    return Episode(states, episode.torques)


def with_hidden_side(data: Dataset) -> Dataset:
    """Return the data with both sides of any hidden springs in its states."""
    if not data.commanded:
        return data
    arm = _rough_arm(data)
    response = analyse_response(data.commanded, arm, data.arm.torque_limit, data.dt)
    springs = response.springs if response and response.is_explained else None
    if springs is None:
        return data
    episodes, validation = (
        [_with_twist(episode, springs, arm.bodies, data.dt) for episode in each]
        for each in (data.episodes, data.validation)
    )
    return replace(data, episodes=episodes, validation=validation)
