from dataclasses import replace

import numpy as np
import pytest

from cck_ros import simulate
from cck_ros.control.config import Config
from cck_ros.control.supervised import supervised_mpc
from cck_ros.core.files import shipped_config
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion
from cck_ros.simulation.closed_loop import SIMULATED, run_closed_loop
from support import outside, write

pytest.importorskip("pinocchio")


@pytest.mark.parametrize("rigid", [[], ["--rigid"]])
def test_our_own_urdf_goes_through_unedited(tmp_path, cck, refusal, rigid):
    arm_file, model = tmp_path / "arm.yaml", tmp_path / "model.npz"
    urdf = write(tmp_path / "a: #b.urdf", shipped_config("two_link.urdf").read_text())
    assert cck("arm", urdf, "-o", arm_file, *rigid)["joints"] == ["joint1", "joint2"]
    assert ("PLACEHOLDERS" in arm_file.read_text()) != bool(rigid)
    assert cck("fit", "--arm", arm_file, "-o", model)["verdict"] == "accepted"
    assert cck("simulate", "--arm", arm_file, "--model", model)["mean_error_m"] < 5e-5
    arm_file.write_text("# my edits")
    assert "--force" in refusal("arm", urdf, "-o", arm_file)


@pytest.mark.parametrize(("name", "count"), [("ur5_robot", 6), ("panda", 7)])
def test_real_arms_get_circles_and_track_under_gravity(tmp_path, cck, name, count):
    arm_file, model = tmp_path / "arm.yaml", tmp_path / "model.npz"
    assert len(cck("arm", outside(f"urdf/{name}.urdf"), "-o", arm_file)["joints"]) == count
    if count == 6:  # Seven joints take a minute more; the `arms` benchmark runs both.
        assert cck("fit", "--arm", arm_file, "-o", model)["verdict"] == "accepted"
        assert cck("simulate", "--arm", arm_file, "--model", model)["mean_error_m"] < 2e-4

    config = Config([arm_file])
    arm, circle = config.arm(), replace(config.get(CircleSettings), normal=(1, 2, 2), radius=0.07)
    around = (
        arm.linkage.tip(solve_lap(arm, circle).sample(np.arange(0, 5, 0.03))[:, 0]) - circle.center
    )
    np.testing.assert_allclose(np.linalg.norm(around, axis=1), 0.07, atol=1e-7)
    np.testing.assert_allclose(around @ [1, 2, 2], 0, atol=1e-7)


@pytest.fixture
def pendulum(tmp_path, cck):
    cck("arm", outside("urdf/dfki_double_pendulum.urdf"), "--rigid", "-o", tmp_path / "arm.yaml")
    return tmp_path / "arm.yaml"


def test_the_rigid_pendulum_tracks_a_joint_trajectory(tmp_path, cck, pendulum):
    cck("fit", "--arm", pendulum, "-o", tmp_path / "model.npz")
    config = Config([pendulum], model=tmp_path / "model.npz")
    arm, model = config.arm(), config.model()
    motion = RecordingMotion(arm, RecorderSettings(duration=12, amplitude=(0.45,)), 0.0, arm.home)
    run = run_closed_loop(supervised_mpc(model, arm, MpcSettings(), SIMULATED), arm, motion, 12)
    assert not run.fault and np.ptp(run.reference_angles, axis=0).min() > 0.5
    assert np.abs(run.angles - run.reference_angles).max() < 5e-3
    assert simulate(model, arm=pendulum, use_velocities=False).mean_error < 5e-4


def test_one_pendulum_log_predicts_the_other(tmp_path, cck, pendulum):
    names = {"position": "pos", "velocity": "vel", "torque": "tau"}
    lines = [f"Joint{i}/{key}: {name}{i}" for i in (1, 2) for key, name in names.items()]
    report = cck(
        *("fit", outside("logs/dfki_055640.csv"), "--validate", outside("logs/dfki_060245.csv")),
        *("--arm", pendulum, "--columns", write(tmp_path / "columns.yaml", "\n".join(lines))),
        *("-o", tmp_path / "model.npz"),
    )
    assert report["baseline_rmse_rad"] == pytest.approx(0.25, abs=0.01)
    assert report["prediction_rmse_rad"] < 0.19
