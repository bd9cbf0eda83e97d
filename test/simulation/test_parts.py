"""The hidden physics of the simulated arms, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rigs.hand import Hand
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.simulation.mujoco_plant import mujoco_arm
from cck_ros.simulation.parts.contacts import Hole, Push, Surface
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import ROOT

pytest.importorskip("mujoco")

WHEELS = ArmSettings(rigid=True, link_mass=(1e-6,), rotor_inertia=(2.0,), rotor_damping=(0,))
"""Two rotors with next to no links."""
BEAM = replace(
    WHEELS, link_mass=(6.0, 1e-6), gravity=(0, -9.81), home=(0, 0), rotor_friction=(1e3,)
)
"""A level rod of 2 kg·m² about a motor that sticks. Its weight takes 29.43 N·m."""
SPATIAL = ArmSettings(
    joints=("waist", "shoulder", "elbow"),
    urdf=str(ROOT / "config" / "three_link.urdf"),
    rigid=True,
    rotor_inertia=(0.3,),
    rotor_damping=(3.0,),
    torque_limit=(100.0,),
    gravity_compensated=True,
    home=(0.1, 0.3, 1.2),
)


def run(rig, torque, seconds, read=lambda rig: rig.state):
    """What ``read`` gives after each millisecond of a held torque."""
    rig.command(rig.time, np.broadcast_to(torque, rig.arm.count))
    readings = []
    for time in rig.time + 1e-3 * np.arange(1, round(1e3 * seconds) + 1):
        rig.advance_to(time)
        readings.append(read(rig))
    return np.array(readings)


def ringing(signal):
    """The frequency in Hz and the damping ratio of a decaying oscillation, sampled at 1 kHz."""
    terms = np.column_stack([signal[1:-1], signal[:-2], np.ones(len(signal) - 2)])
    first, second, _ = np.linalg.lstsq(terms, signal[2:], rcond=None)[0]
    pole = 1e3 * np.log(np.roots([1, -first, -second])[0])
    return abs(pole) / (2 * np.pi), -pole.real / abs(pole)


def spatial_arm(**flaws):
    pytest.importorskip("pinocchio")
    return mujoco_arm(SPATIAL, Imperfections(**flaws))


@pytest.mark.parametrize(("side", "reading"), [("motor", 29.43 / 8000), ("link", 0.0)])
def test_a_hidden_gear_sags_and_rings_behind_its_one_encoder(side, reading):
    rig = mujoco_arm(BEAM, Imperfections(gear_stiffness=8000, encoder_side=side))
    np.testing.assert_allclose(run(rig, 0.0, 0.05)[-1, [0, 4]], [29.43 / 8000, 0], atol=1e-7)
    np.testing.assert_allclose(rig.measure()[[0, 4]], reading, atol=1e-7)
    rig.state[4] += 1e-3
    frequency, damping = ringing(run(rig, 0.0, 0.5)[:, 4])
    assert frequency == pytest.approx(np.sqrt(8000 / 2) / (2 * np.pi), rel=0.005)
    assert damping == pytest.approx(0.03, rel=0.05)


def test_a_table_sags_and_rocks_where_no_encoder_sees_it():
    rig = mujoco_arm(BEAM, Imperfections(table_frequency=12))
    stiffness = 1.1 * 2.0 * (2 * np.pi * 12) ** 2
    assert rig.tip[1] == pytest.approx(-1.8 * 29.43 / stiffness, rel=1e-3)
    rig.contacts.append(Push(np.array([0, 5.0, 0]), end=0.02))
    run(rig, 0.0, 0.05)
    frequency, damping = ringing(run(rig, 0.0, 0.5, lambda rig: rig.tip[1]))
    assert frequency == pytest.approx(12, rel=0.005) and damping == pytest.approx(0.03, rel=0.05)
    assert np.abs(rig.measure()[4:6]).max() < 1e-5


def test_a_flexible_tool_shakes_a_heavy_arm_at_its_own_frequency():
    flaws = Imperfections(tool_mass=4, tool_frequency=20, mode_damping=0.05)
    rig = mujoco_arm(replace(WHEELS, rotor_inertia=(2000.0,)), flaws)
    frequency, damping = ringing(np.diff(run(rig, [10.0, 0.0], 0.3)[5:, 6]))
    assert frequency == pytest.approx(20, rel=0.01) and damping == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("presliding", [0.0, 2e-4])
def test_friction_holds_until_breakaway_and_then_grows_with_load_and_speed(presliding):
    wheels = replace(WHEELS, rotor_inertia=(0.2,), rotor_friction=(4.0,), rotor_damping=(4.0,))
    law = {"breakaway": 1.5, "viscous_exponent": 0.5, "load_friction": 0.2, "friction_scale": 0.5}
    rig = mujoco_arm(wheels, Imperfections(presliding=presliding, **law))
    for torque in np.linspace(0.1, 2.2, 20):  # It slides at 2 N·m, and breaks away at 3.
        state = run(rig, [torque, 0.0], 0.02)[-1]
    given = run(rig, [2.2, 0.0], 0.2)[-1, 4] - rig.arm.home[0]
    assert given == pytest.approx(-1.5 * presliding * np.log(1 - 2.2 / 3), abs=2e-5)

    rig.external_torque = lambda time, angle, velocity: np.array([0.0, -10.0])
    state = run(rig, [5.0, 16.0], 3)[-1]
    # 5 = 2 + 2 √v, and 16 = 10 + (2 + 0.1 · 10) + 2 √v.
    np.testing.assert_allclose(state[6:], 2.25, rtol=2e-3)


def test_ripple_has_its_amplitude_and_its_cycles_a_turn():
    rig = mujoco_arm(WHEELS, Imperfections(ripple=0.05, ripple_cycles=200))
    rig.state[[2, 6]] = 2 * np.pi / 10
    spectrum = np.abs(np.fft.rfft(2.0 * np.diff(run(rig, 0.0, 1.001)[:, 6]) / 1e-3)) / 500
    assert spectrum.argmax() == 20 and spectrum.max() == pytest.approx(0.05 * 20, rel=0.03)


def test_a_cable_pulls_a_link_to_where_it_is_slack():
    flaws = Imperfections(cable_stiffness=(0, 8), cable_slack=0.5)
    states = run(mujoco_arm(WHEELS, flaws), 0.0, 1)
    np.testing.assert_allclose(states[-1, 4:6] - WHEELS.home, [0, 0.5 - 0.5 * np.cos(2)], atol=1e-4)


def test_a_coupled_wrist_resists_only_the_sum_of_its_joints():
    flaws = Imperfections(wrist_friction=1.0, wrist_damping=2.0, wrist_inertia=1.0)
    apart = run(mujoco_arm(WHEELS, flaws), [3.0, -3.0], 1)[-1, 6:]
    together = run(mujoco_arm(WHEELS, flaws), [3.0, 3.0], 1)[-1, 6:]
    np.testing.assert_allclose(apart, [1.5, -1.5], rtol=1e-3)
    # (2 + 2 · 1) v' = 3 − 1 − 2 · 2 v.
    np.testing.assert_allclose(together, 0.5 * (1 - np.exp(-1)), rtol=2e-3)


@pytest.mark.parametrize("build", [SimulatedArm, mujoco_arm])
def test_a_drive_gives_less_than_it_is_asked(build):
    flaws = Imperfections(torque_gain=0.8, torque_saturation=0.1, dead_band=0.05, torque_bits=6)
    rig = build(WHEELS, flaws)
    run(rig, [1.2, -11.2], 0.002)  # In steps of 0.625, these are 1.25 and −11.25.
    expected = [0.8 * each * (1 - 0.1 * (each / 20) ** 2) for each in (0.25, -10.25)]
    np.testing.assert_allclose(rig.torque, expected)


def test_a_bus_loses_its_share_of_commands_and_stamps_wander():
    rig = SimulatedArm(WHEELS, Imperfections(command_loss=0.2, stamp_jitter=1e-4))
    sent = np.linspace(1, 2, 500)
    arrived = [run(rig, each, 1e-3, lambda rig: rig.torque[0])[0] for each in sent] == sent
    assert np.mean(arrived) == pytest.approx(0.8, abs=0.05)
    assert np.std([rig.stamp_error() for _ in range(1000)]) == pytest.approx(1e-4, rel=0.1)


def test_a_driver_that_misjudges_gravity_gives_that_share():
    settings = replace(BEAM, gravity_compensated=True, torque_limit=(100,))
    rig = mujoco_arm(settings, Imperfections(gravity_scale=0.9))
    run(rig, 0.0, 0.002)
    assert rig.torque[0] == pytest.approx(0.9 * 29.43, rel=1e-4)


@pytest.mark.parametrize("build", [SimulatedArm, mujoco_arm])
def test_an_impedance_drive_closes_its_loop_between_commands_and_keeps_the_limit(build):
    rig = build(replace(WHEELS, drive_stiffness=(200,), drive_damping=(40,)), Imperfections())
    rig.command(0.0, np.array([2.0, 0.0]), rig.arm.home + np.array([0.05, 5.0]))
    rig.advance_to(0.2)
    # The first is critically damped at 10 rad/s, and the second saturates.
    expected = [(0.05 + 2 / 200) * (1 - 3 * np.exp(-2)), 0.5 * 20 / 2 * 0.2**2]
    np.testing.assert_allclose(rig.state[4:6] - rig.arm.home, expected, rtol=0.01)


@pytest.mark.parametrize("stiffness", [2e4, 2e5])
def test_a_surface_bears_a_push_and_holds_by_its_friction(stiffness):
    rig = spatial_arm(surface_stiffness=stiffness, surface_depth=0.0, push_force=(0, 1, -10))
    height = rig.tip[2]
    run(rig, 0.0, 0.8)
    np.testing.assert_allclose(rig.contact_force, 0, atol=0.02)
    assert height - rig.tip[2] == pytest.approx(10 / stiffness, rel=0.01)

    rig.contacts[1] = Push(np.array([0, 5.0, -10]))
    run(rig, 0.0, 0.2)
    drag = rig.contact_force - [0, 5, -10]
    assert np.hypot(*drag[:2]) == pytest.approx(0.3 * drag[2]) and drag[1] < -2


@pytest.mark.parametrize(("offset", "depth"), [(0.002, 0.0205), (0.005, 0.0005)])
def test_a_chamfer_leads_a_peg_into_its_hole(offset, depth):
    rig = spatial_arm()
    x, y, height = rig.tip
    rig.contacts += [Surface(height, hole=Hole((x, y + offset))), Push(np.array([0, 0, -10.0]))]
    run(rig, 0.0, 1.2)
    assert height - rig.tip[2] == pytest.approx(depth, abs=1e-4)


def test_a_hand_leads_the_tip_and_lets_go():
    rig = spatial_arm()
    goal = rig.tip + np.array([0.02, 0.03, -0.01])
    rig.contacts.append(Hand(lambda time: goal if time < 1.5 else None, damping=100))
    run(rig, 0.0, 1.6)
    np.testing.assert_allclose(rig.tip, goal, atol=1e-4)
    assert not rig.contact_force.any()


def test_a_push_on_a_link_acts_at_its_centre_of_mass():
    rig = mujoco_arm(replace(BEAM, gravity=(0, 0), rotor_friction=(0,)), Imperfections())
    rig.contacts.append(Push(np.array([0, 8.0, 0]), joint=0))
    np.testing.assert_allclose(run(rig, 0.0, 0.1)[-1, 6:], [0.1 * 8 * 0.5 / 4, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("build", "settings", "flaws", "words"),
    [
        (SimulatedArm, WHEELS, {"gear_stiffness": 1e4}, r"gear_stiffness: \[10000.0\] needs"),
        (SimulatedArm, WHEELS, {"presliding": 1e-4}, "presliding: 0.0001 needs the MuJoCo"),
        (SimulatedArm, WHEELS, {"gravity_scale": 0.9}, "gravity_compensated: true"),
        (mujoco_arm, ArmSettings(), {"gear_stiffness": 1e4}, "rigid: true"),
        (mujoco_arm, ArmSettings(rigid=True), {"gear_stiffness": 1e4}, "rotor_inertia"),
        (mujoco_arm, WHEELS, {"gear_stiffness": (1, 2, 3)}, "3 values for 2 joints"),
        (mujoco_arm, WHEELS, {"tool_frequency": 20}, "Set tool_mass"),
        (mujoco_arm, WHEELS, {"ripple": 0.01}, "one frequency for each"),
        (mujoco_arm, WHEELS, {"hole_offset": (0, 0)}, "Set surface_stiffness"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(build, settings, flaws, words):
    with pytest.raises(CckError, match=words):
        build(settings, Imperfections(**flaws))
