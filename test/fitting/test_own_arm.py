"""From logs to a verdict."""

import numpy as np
import pytest

from cck_ros import CckError, fit, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.fitting.fitter import FitSettings
from cck_ros.fitting.pipeline import Material, fit_material
from cck_ros.fitting.validation import sensor_noise
from cck_ros.logs.episodes import Episode
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from support import as_text, outside, own_log, write

OTHER = {
    "link_mass": (11, 1.8),
    "gear_ratio": (12, -8),
    "stiffness": (45, 9),
    "rotor_inertia": (0.022, 0.0045),
    "rotor_damping": (0.03, 0.01),
    "rotor_friction": (0.2, 0.1),
    "rotor_offset": (0.4, -1.0),
}


@pytest.fixture(scope="module")
def other_log(tmp_path_factory):
    rows = own_log(
        Arm(ArmSettings(**OTHER)), 60, Imperfections(quantisation=1e-4, command_delay=0.007)
    )
    return write(tmp_path_factory.mktemp("other") / "log.csv", as_text(*rows))


def test_identification_recovers_the_actuators_and_the_delay(other_log):
    model = fit(other_log, identify=True)
    assert model.report["verdict"] == "accepted"
    assert model.delay == pytest.approx(0.007, abs=6e-4)
    tolerances = {"gear_ratio": 1e-3, "rotor_damping": 0.3, "rotor_friction": 0.1}
    for name, estimate in model.report["identified"].items():
        np.testing.assert_allclose(estimate["value"], OTHER[name], rtol=tolerances.get(name, 0.03))
        assert (np.array(estimate["uncertainty"]) < 0.2 * np.abs(OTHER[name])).all()
    assert simulate(model, quantisation=1e-4, command_delay=0.007, **OTHER).mean_error < 2e-4


def test_a_wrong_arm_file_is_warned_of_and_a_right_one_is_not(other_log, log, tmp_path):
    report = fit(other_log).report
    assert report["verdict"] == "rejected"
    assert any("contradict rotor_inertia of joint1: 0.01 in" in each for each in report["warnings"])
    right = fit(write(tmp_path / "log.csv", as_text(*log)))
    assert (right.report["warnings"], right.report["verdict"], right.delay) == ([], "accepted", 0)


@pytest.mark.parametrize(("sensors", "dropped"), [("link", range(1, 5)), ("motor", range(5, 9))])
def test_logs_with_one_encoder_a_joint(tmp_path, log, sensors, dropped):
    path = write(
        tmp_path / "log.csv", as_text(*(np.delete(each, dropped, axis=-1) for each in log))
    )
    arm_file = write(tmp_path / "arm.yaml", f"sensors: {sensors}")
    model = fit(path, arm=arm_file)
    assert model.report["verdict"] == "accepted"
    assert simulate(model, arm=arm_file, radius=0.25).mean_error < 2e-4
    with pytest.raises(CckError, match="--identify needs"):
        fit(path, arm=arm_file, identify=True)


@pytest.mark.study
@pytest.mark.parametrize("noise", [2e-4, 3e-3])
@pytest.mark.parametrize("samples", [2500, 24_000])
def test_a_fit_to_noisy_quiet_data_tracks_or_is_rejected(arm, noise, samples):
    sensors = {"position_noise": noise, "velocity_noise": 100 * noise}
    episodes = simulate_episodes(arm, 0.005, Excitation(samples, 0.001), Imperfections(**sensors))
    model, _ = fit_material(Material(arm, 0.005, episodes), FitSettings())
    assert (model.report["verdict"] == "accepted") == (noise < 1e-3)
    assert noise > 1e-3 or simulate(model, **sensors).mean_error < 1e-3


def test_sensor_noise_is_told_from_disturbances(arm, model):
    sensors = Imperfections(position_noise=2e-4, velocity_noise=5e-3)
    episodes = simulate_episodes(arm, 0.005, Excitation(10_000), sensors)
    np.testing.assert_allclose(sensor_noise(model, episodes)[4:], [2e-4] * 2 + [5e-3] * 2, rtol=0.2)
    unlogged = [
        Episode(each.states, 0 * each.torques)
        for each in simulate_episodes(arm, 0.005, Excitation(10_000))
    ]
    assert sensor_noise(model, unlogged)[4:].max() < 1e-4


def test_an_arm_that_stood_still_is_rejected(tmp_path, log):
    rows = np.column_stack([log[1][:1000, 0], np.tile(log[1][0, 1:], (1000, 1))])
    for identify in (False, True):
        report = fit(write(tmp_path / "log.csv", as_text(log[0], rows)), identify=identify).report
        assert any("joint1, joint2 moved less" in each for each in report["problems"])


def test_the_hebi_log(tmp_path):
    modules, states = (
        ("mbe", "m1c", "m5d"),
        ("position", "velocity", "motor_position", "motor_velocity"),
    )
    lines = [f"{name}/{each}: /{name}/{each}" for name in modules for each in states]
    lines += [
        f"{n}/torque: {{column: /{n}/winding_current, unit: A, scale: 0.006}}" for n in modules
    ]
    columns = write(tmp_path / "columns.yaml", "\n".join(lines))
    report = fit(outside("logs/hebi_3dof.csv"), columns=columns, identify=True).report
    np.testing.assert_allclose(
        report["identified"]["gear_ratio"]["value"], [272, 763, 1740], rtol=0.01
    )
    assert report["prediction_rmse_rad"] > report["baseline_rmse_rad"]
    assert report["verdict"] == "rejected" and "worse than no model" in " ".join(report["problems"])
