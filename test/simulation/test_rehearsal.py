"""The recorder and its hold, on arms whose files lack their rotors and their friction."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.control.recording import Recording, recording_loop
from cck_ros.control.safety import SafetySettings
from cck_ros.laws.law import ControlError, InitialConditions
from cck_ros.laws.servo import Hold, ServoGains
from cck_ros.reference.excitation import RecorderSettings
from cck_ros.simulation.closed_loop import SIMULATED, drive
from cck_ros.studies.twins import THREE_LINK, THREE_LINK_ELASTIC, TX40
from support import ROOT, outside

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

GEARED = THREE_LINK.at(ROOT / "config")
BARE = replace(GEARED, rotor_inertia=(0,), viscous=(0,), stiction=(0,))
TWINS = {
    "geared, with a tool": GEARED.flawed(tool_mass=1.0),
    "bare, with a slow driver": BARE.flawed(command_delay=0.012, motor_lag=0.005),
    "elastic, with placeholders": replace(
        THREE_LINK_ELASTIC.at(ROOT / "config"), rotor_inertia=(2, 2, 1), stiction=(8, 8, 4)
    ),
}


def record_the_start(twin, path, seconds):
    """The first seconds of a whole recording: its greatest error, and the rotors as learnt."""
    settings = RecorderSettings(output=str(path))
    loop = recording_loop(twin.arm, settings, SIMULATED)
    recording = Recording(loop, settings, print)
    times, angles, torques, fault = drive(loop, twin.rig(), seconds, None, recording.stepped)
    recording.close()
    assert not fault
    assert (np.abs(torques) < 0.7 * twin.arm.torque_limit).all()
    error = np.abs(angles - recording.motion.sample(times)[:, 0]).max()
    return error, loop.supervised.hold_gains.rotor_inertia * twin.arm.actuators.gear_ratio**2


@pytest.mark.parametrize("name", TWINS)
def test_the_recorder_follows_and_learns_the_rotors(name, tmp_path):
    error, rotors = record_the_start(TWINS[name], tmp_path / "log.csv", 9)
    assert error < 0.15
    true = np.array(TWINS[name].rotor_inertia)
    assert (rotors >= 0.25 * true).all() and (rotors < 2 * true + 0.01).all()


@pytest.mark.study
def test_a_wrist_that_is_all_friction_and_rotor_is_moved(tmp_path):
    error, rotors = record_the_start(TX40.at(outside("urdf")), tmp_path / "log.csv", 10)
    assert error < 0.2
    # Friction damps the last joint's shaking as three times its rotor would.
    shares = rotors[3:] / TX40.rotor_inertia[3:]
    assert (shares > 0.5).all() and (shares < [2, 2, 4]).all()


def test_the_motion_is_announced_before_any_torque_and_again_from_a_new_pose(tmp_path):
    settings, said = RecorderSettings(output=str(tmp_path / "log.csv")), []
    loop = recording_loop(GEARED.arm, settings, SafetySettings(safe_action="zero"))
    recording = Recording(loop, settings, said.append)
    for step in range(60):
        pose = [0.0, 0.3 if step < 30 else 0.9, 1.2]
        state = np.array([*pose, 0, 0, 0] * 2)
        assert loop.answer(0.005 * step, state, 0.005 * step) is None
        recording.stepped(0.005 * step, state)
    recording.close()
    assert [text.split(" keeps")[0][-14:] for text in said] == ["0.00 0.30 1.20", "0.00 0.90 1.20"]


@pytest.mark.parametrize("delay", [0.002, 0.03])
def test_the_hold_stops_a_bare_arm_far_from_home_behind_a_slow_driver(delay):
    # Upright, the waist turns a hundredth of the inertia that it turns at home.
    twin = replace(BARE, start=(0.0, 0.02, 0.02)).flawed(command_delay=delay)
    rig, arm = twin.rig(), Arm(replace(twin.arm.settings, home=(0, 1.2, 0.5)))
    rig.state[[3, 9]] = 0.5
    hold = Hold(arm, 0.005, ServoGains(arm, 0.005, lag=delay + 0.002))
    support = arm.holding_torque(np.array(twin.start))
    hold.engage(InitialConditions(0.0, rig.measure(), np.ones(12, bool), support, None))
    for step in range(400):
        rig.command(rig.time, hold.step(rig.time, rig.measure()))
        rig.advance_to(0.005 * (step + 1))
    assert np.abs(rig.state[9:]).max() < 0.02


def test_the_command_line_previews_and_records(cck, refusal, tmp_path):
    pytest.importorskip("matplotlib")
    arm, log, truth = tmp_path / "arm.yaml", tmp_path / "log.csv", ROOT / "config/rehearsal.yaml"
    cck("arm", ROOT / "config/three_link.urdf", "--rigid", "-o", arm)
    given = ["simulate", "--arm", arm, "--start", 0, 0.9, 1.2, "--duration", 2]
    preview = cck(*given, "--preview", tmp_path / "motion.png")
    assert preview["lowest_height_m"] >= 0.0999 and (tmp_path / "motion.png").stat().st_size > 1e4

    cck(*given, "--mujoco", truth, "--record", log)
    header, first, *rest = log.read_text().splitlines()
    assert header.startswith("time,waist/position,waist/velocity,waist/torque,")
    assert first.split(",")[1::3] == ["0", "0.9", "1.2"] and len(rest) == 400
    assert "File exists" in refusal(*given, "--record", log)
    assert "Give --record too" in refusal(*given)


def test_the_hold_gives_up_on_motors_that_run_backwards():
    rig, arm = BARE.rig(), BARE.arm
    rig.state[[3, 9]] = 0.1
    hold, support = Hold(arm, 0.005), arm.holding_torque(np.array(BARE.start))
    hold.engage(InitialConditions(0.0, rig.measure(), np.ones(12, bool), support, None))
    with pytest.raises(ControlError, match="check the sign of torque_scale"):
        for step in range(100):
            rig.command(rig.time, hold.step(rig.time, rig.measure()) * [-1, 1, 1])
            rig.advance_to(0.005 * (step + 1))
    assert abs(rig.state[9]) < arm.velocity_limit[0]
