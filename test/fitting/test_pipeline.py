"""From logs to a verdict."""

import numpy as np
import pytest

from cck_ros import CckError, fit, load_model, save_model, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from support import ROOT, as_text, outside, own_log, write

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
        Arm(ArmSettings(**OTHER)), 20, Imperfections(quantisation=1e-4, command_delay=0.007)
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


@pytest.mark.study
def test_a_wrong_arm_file_is_warned_of_and_a_right_one_is_not(other_log, log, tmp_path):
    report = fit(other_log).report
    assert report["verdict"] == "rejected"
    assert any("contradict rotor_inertia of joint1: 0.01 in" in each for each in report["warnings"])
    right = fit(write(tmp_path / "log.csv", as_text(*log)))
    assert (right.report["warnings"], right.report["verdict"], right.delay) == ([], "accepted", 0)


@pytest.mark.study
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


def test_a_rejected_fit_never_replaces_an_accepted_model(tmp_path, cck, refusal, model, log):
    output = tmp_path / "model.npz"
    save_model(model, output)
    accepted = output.read_bytes()
    backwards = np.column_stack([log[1][:1500, :-1], -log[1][:1500, -1]])
    path = write(tmp_path / "log.csv", as_text(log[0], backwards))
    for _ in range(2):
        report = cck("fit", path, "-o", output)
        assert "joint2 acts against its angle" in report["problems"][0]
        assert report["output"] == str(tmp_path / "model.rejected.npz")
    assert output.read_bytes() == accepted
    assert load_model(report["output"]).report["verdict"] == "rejected"

    other = write(tmp_path / "other.csv", path.read_text())
    assert "is not a model" in refusal("fit", path, "-o", other)
    assert other.read_text() == path.read_text()


def test_an_arm_that_stood_still_is_rejected(tmp_path, log):
    rows = np.column_stack([log[1][:1000, 0], np.tile(log[1][0, 1:], (1000, 1))])
    for identify in (False, True):
        report = fit(write(tmp_path / "log.csv", as_text(log[0], rows)), identify=identify).report
        assert any("joint1, joint2 moved less" in each for each in report["problems"])


@pytest.mark.study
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
    print(report)
    assert report["prediction_rmse_rad"] > report["baseline_rmse_rad"]
    assert report["verdict"] == "rejected" and "worse than no model" in " ".join(report["problems"])


def test_the_function_validates_saves_and_plots_as_the_command_does(tmp_path, log):
    pytest.importorskip("matplotlib")
    first = write(tmp_path / "first.csv", as_text(log[0], log[1][:2000]))
    still = np.column_stack([log[1][:600, 0], np.tile(log[1][0, 1:], (600, 1))])
    second = write(tmp_path / "second.csv", as_text(log[0], still))
    model = fit(first, validate=second, output=tmp_path / "m.npz", plot=tmp_path / "m.png")
    assert model.report["held_out_torque_nm"]["total"] == pytest.approx(np.abs(10 * still[0, -2:]))
    assert load_model(tmp_path / "m.npz").report == model.report
    assert (tmp_path / "m.png").stat().st_size > 10_000
    with pytest.raises(CckError, match="is one of the inputs"):
        fit(first, output=first)


def test_arrays_give_the_model_that_their_file_gives(tmp_path, log):
    names, rows = log[0], log[1][:1500]
    quantities = ("motor_position", "motor_velocity", "position", "velocity", "torque")
    arrays = {"time": rows[:, 0]} | dict(zip(quantities, np.hsplit(rows[:, 1:], 5), strict=True))
    of_file = fit(write(tmp_path / "log.csv", as_text(names, rows)))
    np.testing.assert_allclose(fit(arrays).bodies.inertias, of_file.bodies.inertias, atol=1e-3)


@pytest.mark.study
def test_a_spring_that_backlash_hides_gets_weights_that_suit_it_under_load(tmp_path):
    pytest.importorskip("mujoco")
    from benchmarks.commissioned import fitted
    from benchmarks.rigs.twins import THREE_LINK_ELASTIC

    # In ten seconds the waist, which carries no weight, hardly leaves its backlash.
    noise = {"position_noise": 3e-4, "velocity_noise": 0.03, "velocity_filter": 0}
    twin = THREE_LINK_ELASTIC.at(ROOT / "config").flawed(**noise)
    twin.record(tmp_path / "log.csv", 10)
    model = fitted(twin, tmp_path / "log.csv")
    assert model.report["verdict"] == "accepted"
    assert any("hides the stiffness of waist," in each for each in model.report["warnings"])
    error_mm, chatter_percent = twin.score(twin.run(model, twin.tour("near", moves=4)))
    assert error_mm < 0.5 and chatter_percent < 1
