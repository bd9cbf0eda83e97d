"""The verdict and its choice of weights, on findings that the tests state."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cck_ros import Controller, fit
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.cli.model_summary import present
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.families.choice import Fit
from cck_ros.fitting.findings import SensorQuality, TorqueErrors
from cck_ros.fitting.identification.identify import Identification
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.trials import tuning
from cck_ros.fitting.trials.conditions import as_logged, harsher
from cck_ros.fitting.trials.trial import Outcome, Trial, trial_motion
from cck_ros.fitting.trials.tuning import Candidate, by_preference, sensor_weights
from cck_ros.fitting.verdict import pass_verdict
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.episodes import Episode
from cck_ros.plots.verdict import plot_verdict
from cck_ros.simulation.closed_loop import run_closed_loop
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import outside

RIGID = ArmSettings(rigid=True, link_mass=(2, 1), rotor_inertia=(0.2,), rotor_friction=(0.5,))
HELD_OUT = [Episode(np.tile([0.1, 1.0, 0.1, 0.1], (60, 2)), np.zeros((60, 2)))]
"""A physics model's predictions are only reported, so any episode will do."""
EXPLAINED = TorqueErrors(np.array([8.0, 2.0]), np.array([0.4, 0.2]), np.array([3.0, 1.0]))
SHIPPED = {name: getattr(MpcSettings(), name) for name in tuning.TUNED}


def sensors(angle=0.0, velocity=0.0, lag=0.0, has_velocity=True):
    return SensorQuality(*np.outer([angle, 0, velocity, lag], np.ones(2)), has_velocity)


def model_of(settings, reach=0.5):
    arm = Arm(settings)
    data_range = np.outer([-1, 1], [1, 1, reach, reach, 1, 1]) + np.pad(arm.home, 2)
    model = physics_model(arm.joints, 0.005, arm.actuators, arm.linkage.bodies(), data_range)
    return replace(model, report={"samples": 60, "episodes": 1})


def dataset(links=None, motors=None, delay=0.0, lag=0.0, known=True):
    return Dataset(
        Arm(RIGID), 0.005, HELD_OUT, timing=Timing(delay, lag, known), links=links, motors=motors
    )


def judged(settings=RIGID, truth=None, reach=0.5, torque=EXPLAINED, problems=(), **logged):
    fitted = Fit(model_of(settings, reach), [model_of(truth or settings)], HELD_OUT, torque)
    known = Identification(Arm(settings), problems=list(problems))
    return pass_verdict(fitted, known, dataset(**logged))


def driven(model, arm, flaws, seconds):
    rig = SimulatedArm(arm.settings, flaws)
    return run_closed_loop(Controller(model, arm), trial_motion(model, arm), rig, seconds)


def test_flawless_data_of_the_default_arm_keeps_the_shipped_weights():
    model = fit()
    assert (model.report["verdict"], model.weights) == ("accepted", SHIPPED)


def test_chosen_weights_are_quiet_on_an_arm_where_the_shipped_ones_are_not():
    model = judged(links=sensors(2e-4, 0.02), delay=0.003, lag=0.002)
    assert model.report["verdict"] == "accepted"
    arm = Arm(replace(RIGID, home=tuple(trial_motion(model, Arm(RIGID)).points[0, 0])))
    flaws = Imperfections(2e-4, 0.02, command_delay=0.003, motor_lag=0.002)

    def chatter(model):
        return driven(model, arm, flaws, 2.0).chatter(arm.torque_limit)

    assert chatter(model) < 0.01 < chatter(replace(model, weights={}))


def test_an_unknown_delay_gets_weights_that_stand_a_real_one_and_a_warning():
    model = judged(links=sensors(3e-6), known=False)
    assert any("how late the commands act" in each for each in model.report["warnings"])
    arm = Arm(replace(RIGID, home=tuple(trial_motion(model, Arm(RIGID)).points[0, 0])))
    run = driven(model, arm, Imperfections(command_delay=0.007), 2.0)
    assert run.chatter(arm.torque_limit) < 0.01


def test_a_model_that_passes_on_itself_fails_on_the_arm_that_the_log_shows():
    heavy = replace(RIGID, link_mass=(30, 15), rotor_inertia=(3,), torque_limit=(200,))
    own, shown = (judged(heavy, truth).report for truth in (heavy, RIGID))
    assert own["verdict"] == "accepted"
    assert (shown["verdict"], shown["closed_loop_stable"]) == ("rejected", False)
    json.dumps(shown, allow_nan=False)


def test_motors_too_weak_for_the_logged_motion_are_named():
    (problem,) = judged(replace(RIGID, torque_limit=(0.6,))).report["problems"]
    assert "unstable or inaccurate" in problem and "torque_limit" in problem


def test_weights_without_a_margin_for_delay_are_passed_over(monkeypatch):
    reckless = (1e-7, 0.0, 100.0)
    monkeypatch.setattr(tuning, "LADDER", (tuning.SHIPPED, reckless))
    monkeypatch.setattr(tuning, "QUIET", 0.03)
    monkeypatch.setattr(tuning, "PRECISE", 0.0)
    shipped, stiff = judged().report["trials"]
    assert stiff["rmse_rad"] < shipped["rmse_rad"] and stiff["harsh"]
    assert shipped["chosen"] and not stiff["chosen"]


@pytest.mark.parametrize(
    ("unexplained", "named"),
    [([4.0, 0.2], "4 of 8 N·m at joint1."), ([0.4, 1.5], "1.5 of 2 N·m at joint2.")],
)
def test_unexplained_torque_is_rejected_with_its_joint(unexplained, named):
    (problem,) = judged(torque=replace(EXPLAINED, unexplained=np.array(unexplained))).report[
        "problems"
    ]
    assert f"unexplained: {named}" in problem


def test_a_faulty_log_is_rejected_without_trials_or_a_doubt_about_the_urdf(tmp_path):
    poor = replace(EXPLAINED, unexplained=EXPLAINED.total)
    model = judged(reach=0.01, torque=poor, problems=["The sign is wrong."])
    still, found = model.report["problems"]
    assert still.startswith("joint1, joint2 moved less") and found == "The sign is wrong."
    assert "Closed loop not tried" in present(model)[1]
    pytest.importorskip("matplotlib")
    plot_verdict(Fit(model, [], HELD_OUT), tmp_path / "verdict.png")
    assert (tmp_path / "verdict.png").stat().st_size > 10_000


def test_the_summary_gives_a_physics_model_its_torque_and_weights():
    figures, text = present(judged())
    assert "0.316 of 5.83 N·m RMS unexplained" in text and "Prediction" not in text
    assert f"Weights     torque_weight {figures['weights']['torque_weight']:g}" in text


def test_preference_is_accuracy_while_quiet_and_then_quiet():
    outcomes = {
        "failed": Outcome(fault="too fast"),
        "gentle": Outcome(3e-4, 0.002),
        "middle": Outcome(1.1e-4, 0.004),
        "barely better": Outcome(1e-4, 0.006),
        "loud": Outcome(5e-5, 0.012),
        "louder": Outcome(3e-5, 0.02),
        "too loud": Outcome(2e-5, 0.08),
    }
    ordered = by_preference([Candidate({name: 0}, each) for name, each in outcomes.items()])
    names = [name for each in ordered for name in each.weights]
    assert names == ["middle", "barely better", "gentle", "loud", "louder"]


def test_the_estimator_is_told_the_noise_at_the_link(model):
    assert sensor_weights(model, dataset(sensors(), sensors())) == {}
    geared = sensor_weights(model, dataset(motors=sensors(1e-3, 0.2)))
    assert geared == {"angle_noise": 3e-4, "velocity_noise": 0.02}
    for poor in (sensors(lag=0.002), sensors(has_velocity=False)):
        assert sensor_weights(model, dataset(poor))["velocity_noise"] == tuning.IGNORED


def test_trials_have_the_delay_and_the_noise_of_the_log():
    model = model_of(RIGID)
    tried = Trial(model, Arm(RIGID))

    def outcome(**found):
        return tried.run({}, as_logged(Fit(model, [], []), dataset(**found)))

    clean = outcome()
    assert outcome(links=sensors(velocity=0.01)).chatter > 3 * clean.chatter
    assert outcome(delay=0.04).error > 3 * clean.error
    assert outcome(lag=0.06).error > 3 * clean.error


def test_trials_have_the_steps_of_coarse_encoders_since_white_noise_would_trip_a_guard():
    model = model_of(RIGID)
    white = sensors(angle=2.6e-3 / np.sqrt(12), has_velocity=False)
    stepped = replace(white, encoder_step=np.full(2, 2.6e-3))
    weights = sensor_weights(model, dataset(white))
    noisy, coarse = (
        Trial(model, Arm(RIGID)).run(weights, as_logged(Fit(model, [], []), dataset(each)))
        for each in (white, stepped)
    )
    assert "contact" in noisy.fault and coarse.error < 2e-3


def test_the_plants_are_not_the_model_and_have_bodies_if_any_fit_has(paper_model):
    halves = [model_of(RIGID), model_of(RIGID)]
    harsh = harsher(Fit(paper_model, [paper_model, *halves], []), dataset(delay=0.004))
    assert all(each.source is half for each, half in zip(harsh, halves, strict=True))
    assert all(each.timing.command_delay >= 0.006 and each.timing.jitter for each in harsh)


@pytest.mark.study
def test_a_long_delay_may_be_the_logs_own_so_the_weights_suit_a_prompt_arm_too():
    model = judged(delay=0.022, links=sensors(angle=3e-6))
    assert model.report["verdict"] == "accepted"
    assert any("22 ms late" in each for each in model.report["warnings"])
    arm = Arm(RIGID)
    arm = Arm(replace(RIGID, home=tuple(trial_motion(model, arm).points[0, 0])))
    run = driven(model, arm, Imperfections(command_delay=0.002), 4.0)
    assert not run.fault and run.chatter(arm.torque_limit) < 0.02


@pytest.mark.study
def test_a_noisy_pendulum_is_driven_by_its_accepted_model(tmp_path, cck):
    pytest.importorskip("mujoco")
    from benchmarks.rigs.twins import Twin

    urdf = outside("urdf/dfki_double_pendulum.urdf")
    twin = Twin(urdf.name, (0, 1.3), (0,), viscous=(0.08, 0), stiction=(0.09, 0.19))
    twin = twin.at(urdf.parent).flawed(velocity_noise=0.07)
    twin.record(tmp_path / "log.csv", 12)
    cck("arm", urdf, "--rigid", "-o", tmp_path / "arm.yaml")
    model = fit(tmp_path / "log.csv", arm=tmp_path / "arm.yaml", identify=True)
    assert model.report["verdict"] == "accepted"
    error, chatter = twin.score(twin.run(model, twin.tour(moves=3)))
    assert error < 0.5 and chatter < 1
