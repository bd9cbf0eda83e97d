"""Faults on simulated arms that differ from their models, through the public `Controller`."""

from functools import cache

import numpy as np
import pytest

from benchmarks.rigs.faults import LINK, MOTOR, Block, Fault, Freeze, Jump, Trial, Wall, WrongSign
from benchmarks.rigs.twins import ELASTIC, PANDA, THREE_LINK, THREE_LINK_ELASTIC, UR5
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import ROOT, exact_model, outside

FLAWS = {"command_delay": 0.002, "quantisation": 1e-5, "stiffness_scale": 0.9, "payload": 0.2}
PLANAR = {
    "default": {},
    "released": {},
    "paper": {},
    "rigid": {"rigid": True, "rotor_inertia": 1, "rotor_damping": 1, "torque_limit": 100},
    "upright": {"gravity": (0, -9.81, 0)},
}
TWINS = {"geared": THREE_LINK, "springy": THREE_LINK_ELASTIC}
OUTSIDE_TWINS = {"elastic": ELASTIC, "ur5": UR5, "panda": PANDA}


@cache
def twin_of(name):
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    return (
        TWINS[name].at(ROOT / "config")
        if name in TWINS
        else OUTSIDE_TWINS[name].at(outside("urdf"))
    )


@cache
def model_of(name):
    files = {
        "default": "",
        "paper": "paper",
        "released": ROOT / "test/fixtures/released/default.npz",
    }
    if name in files:
        return load_model(files[name])
    if name in PLANAR:
        return exact_model(ArmSettings(**PLANAR[name]))
    return exact_model(twin_of(name).true_settings, delay=0.004)


def trial_of(name, arm=None, flaws=None, **settings):
    if name not in PLANAR:
        return Trial(model_of(name), twin_of(name).arm, twin_of(name).rig(), **settings)
    described = Arm(ArmSettings(**PLANAR[name], **(arm or {})))
    rig = SimulatedArm(described.settings, Imperfections(**(FLAWS if flaws is None else flaws)))
    return Trial(model_of(name), described, rig, **settings)


def under_way(name, seconds, speed=0.5, joint=None, **settings):
    """A trial that is so far into a move of 1 s, with that peak speed."""
    trial = trial_of(name, **settings)
    moved = 1 if joint is None else np.arange(len(trial.angle)) == joint
    trial.move_by(8 / 15 * speed * moved, 1.0)
    assert trial.run(seconds).detection_time == np.inf
    return trial


@pytest.mark.parametrize(
    ("name", "joints", "seconds", "differenced"),
    [
        ("default", [0, 1], 0.5, False),
        ("default", [0, 1], 0.05, True),
        ("default", [1], 0.7, True),
        ("released", [0], 0.3, False),
        ("paper", [0, 1], 0.5, False),
        ("rigid", [0, 1], 0.4, True),
        ("rigid", [1], 0.1, False),
        ("geared", [0], 0.5, False),
        ("springy", [0, 1, 2], 0.3, False),
    ],
    ids=str,
)
def test_frozen_joints_are_a_fault(name, joints, seconds, differenced):
    trial = under_way(name, seconds)
    outcome = trial.run(0.4, Freeze([MOTOR, LINK], joints, differenced))
    assert "frozen" in trial.controller.fault and outcome.peak_speed < 1.5


@pytest.mark.parametrize(
    ("name", "fault", "seconds"),
    [
        ("default", Freeze([LINK], [0]), 0.5),
        ("default", Freeze([LINK], [1], True), 0.05),
        ("default", Freeze([MOTOR], [1]), 0.05),
        ("released", Freeze([MOTOR], [0], True), 0.6),
        ("upright", Freeze([LINK], [0]), 0.4),
        ("upright", Jump(MOTOR, 1, -3.0), 0.4),
        ("springy", Freeze([MOTOR], [1]), 0.5),
        ("springy", Jump(LINK, 2, 0.5), 0.01),
    ],
)
def test_the_other_encoder_stops_the_arm(name, fault, seconds):
    trial = under_way(name, seconds)
    assert trial.run(1.0, fault).peak_speed < 1.5
    assert trial.controller.mode == "holding" and "reading of" in trial.controller.fault
    assert trial.run(0.5).peak_speed < 0.15


@pytest.mark.parametrize(
    ("name", "joint"), [("elastic", 0), ("elastic", 1), ("springy", 2), ("geared", 1), ("rigid", 1)]
)
def test_after_a_wall_the_arm_yields_and_carries_its_weight(name, joint):
    trial = under_way(name, 0.45, speed=0.25, joint=joint)
    met = trial.angle.copy()
    outcome = trial.run(1.2, Wall(joint))
    assert trial.controller.mode == "holding" and "contact" in trial.controller.fault
    assert outcome.peak_force < 75 and outcome.last_force < 30
    assert np.abs(trial.angle - met).max() < 0.15


def test_the_estimate_is_the_push_and_a_lower_threshold_trips_on_it():
    for threshold, mode in ((0, "active"), (15, "holding")):
        trial = under_way("default", 0.3, max_external_torque=threshold)
        trial.rig.external_torque = lambda *_: np.array([18.0, -7.0])
        trial.run(0.2)
        np.testing.assert_allclose(trial.controller.external_torque, [18, -7], atol=1.5)
        assert trial.controller.mode == mode


@pytest.mark.parametrize(("name", "seconds"), [("default", 0.05), ("rigid", 0.5), ("geared", 0.2)])
def test_a_blocked_arm_stops_trying_and_does_not_leap(name, seconds):
    trial = under_way(name, seconds)
    limit = trial.controller.arm.torque_limit
    assert (np.abs(trial.run(0.5, Block()).commands[-1]) < 0.5 * limit).all()
    trial.rig.braked = False
    assert trial.run(0.1).peak_speed < 1 and trial.controller.enable() == ""
    assert trial.run(0.6).peak_speed < 1 and trial.controller.mode == "active"


@pytest.mark.parametrize(
    ("name", "joints"),
    [("default", [0]), ("released", [1]), ("rigid", [0, 1]), ("upright", [0]), ("geared", [0])],
    ids=str,
)
def test_a_wrong_torque_sign_is_found_gently(name, joints):
    trial = trial_of(name)
    trial.move_by(0.3, 1.0)
    outcome = trial.run(0.5, WrongSign(joints), until_noticed=True)
    probe = trial.run(0.06)
    assert trial.controller.mode == "faulted" and "sign of torque_scale" in trial.controller.fault
    swing = np.abs(outcome.commands - outcome.commands[0]) / trial.controller.arm.torque_limit
    assert swing.max() < 0.4 and outcome.peak_speed < 1 and not probe.commands[-1, joints].any()


class Down(Fault):
    def readings(self, state):
        return 0 * state


@pytest.mark.parametrize(
    ("name", "sensors"), [("default", "both"), ("default", "motor"), ("rigid", "link")]
)
def test_after_zeros_or_a_move_by_hand_it_is_enabled_at_the_right_pose(name, sensors):
    trial = trial_of(name, sensors=sensors, autostart=False)
    trial.run(0.1, Down())
    for shift in (0.0, 0.55):
        trial.rig.state = (
            trial.rig.state
            + shift
            * np.repeat([1, 0, 1, 0], 2)
            * np.tile([trial.controller.arm.actuators.gear_ratio[0], 1], (4, 1)).T.ravel()
        )
        trial.run(0.1, Fault())
        assert trial.controller.enable() == ""
        assert trial.run(0.1).peak_speed < 0.02 and trial.controller.mode == "active"
        np.testing.assert_allclose(trial.controller.link_motion[0], trial.angle, atol=1e-3)
        trial.controller.disable()


@pytest.mark.parametrize("name", ["default", "released", "rigid", "upright"])
@pytest.mark.parametrize(
    "limit", [{"upper_limit": (3, 1.775)}, {"lower_limit": (-0.485, -3)}], ids=str
)
def test_an_arm_that_rests_past_a_soft_limit_is_not_jolted(name, limit):
    trial = trial_of(name, flaws={}, home=(-0.4, 1.7), **limit)
    carried = trial.rig.torque
    commands = trial.run(0.8).commands
    assert (np.abs(commands - carried) < 0.1 * trial.controller.arm.torque_limit).all()
    assert trial.controller.mode == "active"


@pytest.mark.parametrize("compensated", [False, True])
@pytest.mark.parametrize("event", ["disable", "freeze", "wall"])
def test_the_rate_limit_holds_on_every_path(compensated, event):
    arm = {"torque_rate_limit": 100, "gravity_compensated": compensated}
    trial = under_way("upright", 0.2, arm=arm, safe_action="zero")
    commands = [trial.run(0.005).commands]
    if event == "disable":
        trial.controller.disable()
    fault = {"freeze": Freeze([MOTOR, LINK], [0, 1]), "wall": Wall(0, 2e4)}.get(event)
    commands.append(trial.run(0.15, fault).commands)
    assert trial.controller.mode != "active"
    trial.controller.enable()
    commands.append(trial.run(0.1).commands)
    assert np.abs(np.diff(np.vstack(commands), axis=0)).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("name", ["default", "rigid"])
def test_a_stop_brakes_smoothly_and_stays_active(name):
    trial = under_way(name, 0.5, speed=1.5)
    trial.controller.stop()
    commands = trial.run(0.8).commands / trial.controller.arm.torque_limit
    assert np.abs(commands).max() < 0.8 and np.abs(np.diff(commands, axis=0)).max() < 0.2
    assert trial.controller.mode == "active" and trial.speed < 0.02


@pytest.mark.parametrize(
    "blind", [{}, {"sensors": "link"}, {"sensors": "motor"}, {"use_velocities": False}], ids=str
)
def test_leaving_the_trained_range_holds_the_arm(blind):
    trial = trial_of("released", arm={"home": (0.9, 1.5)}, flaws={}, **blind)
    trial.move_by([1, 0], 3)
    trial.run(3)
    assert trial.controller.mode == "holding" and "range" in trial.controller.fault
    assert 0.9 < trial.angle[0] < 1.3 and trial.speed < 0.1


@pytest.mark.parametrize("compensated", [False, True])
def test_engaging_under_load_is_bumpless(compensated):
    trial = trial_of("upright", {"gravity_compensated": compensated}, {"payload": 0.5})
    arm = trial.controller.arm
    carried = trial.rig.torque - compensated * arm.holding_torque(arm.home)
    assert np.abs(trial.run(0.5).commands - carried).max() < 0.02 * np.abs(trial.rig.torque).max()
    assert np.abs(trial.angle - arm.home).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "mass"), [("default", 2), ("upright", 2), ("ur5", 2), ("panda", 2), ("geared", 1)]
)
@pytest.mark.parametrize("seconds", [0.0, 0.3])
def test_neither_stiction_nor_picking_up_a_payload_is_a_fault(name, mass, seconds):
    trial = trial_of(name)
    trial.run(0.05 + seconds)
    trial.rig.set_payload(mass)
    trial.run(0.3)
    trial.move_by(0.3, 0.7)
    assert trial.run(0.9).detection_time == np.inf, trial.controller.fault


@pytest.mark.parametrize("name", ["panda", "ur5", "geared", "springy", "upright"])
def test_a_stiff_answer_to_a_sudden_load_is_no_wrong_sign(name):
    """For a moment the command is half the load, just as if it had caused that load itself."""
    for mass in (1.0, 1.5, 2.0):
        trial = trial_of(name, torque_weight=0.0005, velocity_weight=0.7, observer_rate=25)
        trial.run(0.1)
        trial.rig.set_payload(mass)
        trial.run(0.15)
        assert "sign" not in trial.controller.fault, mass
