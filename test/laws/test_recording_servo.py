"""The recorder's servo, on arms with rotors, springs and loads that their arm files lack."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.rigs.hard_twins import HARD_TWINS
from benchmarks.rigs.twins import THREE_LINK, THREE_LINK_ELASTIC, TX40
from cck_ros.control.recording import Recorder
from cck_ros.simulation.closed_loop import drive
from support import ROOT, outside

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

GEARED = THREE_LINK.at(ROOT / "config")
SMOOTH = replace(GEARED, viscous=(0.1,), stiction=(0.2,)).flawed(mode_damping=0.01)
GEARS = (6000, 6000, 3000)
TWINS = {
    "gears, motor side": SMOOTH.flawed(gear_stiffness=GEARS),
    "gears, link side": SMOOTH.flawed(gear_stiffness=GEARS, encoder_side="link"),
    "a heavy tool": GEARED.flawed(tool_mass=2.0),
    "14-bit encoders": GEARED.flawed(quantisation=3.8e-4),
}
BARE = replace(GEARED, rotor_inertia=(0,), viscous=(0,), stiction=(0,))
UNKNOWN_ROTORS = {
    "geared, with a tool": GEARED.flawed(tool_mass=1.0),
    "bare, with a slow driver": BARE.flawed(command_delay=0.012, motor_lag=0.005),
    "elastic, with placeholders": replace(
        THREE_LINK_ELASTIC.at(ROOT / "config"), rotor_inertia=(2, 2, 1), stiction=(8, 8, 4)
    ),
}


def roughness(twin, path):
    """The RMS change of the torque over two periods, over what the whole dither would give."""
    run = twin.record(path, 12)
    assert not run.fault
    changes = run.torques[2:] - run.torques[:-2]
    dither = np.sqrt(2 / 3) * 0.03 * twin.arm.torque_limit
    return (changes.std(axis=0) / dither).max()


@pytest.mark.parametrize("name", TWINS)
def test_nothing_but_the_dither_shakes_the_arm(name, tmp_path):
    assert roughness(TWINS[name], tmp_path / "log.csv") < 1.3


@pytest.mark.study
@pytest.mark.parametrize("name", ["fr3", "gears_link"])
def test_nor_a_real_arm_with_elastic_gears(name, tmp_path):
    assert roughness(HARD_TWINS[name].at(outside("urdf")), tmp_path / "log.csv") < 1.3


def record_the_start(twin, path, seconds):
    """The first seconds of a whole recording: its greatest error, and the rotors as learnt."""
    recorder = Recorder(output=path, **asdict(twin.arm.settings))
    run = drive(recorder, twin.rig(), seconds)
    recorder.close()
    assert not run.fault
    assert (np.abs(run.torques) < 0.7 * twin.arm.torque_limit).all()
    rotors = recorder.design.law.rotor_inertia * twin.arm.actuators.gear_ratio**2
    return np.abs(run.angles - run.reference_angles).max(), rotors


@pytest.mark.parametrize("name", UNKNOWN_ROTORS)
def test_it_follows_and_learns_the_rotors(name, tmp_path):
    error, rotors = record_the_start(UNKNOWN_ROTORS[name], tmp_path / "log.csv", 9)
    assert error < 0.15
    true = np.array(UNKNOWN_ROTORS[name].rotor_inertia)
    assert (rotors >= 0.25 * true).all() and (rotors < 2 * true + 0.05).all()


@pytest.mark.study
def test_a_wrist_that_is_all_friction_and_rotor_is_moved(tmp_path):
    error, rotors = record_the_start(TX40.at(outside("urdf")), tmp_path / "log.csv", 10)
    assert error < 0.2
    # Friction damps the last joint's shaking as three times its rotor would.
    shares = rotors[3:] / TX40.rotor_inertia[3:]
    assert (shares > 0.5).all() and (shares < [2, 2, 4]).all()
