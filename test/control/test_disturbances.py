"""Arms that are pushed, that flex more than their model knows, or that rest against stiction."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rigs.faults import LINK, MOTOR, Freeze, Jump, Trial
from benchmarks.rigs.twins import THREE_LINK, THREE_LINK_ELASTIC
from cck_ros import CckError, Controller, load_model, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.parts.contacts import Push, Surface
from support import ROOT, exact_model

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")
RIGID = THREE_LINK.at(ROOT / "config")
TWINS = {"rigid": RIGID, "elastic": THREE_LINK_ELASTIC.at(ROOT / "config")}
MODELS = {name: load_model(ROOT / f"test/fixtures/released_v2/{name}.npz") for name in TWINS}
GEARS = (6000, 6000, 3000)


def trial_of(name="rigid", twin=None, **settings):
    twin = twin or TWINS[name]
    return Trial(MODELS[name], twin.arm, twin.rig(), **settings)


@pytest.mark.parametrize(
    "flaws",
    [
        {"gear_stiffness": GEARS},
        {"gear_stiffness": GEARS, "encoder_side": "link"},
        {"command_delay": 0.015},
    ],
    ids=str,
)
def test_an_oscillation_is_named_and_calmed(flaws):
    trial = trial_of(twin=RIGID.flawed(**flaws), torque_weight=1e-4, velocity_weight=0.3)
    trial.move_by(0.3, 1.3)
    trial.run(2.0, until_noticed=True)
    tip = trial.rig.tip.copy()
    trial.run(0.3)
    assert trial.controller.mode == "holding" and "oscillation" in trial.controller.fault
    commands = trial.run(1.0).commands / RIGID.arm.torque_limit
    assert np.abs(np.diff(commands, axis=0)).max() < 0.01
    assert np.linalg.norm(trial.rig.tip - tip) < 0.05 and trial.speed < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_makes_a_stable_loop_chatter_is_no_oscillation(seed):
    run = simulate(position_noise=2e-4, velocity_noise=0.02, noise_seed=seed, detect_faults=True)
    assert not run.fault and np.diff(run.torques[:, 0]).std() > 1.5


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("seed", range(6))
def test_a_push_never_ends_the_feedback(name, seed):
    random = np.random.default_rng(seed)
    trial = trial_of(name)
    trial.run(0.1)
    direction = random.standard_normal(3)
    size = 10 + (14 if name == "rigid" else 9) * seed  # Soft springs unwind by centimetres.
    force = size * direction / np.linalg.norm(direction)
    trial.rig.contacts.append(Push(force, 0.1, 0.6, ramp=random.uniform(0, 0.1)))
    trial.run(0.5)
    released = trial.rig.tip.copy()
    trial.run(0.7)
    assert trial.controller.mode in ("active", "holding"), trial.controller.fault
    assert np.linalg.norm(trial.rig.tip - released) < 0.05


def test_a_yielding_arm_does_not_spring_back_and_still_holds_a_light_load():
    twin = RIGID.flawed(friction_scale=0.1)
    trial = trial_of(twin=twin, torque_weight=0.05)
    trial.run(0.1)
    trial.rig.contacts.append(Push(np.array([0.0, 60.0, 0.0]), 0.1, 0.5, ramp=0.05))
    trial.run(0.5)
    tip = trial.rig.tip.copy()
    trial.run(0.8)
    assert trial.controller.mode == "holding" and np.linalg.norm(trial.rig.tip - tip) < 0.02
    trial.rig.contacts.append(Push(np.array([0.0, 0.0, -5.0]), trial.time, 9.0, ramp=0.05))
    trial.run(1.5)
    assert trial.speed < 0.005


def test_an_arm_that_meets_a_table_rests_on_it_and_stays_when_it_goes():
    trial = trial_of()
    down = np.linalg.pinv(RIGID.arm.linkage.jacobian(trial.angle))[:, 2]
    trial.rig.contacts.append(Surface(trial.rig.tip[2] - 0.01))
    trial.move_by(-0.04 * down, 0.8)
    trial.run(1.5)
    assert trial.controller.mode == "holding" and trial.rig.contact_force[2] < 40
    tip = trial.rig.tip.copy()
    trial.rig.contacts.clear()
    trial.run(0.5)
    assert np.linalg.norm(trial.rig.tip - tip) < 0.01


@pytest.mark.parametrize("fault", [Freeze([MOTOR, LINK], [0], True), Jump(LINK, 0, 0.4)])
def test_the_sound_joints_keep_their_feedback_when_one_is_lost(fault):
    trial = trial_of()
    trial.move_by([0.3, 0, 0], 1.0)
    trial.run(0.4)
    trial.run(0.4, fault)
    assert trial.controller.mode == "holding" and trial.speed < 0.05
    shoulder = trial.angle[1]
    trial.rig.external_torque = lambda *_: np.array([0.0, 4.0, 0.0])  # Twice its stiction.
    trial.run(0.6)
    assert abs(trial.angle[1] - shoulder) < 0.03


def test_a_frozen_command_does_not_go_on_fighting_a_push():
    trial = trial_of()
    carrying = trial.run(0.2).commands[-1]
    trial.rig.external_torque = lambda time, *_: np.array([0.0, 8.0, 0.0]) * min(time / 0.2 - 1, 1)
    assert trial.run(1.5).commands[-1][1] < carrying[1] - 5
    assert trial.controller.mode == "active"
    np.testing.assert_allclose(trial.controller.disable(), carrying, atol=2)  # Within stiction.


def wander_at_rest(name, **settings):
    """How far each torque wanders in a long rest, as a share of its joint's stiction."""
    trial = trial_of(name, **settings)
    trial.move_by([0.2, -0.15, 0.1], 0.8)
    trial.run(3.5)
    goal = trial.controller.follower.at(trial.time)[0]
    commands = trial.run(3.0).commands
    assert np.abs(trial.angle - goal).max() < 5e-4
    return np.ptp(commands, axis=0) / trial.rig.arm.actuators.friction


@pytest.mark.parametrize("name", TWINS)
def test_an_arm_rests_without_hunting(name):
    assert wander_at_rest(name, rest_tolerance=5e-4).max() < 0.1 < wander_at_rest(name).max()


def test_a_stated_payload_is_carried_and_is_no_external_torque():
    twin = RIGID.flawed(tool_mass=1.5, tool_offset=(0.02, -0.03, 0.05))
    errors = []
    for mass in (0.0, 1.5):
        trial = trial_of(twin=twin)
        trial.controller.set_payload(mass, center=(0.02, -0.03, 0.05))
        trial.move_by(0.4, 1.0)
        trial.run(0.5)
        errors.append(np.abs(trial.controller.external_torque).max())
    assert errors[1] < 0.3 and errors[0] > 4


@pytest.mark.parametrize(
    ("mass", "center", "words"),
    [
        (-1, (0, 0, 0), "payload_mass: -1"),
        (np.nan, (0, 0, 0), "payload_mass: nan"),
        (6, (0, 0, 0), "max_payload, 5 kg"),
        ("two", (0, 0, 0), "payload_mass: 'two'"),
        (1, (0, 0), "center"),
        (1, (0, 0, 50), "center"),
    ],
)
def test_a_payload_that_cannot_be_is_refused(mass, center, words):
    with pytest.raises(CckError, match=words):
        Controller(MODELS["rigid"], RIGID.arm).set_payload(mass, center)


def test_impedance_drives_stop_and_hold_an_arm_whose_readings_turn_to_nan():
    twin = replace(RIGID, drive_stiffness=(300, 300, 100), drive_damping=(15, 15, 5))
    controller = Controller(MODELS["rigid"], twin.arm)
    rig = twin.rig()
    start = np.array(twin.start)
    controller.follow([0, 1], [start, start + 0.4], np.zeros((2, 3)), np.zeros((2, 3)))
    for step in range(300):
        rig.advance_to(time := 0.005 * step)
        _, _, angle, velocity = rig.measure().reshape(4, -1)
        if step == 100:
            assert np.abs(angle - (start + 0.2)).max() < 2e-4
        torque = controller.step(time, angle * (1 if step < 100 else np.nan), velocity)
        rig.command(time, torque, *controller.drive_target)
    assert controller.mode == "faulted" and np.abs(rig.state[-3:]).max() < 1e-3
    assert np.abs(rig.state[6:9] - (start + 0.2)).max() < 0.05


@pytest.mark.parametrize("joint", [0, 1])
def test_the_first_tick_of_a_12_bit_encoder_is_no_contact(joint):
    arm = Arm(ArmSettings(rigid=True, link_mass=(2, 1), rotor_inertia=0.2, rotor_friction=0.5))
    controller = Controller(exact_model(arm.settings), arm, use_velocities=False)
    angle = arm.home.copy()
    for period in range(12):
        angle[joint] = arm.home[joint] + 2 * np.pi / 4096 * (period >= 5)
        controller.step(0.005 * period, angle)
    assert (controller.mode, controller.fault) == ("active", "")
