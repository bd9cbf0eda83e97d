"""A physics model's step against the RK4 plant, all over the workspace."""

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.plant import Plant


@pytest.mark.parametrize("rigid", [False, True])
def test_a_step_gains_the_velocity_that_the_plant_does(rigid):
    rotors = {"rotor_inertia": (0.4, 0.2), "rotor_damping": (3, 1)} if rigid else {}
    arm = Arm(ArmSettings(rigid=rigid, gravity=(0, -9.81, 0), torque_limit=(200,), **rotors))
    size = len(arm.actuators.coordinates())
    model = physics_model(
        arm.joints, 0.005, arm.actuators, arm.linkage.bodies(), np.zeros((2, size))
    )
    angle, velocity, torque = np.random.default_rng(0).uniform(-3, 3, (3, 50, 2))
    states = arm.actuators.state(angle, velocity, torque)
    states = np.tile(states[:, 2:], 2) if rigid else states

    truth = Plant(arm).advance(states, torque, 0.005)
    predicted = model.rollout(states, torque[None])
    gained = np.abs(truth - states)[:, 6:].mean()
    assert np.abs(predicted - truth)[:, 6:].mean() < (2e-3 if rigid else 2e-2) * gained
    assert not model.input_matrix[-4:].any()  # Torque reaches the links through the actuators.


def test_a_step_stays_stable_on_springs_that_are_too_stiff_for_an_explicit_one():
    arm = Arm(ArmSettings(link_mass=(5, 0.2), stiffness=(150,), rotor_inertia=(0.05,)))
    home = arm.actuators.state(arm.home, np.zeros(2), np.zeros(2))
    model = physics_model(
        arm.joints, 0.005, arm.actuators, arm.linkage.bodies(), np.array([home, home])
    )
    nudged = home + 1e-6 * np.eye(8)
    swing = model.rollout(nudged, np.zeros((200, 8, 2))) - home
    assert np.abs(swing[:, 4:6]).max() < 1e-4
