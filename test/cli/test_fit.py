"""Arms from URDFs, through the commands that a user types."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rigs.hard_twins import LOGGED_TX40
from cck_ros import load_model
from cck_ros.cli.model_summary import present
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.report import data_figures
from cck_ros.fitting.trials import trial
from cck_ros.reference.circle import CircleSettings, solve_lap
from support import outside, write

pytest.importorskip("pinocchio")


@pytest.fixture
def short_trials(monkeypatch):
    monkeypatch.setattr(trial, "MOVES", 1)


@pytest.mark.study
@pytest.mark.parametrize("rigid", [[], ["--rigid"]])
def test_our_own_urdf_goes_through_unedited(tmp_path, cck, short_trials, rigid):
    arm_file = tmp_path / "arm.yaml"
    model = tmp_path / "model.npz"
    urdf = write(tmp_path / "a: #b.urdf", shipped_config("two_link.urdf").read_text())
    assert cck("arm", urdf, "-o", arm_file, *rigid)["joints"] == ["joint1", "joint2"]
    report = cck("fit", "--arm", arm_file, "-o", model)
    assert (report["verdict"], report["observables"]) == ("accepted", "physics")
    assert cck("simulate", "--arm", arm_file, "--model", model)["mean_error_m"] < 5e-5


@pytest.mark.parametrize(("name", "count"), [("ur5_robot", 6), ("panda", 7)])
def test_real_arms_get_circles_in_any_plane(tmp_path, cck, name, count):
    arm_file = tmp_path / "arm.yaml"
    assert len(cck("arm", outside(f"urdf/{name}.urdf"), "-o", arm_file)["joints"]) == count
    config = Config([arm_file])
    arm = config.arm()
    circle = replace(config.get(CircleSettings), normal=(1, 2, 2), radius=0.07)
    angles = solve_lap(arm, circle).sample(np.arange(0, 5, 0.03))[:, 0]
    around = arm.linkage.tip(angles) - circle.center
    np.testing.assert_allclose(np.linalg.norm(around, axis=1), 0.07, atol=1e-7)
    np.testing.assert_allclose(around @ [1, 2, 2], 0, atol=1e-7)


@pytest.mark.study
def test_the_real_tx40_log_gives_a_model_that_drives_its_twin(tmp_path, cck):
    pytest.importorskip("mujoco")
    urdf = outside("urdf/tx40.urdf")
    arm_file = tmp_path / "arm.yaml"
    model = tmp_path / "model.npz"
    cck("arm", urdf, "--rigid", "-o", arm_file)
    report = cck("fit", outside("logs/tx40.csv"), "--arm", arm_file, "--identify", "-o", model)
    assert report["verdict"] == "accepted", report["problems"]
    assert report["torque_rmse_nm"] < 1.4 < 10 < report["urdf_torque_rmse_nm"]
    # Its last two joints are coupled by gears, which the URDF lacks.
    np.testing.assert_allclose(load_model(model).effects["wrist"][0], [0.009, 0.6, 1.8], rtol=0.25)
    assert any("the weights are cautious" in each for each in report["warnings"])  # No dither.
    twin = LOGGED_TX40.at(urdf.parent)
    tour = twin.tour("near", moves=3)
    cautious = load_model(model)
    assert (twin.score(twin.run(cautious, tour)) < [4, 2]).all()
    assert (twin.score(twin.run(replace(cautious, weights={}), tour)) < [0.5, 2]).all()


@pytest.mark.study
def test_one_pendulum_log_predicts_the_other(tmp_path, cck, short_trials):
    arm_file = tmp_path / "arm.yaml"
    cck("arm", outside("urdf/dfki_double_pendulum.urdf"), "--rigid", "-o", arm_file)
    names = {"position": "pos", "velocity": "vel", "torque": "tau"}
    lines = [f"Joint{i}/{key}: {name}{i}" for i in (1, 2) for key, name in names.items()]
    report = cck(
        *("fit", outside("logs/dfki_055640.csv"), "--validate", outside("logs/dfki_060245.csv")),
        *("--arm", arm_file, "--columns", write(tmp_path / "columns.yaml", "\n".join(lines))),
        *("--identify", "-o", tmp_path / "model.npz"),
    )
    assert report["prediction_rmse_rad"] < 0.6 * report["baseline_rmse_rad"]


@pytest.mark.parametrize(
    ("timing", "text"),
    [
        (Timing(0.0, known=False), "step 5 ms, delay unknown"),
        (Timing(0.014, known=False), "step 5 ms, delay unknown, and taken as 14 ms"),
        (Timing(0.0), "step 5 ms, delay 0 ms"),
    ],
)
def test_a_delay_that_the_log_does_not_show_is_printed_as_unknown(arm, model, timing, text):
    figures = data_figures(Dataset(arm, model.dt, [], timing=timing))
    printed = present(replace(model, delay=timing.total, report=figures))[1]
    assert f"Timing      {text}" in printed.splitlines()
