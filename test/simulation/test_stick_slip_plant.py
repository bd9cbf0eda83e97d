"""The trials' plants, against closed forms, RK4 and MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.arrays import quarters
from cck_ros.simulation.learnt_plant import LearntPlant
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.stick_slip_plant import StickSlipPlant, apply_friction

UPRIGHT = {"gravity": (0, -9.81, 0), "home": (-1.2, 0.7)}
ELASTIC = ArmSettings(**UPRIGHT, gear_ratio=(10, -8), rotor_offset=(0.3, -2), rotor_damping=(0.05,))
RIGID = ArmSettings(**UPRIGHT, rigid=True, rotor_inertia=(0.5, 0.2), rotor_damping=(2, 1))
SMOOTH = {"elastic": ELASTIC, "rigid": RIGID}
STICKY = {
    "elastic": replace(ELASTIC, rotor_friction=(0.5, 0.3)),
    "rigid": replace(RIGID, rotor_friction=(5, 3)),
}


def plant_of(arm):
    return StickSlipPlant(arm.linkage.bodies(), arm.actuators)


def swing(plant, arm, seconds=2.0, step=0.001):
    """The states under a torque that reverses several times, starting from rest."""
    holding, states = arm.holding_torque(arm.home), [plant.resting(arm.home)]
    for time in np.arange(0, seconds, step):
        push = np.array([12, 6]) * np.sin(np.array([4, 7]) * time) / arm.actuators.gear_ratio
        states.append(plant.advance(states[-1], holding + push, step))
    return np.array(states)


@pytest.mark.parametrize("kind", SMOOTH)
def test_without_friction_it_moves_as_rk4_does(kind):
    arm = Arm(SMOOTH[kind])
    ours, theirs = (quarters(swing(each, arm, 1.0))[2] for each in (plant_of(arm), Plant(arm)))
    assert np.abs(ours - theirs).max() < 3e-3 * np.ptp(theirs, axis=0).max()


@pytest.mark.parametrize("kind", STICKY)
def test_it_sticks_and_slips_as_mujoco_does(kind):
    pytest.importorskip("mujoco")
    from cck_ros.simulation.mujoco_plant import MujocoPlant

    arm = Arm(STICKY[kind])
    ours = swing(plant_of(arm), arm)
    theirs = swing(MujocoPlant(arm.settings, Imperfections()), arm)
    frictionless = swing(plant_of(Arm(SMOOTH[kind])), arm)
    gap, effect = (np.abs(quarters(each - theirs)[2]).max() for each in (ours, frictionless))
    assert gap < 0.01 * effect
    stuck, creeping = np.abs(quarters(ours)[1]) < 1e-9, np.abs(quarters(theirs)[1]) < 2e-3
    assert stuck.mean() > 0.05
    assert (stuck == creeping).mean() > 0.97


@pytest.mark.parametrize("kind", STICKY)
def test_a_joint_breaks_away_at_its_friction_and_not_before(kind):
    arm = Arm(STICKY[kind])
    start = plant_of(arm).resting(arm.home)

    def travel(share):
        torque = arm.holding_torque(arm.home) + share * arm.actuators.friction * [1, 0]
        return quarters(plant_of(arm).advance(start, torque, 0.2) - start)[0]

    assert np.abs(travel(0.99)).max() < 1e-9
    assert travel(1.01)[0] > 1e-5 and travel(-1.01)[0] < -1e-5


def test_an_undamped_spring_keeps_its_energy():
    arm = Arm(ArmSettings(rotor_damping=(0,)))
    motors = arm.actuators

    def energy(state):
        _, motor_velocity, angle, velocity = quarters(state)
        kinetic = (
            motors.inertia @ motor_velocity**2 + velocity @ arm.linkage.inertia(angle) @ velocity
        )
        return kinetic + motors.stiffness @ motors.deflection(state) ** 2

    start = motors.state(arm.home, np.zeros(2), np.array([2.0, -1.0]))
    end = plant_of(arm).advance(start, np.zeros(2), 2.0)
    assert energy(end) == pytest.approx(energy(start), rel=0.01)


def test_coupled_friction_either_holds_a_joint_or_opposes_it_in_full():
    random = np.random.default_rng(0)
    for _ in range(50):
        root = random.standard_normal((5, 5))
        mobility, free, limit = root @ root.T + np.eye(5), random.normal(0, 5, 5), random.random(5)
        torque, velocity = np.ones(5), free.copy()
        apply_friction(torque, velocity, mobility, limit)
        np.testing.assert_allclose(velocity, free + mobility @ torque, atol=1e-9)
        slides = np.abs(velocity) > 1e-6
        assert (np.abs(torque) <= limit + 1e-12).all()
        np.testing.assert_allclose(torque[slides], (-limit * np.sign(velocity))[slides])


def test_a_learnt_plant_sticks_like_the_arm_that_it_was_learnt_from(model):
    arm = Arm(ArmSettings(rotor_friction=(0.5, 0.3)))
    learnt = LearntPlant(replace(model, actuators=arm.actuators))
    ours, theirs = (swing(each, arm, 1.0)[::5] for each in (learnt, plant_of(arm)))
    assert (
        np.abs(quarters(ours - theirs)[2]).max() < 0.02 * np.ptp(quarters(theirs)[2], axis=0).max()
    )
    assert (np.abs(quarters(ours)[1]) < 1e-9).mean() > 0.05
