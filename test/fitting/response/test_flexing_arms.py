"""The three-link arm with flexibility that its arm file does not declare, from log to tour."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.rigs.twins import THREE_LINK
from cck_ros import load_model, save_model
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.storage import describe
from cck_ros.cli.model_summary import present
from cck_ros.control.config import Config
from cck_ros.fitting.pipeline import fit_model
from cck_ros.fitting.trials.tuning import LADDER, TUNED
from cck_ros.plots.verdict import plot_verdict
from support import ROOT

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

STIFFNESS = (3000, 4000, 1500)
RIGID = THREE_LINK.at(ROOT / "config")
GEARED = RIGID.flawed(gear_stiffness=STIFFNESS)


def fitted(twin, log, **recorder):
    if not log.exists():
        assert not twin.record(log, 30, **recorder).fault
    return fit_model(Config(**vars(twin.arm.settings)), [log], [], None, True, {})


def scored(twin, model, rig=None, **settings):
    """The true tip's error in mm and the chatter in %, both infinite after a fault."""
    return twin.score(twin.run(model, twin.tour(moves=2), rig, **settings))


@pytest.fixture(scope="module")
def geared_log(tmp_path_factory):
    return tmp_path_factory.mktemp("geared") / "log.csv"


@pytest.fixture(scope="module")
def geared(geared_log):
    return fitted(GEARED, geared_log)


def test_springs_behind_motor_encoders_are_found_and_their_sag_is_corrected(geared, tmp_path):
    save_model(geared.model, tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert (model.report["verdict"], model.report["encoder_side"]) == ("accepted", "motor")
    assert describe(model)["format_version"] == 3
    np.testing.assert_allclose(1 / model.springs.compliance, STIFFNESS, rtol=0.12)
    assert (
        scored(GEARED, model)[0] < 0.15 < 0.7 < scored(GEARED, model, correct_deflection=False)[0]
    )


def test_the_weights_keep_their_margins_where_a_rigid_arms_weights_shake(geared):
    model = geared.model
    assert scored(GEARED.flawed(command_delay=0.007), model)[1] < 1

    rig = GEARED.rig()
    command = rig.command
    holding = rig.torque.copy()
    rig.command = lambda time, torque: command(time, holding + 2 * (torque - holding))
    assert scored(GEARED, model, rig, detect_faults=False)[1] < 1

    stiff = dict(zip(TUNED, LADDER[-2], strict=True)) | {"angle_noise": 1e-5, "velocity_noise": 1}
    assert scored(RIGID, replace(model, weights=stiff, springs=None))[1] < 1
    assert scored(GEARED, replace(model, weights=stiff))[1] > 3


def test_the_summary_and_the_plot_show_the_response(geared, tmp_path):
    figures, text = present(geared.model)
    assert figures["margins"]["gain"] >= 2 and figures["margins"]["delay_s"] >= 0.005
    assert "N·m/rad, with motor encoders" in text and "\nMargins     gain" in text
    pytest.importorskip("matplotlib")
    plot_verdict(geared, tmp_path / "verdict.png")
    assert (tmp_path / "verdict.png").stat().st_size > 10_000


def test_springs_before_link_encoders_are_found(tmp_path):
    twin = GEARED.flawed(encoder_side="link")
    model = fitted(twin, tmp_path / "log.csv").model
    assert model.springs.link_side
    np.testing.assert_allclose(1 / model.springs.compliance, STIFFNESS, rtol=0.12)
    assert (scored(twin, model) < [0.1, 1]).all()


def test_a_table_is_a_resonance_and_not_a_gear(tmp_path):
    twin = RIGID.flawed(table_frequency=14)
    model = fitted(twin, tmp_path / "log.csv").model
    (resonance,) = model.report["resonances_hz"]
    assert model.springs is None and 14 < resonance < 22  # Free motors raise it.
    assert scored(twin.flawed(command_delay=0.007), model)[1] < 1


@pytest.mark.study
def test_a_loop_that_a_soft_table_slows_is_blamed_on_the_resonance(tmp_path):
    report = fitted(RIGID.flawed(table_frequency=9), tmp_path / "log.csv").model.report
    (warning,) = report["warnings"]
    assert f"a crossover of only {report['margins']['crossover_hz']:.1f} Hz. A stiffer" in warning


def test_a_rigid_arm_with_exact_sensors_has_no_springs_and_no_resonance(tmp_path):
    twin = replace(RIGID, stiction=(0,), imperfections=Imperfections())
    report = fitted(twin, tmp_path / "log.csv").model.report
    assert (report["verdict"], report["resonances_hz"]) == ("accepted", [])
    assert "gear_stiffness" not in report and report["margins"]["crossover_hz"] > 6


def test_a_log_without_dither_gets_weights_that_do_not_shake_the_gears(tmp_path):
    model = fitted(GEARED, tmp_path / "log.csv", dither=0).model
    assert any("the weights are cautious" in each for each in model.report["warnings"])
    assert model.springs is None and not model.report["margins"]["measured"]
    assert scored(GEARED, model)[1] < 1


def test_a_response_that_nothing_explains_is_rejected(geared, geared_log, tmp_path):
    log = pd.read_csv(geared_log, comment="#")
    log["elbow/torque"] = log["elbow/torque"].shift(-5).ffill()  # This drive alone is 25 ms late.
    log.to_csv(tmp_path / "log.csv", index=False)
    (problem,) = fitted(GEARED, tmp_path / "log.csv").model.report["problems"]
    assert "no margin can be promised" in problem


def test_a_stored_model_of_version_3_still_corrects_the_sag():
    model = load_model(ROOT / "test" / "fixtures" / "springs_v3.npz")
    assert describe(model)["format_version"] == 3
    assert (scored(GEARED, model) < [0.15, 1]).all()
