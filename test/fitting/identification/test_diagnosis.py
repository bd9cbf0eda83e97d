"""Advice must be true. Torques here come from Pinocchio, with one known fault added to them."""

from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.control.config import Config
from cck_ros.fitting.dataset import from_logs
from cck_ros.fitting.identification import diagnosis
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.whole_arm import estimate_arm
from cck_ros.fitting.pipeline import identify_arm
from cck_ros.fitting.settings import FitSettings
from cck_ros.logs.episodes import Episode
from support import ROOT, outside

pytest.importorskip("pinocchio")

DT = 0.005
RATES = np.array([[1.1, 1.7, 2.3], [5.3, 6.1, 7.9]])
SIZES = np.array([[0.7], [0.08]])
PHASES = DT * np.arange(2400)[:, None, None] * RATES
ANGLES = np.array([0, 0.3, 1.2]) + (SIZES * np.sin(PHASES)).sum(axis=1)
SPEEDS = (SIZES * RATES * np.cos(PHASES)).sum(axis=1)
ACCELERATIONS = -(SIZES * RATES**2 * np.sin(PHASES)).sum(axis=1)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(ANGLES.shape)
MOTORS = 0.3 * ACCELERATIONS + SPEEDS + np.tanh(SPEEDS / 0.02)


@cache
def three_link():
    return Arm(draft_arm(ROOT / "config" / "three_link.urdf", rigid=True).settings)


def by_links():
    inertia, bias = three_link().linkage.dynamics(ANGLES, SPEEDS)
    return np.einsum("tij,tj->ti", inertia, ACCELERATIONS) + bias + NOISE


def advice(torques, **arm_file):
    """The problems and the warnings, as one text, with no joint effects fitted."""
    arm = Arm(replace(three_link().settings, **arm_file))
    held = (torques[:-1] + torques[1:]) / 2
    episode = Episode(np.hstack([ANGLES, SPEEDS] * 2)[:-1], held)
    bodies = arm.linkage.bodies()
    equations = equations_of([episode], bodies, arm.actuators, DT, 6)
    estimate = estimate_arm(equations, bodies, with_rotors=True)
    problems = diagnosis.link_problems(arm, equations, estimate)
    if not problems and "rotor_inertia" in arm_file:
        return " ".join(diagnosis.contradictions(arm, estimate.rotors))
    doubts, warnings = diagnosis.inertia_doubts(arm, estimate, ANGLES[0])
    warnings += diagnosis.link_side_warnings(equations, estimate, ANGLES[0])
    return " ".join(problems or doubts + warnings)


def test_a_sound_log_gets_no_advice():
    assert advice(by_links() + MOTORS) == ""


@pytest.mark.parametrize("dead", [0 * NOISE, NOISE, np.round(12 * NOISE)])
def test_a_dead_column_is_blamed_and_not_the_urdf(dead):
    text = advice(np.where([0, 0, 1], dead, by_links() + MOTORS))
    assert text.startswith("The torque of elbow is next to zero") and "URDF" not in text


@pytest.mark.parametrize("arm_file", [{}, {"rotor_inertia": (0.3,)}])
def test_torques_from_the_links_side_earn_a_warning(arm_file):
    assert "will not suit motor commands" in advice(by_links(), **arm_file)


def three_link_data(torques, identify):
    log = {"time": DT * np.arange(len(ANGLES)), "position": ANGLES, "torque": torques}
    return from_logs(Config(**asdict(three_link().settings)), [log], identify=identify)


@pytest.mark.parametrize("identify", [False, True])
def test_that_warning_does_not_depend_on_identify(identify):
    known = identify_arm(three_link_data(by_links(), identify), FitSettings())
    assert " ".join(known.warnings).count("will not suit motor commands") == 1


def test_a_simulated_arm_with_no_rotors_does_not_earn_it():
    data = replace(three_link_data(by_links(), identify=False), commanded=None)
    assert not identify_arm(data, FitSettings()).warnings


def test_a_cable_is_not_taken_for_another_arm():
    text = advice(by_links() + MOTORS + [2, 0, 2] * (ANGLES - 0.5))
    assert "cable" in text and "another arm" not in text and "shoulder" not in text


def test_a_drivers_gravity_is_not_taken_for_another_arm():
    error = -0.25 * three_link().linkage.gravity_torque(ANGLES)
    text = advice(by_links() + MOTORS + error, gravity_compensated=True)
    assert "another arm" not in text
    assert "gravity torque is 25% too large" in text


def test_a_limit_that_is_too_low_is_not_taken_for_a_unit():
    text = advice(by_links() + MOTORS, torque_limit=(1.0,))
    assert "correct torque_limit" in text and "unit" not in text


def real_findings(urdf, log, base="", tip=""):
    settings = draft_arm(outside(f"urdf/{urdf}.urdf"), base, tip, rigid=True).settings
    data = from_logs(Config(**asdict(settings)), [log], identify=True)
    return identify_arm(data, FitSettings())


def real_problems(*arguments, **links):
    return " ".join(real_findings(*arguments, **links).problems)


def test_a_real_pendulums_motor_torques_are_not_taken_for_a_sensors():
    known = real_findings("dfki_double_pendulum", outside("logs/dfki_20220815_00.csv"))
    assert "sensors" not in " ".join(known.warnings)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_real_pendulum_with_right_signs_is_not_told_to_flip_one(scale):
    log = pd.read_csv(outside("logs/dfki_20220815_00.csv"))
    log[["Joint1/torque", "Joint2/torque"]] *= scale
    text = real_problems("dfki_double_pendulum", log)
    assert "sign" not in text and (scale > 1 or "unit" not in text)


def test_the_same_pendulum_with_a_wrong_sign_is():
    log = pd.read_csv(outside("logs/dfki_20220815_00.csv"))
    log["Joint2/torque"] *= -1
    assert real_problems("dfki_double_pendulum", log).startswith(
        "The torque of Joint2 acts against"
    )


@pytest.mark.study
def test_the_real_tiagos_wrist_currents_are_blamed():
    text = real_problems("tiago", outside("logs/tiago.csv"), "torso_lift_link", "arm_tool_link")
    assert text.startswith("The torque of arm_5_joint, arm_6_joint, arm_7_joint is next to zero")
