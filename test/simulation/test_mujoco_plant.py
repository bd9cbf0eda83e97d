"""The MuJoCo plant against the RK4 plant, which shares no dynamics with it, and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.mujoco_plant import MujocoPlant, mujoco_arm
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import ROOT

pytest.importorskip("mujoco")

URDF = ROOT / "config" / "three_link.urdf"
UPRIGHT = ArmSettings(gravity=(1.0, -9.81), rotor_offset=(0.3, -1.0), gear_ratio=(10, -7))
RIGID = ArmSettings(
    joints=("waist", "shoulder", "elbow"),
    urdf=str(URDF),
    tip_offset=(0.05, 0.0, 0.1),
    rigid=True,
    rotor_inertia=(0.3, 0.2, 0.1),
    rotor_damping=(2.0,),
    torque_limit=(60.0,),
    home=(0.1, 0.3, 1.2),
)
ELASTIC = replace(
    RIGID, rigid=False, gear_ratio=(10,), rotor_inertia=(0.01,), rotor_damping=(0.02,)
)
WHEEL = ArmSettings(
    rigid=True, link_mass=(1e-6,), rotor_inertia=(2.0,), rotor_damping=(0,), rotor_friction=(3.0,)
)
"""Two rotors with next to no links."""


def needs_links(settings):
    if settings.urdf:
        pytest.importorskip("pinocchio")
    return settings


def assert_plants_agree(settings, mujoco_flaws, rk4_flaws, tolerance=2e-3):
    arm = Arm(needs_links(settings), rk4_flaws)
    state = Plant(arm).resting(arm.home)
    torque, load = np.random.default_rng(0).uniform(-3, 3, (2, arm.count))
    ours = Plant(arm).advance(state, torque, 0.2, load)
    theirs = MujocoPlant(settings, mujoco_flaws).advance(state, torque, 0.2, load)
    assert np.abs(ours - state).max() > 0.5
    np.testing.assert_allclose(theirs, ours, atol=tolerance)


@pytest.mark.parametrize("settings", [UPRIGHT, RIGID, ELASTIC], ids=["planar", "rigid", "elastic"])
def test_it_agrees_with_rk4(settings):
    flaws = Imperfections(payload=2, stiffness_scale=0.8, inertia_scale=1.2)
    assert_plants_agree(settings, flaws, flaws)


def test_a_tool_at_the_tracked_point_is_nearly_a_payload():
    tool = Imperfections(tool_mass=1.0, tool_offset=RIGID.tip_offset)
    assert_plants_agree(RIGID, tool, Imperfections(payload=1.0), tolerance=0.01)


def test_a_mimic_joint_follows_its_leader(tmp_path):
    limit = '<limit lower="-0.2"'
    mimic = '<mimic joint="shoulder" multiplier="-0.5" offset="0.8"/>'
    path = tmp_path / "mimic.urdf"
    path.write_text(URDF.read_text(encoding="utf-8").replace(limit, mimic + limit), "utf-8")
    two = {"joints": RIGID.joints[:2], "home": (0.1, 0.6), "rotor_inertia": (0.1,)}
    settings = replace(RIGID, urdf=str(path), **two)
    assert_plants_agree(settings, Imperfections(), Imperfections(), tolerance=0.01)


def test_friction_sticks_and_then_slides_after_the_delay_and_the_lag():
    rig = mujoco_arm(WHEEL, Imperfections(command_delay=0.004, motor_lag=0.002))
    rig.command(0.0, np.array([2.9, 11.0]))
    for step in range(1, 201):
        rig.advance_to(step * 1e-3)
    stuck, sliding = rig.state[4:6] - rig.arm.home
    assert abs(stuck) < 1e-6
    # The torque breaks free when 11 (1 − exp(−t / lag)) = 3, and what is left of it lags as much.
    time = 0.2 - 0.004 - 0.002 * np.log(11 / 8) - 0.002
    assert sliding == pytest.approx(0.5 * (11 - 3) / 2 * time**2, rel=2e-3)


def test_a_rotor_crosses_its_backlash_before_the_link_moves():
    rig = mujoco_arm(ArmSettings(rotor_damping=(0,)), Imperfections(backlash=0.01))
    rig.command(0.0, np.array([0.2, 0.0]))
    rig.advance_to(0.099)  # At 20 rad/s², the rotor has turned its 0.1 rad after 0.1 s.
    assert np.abs(rig.state[6:]).max() < 1e-9
    rig.advance_to(0.12)
    assert rig.state[6] > 1e-4


def test_a_damped_spring_passes_torque_in_proportion_to_its_rate():
    settings = ArmSettings(rotor_damping=(0,), stiffness=(1e-9,), link_mass=(1e6,))
    plant = MujocoPlant(settings, Imperfections(spring_damping=5.0))
    state = plant.resting(np.zeros(2) + 1) + np.eye(8)[2]
    # At the rotor the damping is 5 / 10², and the inertia 0.01.
    assert plant.advance(state, np.zeros(2), 0.2)[2] == pytest.approx(np.exp(-1), rel=1e-3)


@pytest.mark.parametrize("settings", [UPRIGHT, RIGID], ids=["planar", "rigid"])
def test_heavier_links_need_as_much_more_torque(settings):
    settings = replace(needs_links(settings), torque_limit=(200,))
    rig = mujoco_arm(settings, Imperfections(mass_scale=1.3, backlash=1e-3))
    start = rig.state
    rig.command(0.0, 1.3 * Arm(settings).holding_torque(rig.arm.home))
    rig.advance_to(0.2)
    np.testing.assert_allclose(rig.state, start, atol=1e-5)


@pytest.mark.parametrize("build", [SimulatedArm, mujoco_arm])
def test_a_driver_carries_the_links_but_not_a_payload(build):
    rig = build(replace(needs_links(RIGID), gravity_compensated=True), Imperfections())
    start = rig.state
    rig.command(0.0, np.zeros(3))
    rig.advance_to(0.1)
    np.testing.assert_allclose(rig.state, start, atol=1e-7)

    rig.set_payload(2.0)
    lifting = rig.arm.linkage.jacobian(rig.arm.home).T @ [0, 0, 2 * 9.81]
    rig.external_torque = lambda time, angle, velocity: lifting * (time < 0.2 - 1e-6)
    rig.advance_to(0.2)
    np.testing.assert_allclose(rig.state, start, atol=1e-7)
    rig.advance_to(0.3)
    assert rig.state[7] > start[7] + 0.01

    rig.braked, braked_at = True, rig.state[6:9]
    rig.advance_to(0.4)
    np.testing.assert_array_equal(rig.state[6:], [*braked_at, 0, 0, 0])
