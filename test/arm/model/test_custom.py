"""An arm's model with a user's own observables, and `lift` and `predict` on any arm's model."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, fit, load_model, save_model, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import joint_torques
from cck_ros.arm.model.observables import Observables
from cck_ros.arm.settings import ArmSettings
from cck_ros.fitting.families.paper import PaperFitter
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.validation import prediction_error
from cck_ros.realtime.joints.effects import effect_shapes
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from support import ROOT

DT = 0.005


def elbow_terms(states):
    """Terms of the default arm's equations. The last repeats a state, and so is dropped."""
    twist, velocity = states[:, :2] - 10 * states[:, 4:6], states[:, 6:]
    cosine, sine = np.cos(states[:, 5:6]), np.sin(states[:, 5:6])
    squares = np.column_stack([velocity**2, velocity.prod(axis=1)])
    return np.hstack([cosine, sine, cosine * twist, sine * squares, states[:, :1]])


@pytest.fixture(scope="module")
def episodes():
    return simulate_episodes(Arm(), DT, Excitation(5000))


def fitted(episodes, function):
    return PaperFitter(Arm(), episodes, FitSettings(observables="rbf"), function).fit()


def test_a_file_asks_for_the_function_and_knows_it_again(tmp_path, episodes):
    model, path = fitted(episodes, elbow_terms), tmp_path / "own.npz"
    save_model(model, path)
    with pytest.raises(CckError, match=r"own\.npz: .*load_model\(path, observables=function\)"):
        load_model(path)
    with pytest.raises(CckError, match=r"own\.npz: .*not the function"):
        load_model(path, observables=lambda x: 1.001 * elbow_terms(x))
    with pytest.raises(CckError, match=r"own\.npz: .*3 columns, but 8 when the model was fitted"):
        load_model(path, observables=lambda x: x[:, :3])
    with pytest.raises(CckError, match="has its own, of kind rbf"):
        load_model("paper", observables=elbow_terms)

    loaded = load_model(path, observables=elbow_terms)
    states, torques = episodes[0].states, episodes[0].torques[:20]
    expected = np.column_stack([states, np.ones(len(states)), elbow_terms(states)[:, :-1]])
    assert np.array_equal(loaded.lift(states), expected)
    assert np.array_equal(loaded.predict(states[0], torques), model.predict(states[0], torques))
    assert '"format_version": 3' in str(np.load(path)["metadata"])


def test_observables_that_no_file_can_hold_are_not_saved(tmp_path, paper_model):
    class Own(Observables):
        pass

    with pytest.raises(CckError, match=r"class Own.*observables=function"):
        save_model(replace(paper_model, observables=Own(np.eye(8, 9))), tmp_path / "own.npz")
    assert not list(tmp_path.iterdir())


def test_bad_functions_are_refused_or_warned_of(episodes):
    with pytest.raises(CckError, match="Return a row for each state"):
        fitted(episodes, lambda x: x.T)
    with pytest.raises(CckError, match=r"episode \d+, observables: row \d+, column 0 is nan"):
        fitted(episodes, lambda x: np.where(x[:, 6] > 0.1, np.nan, 1.0))
    with pytest.warns(RuntimeWarning, match="states that the input drives"):
        fitted(episodes, lambda x: np.sin(x[:, 2:4]))


@pytest.mark.study
@pytest.mark.filterwarnings("error:.*the input drives")
def test_a_fit_with_good_observables_controls_and_one_with_poor_ones_is_rejected():
    model = fit(observables=elbow_terms)
    assert model.report["verdict"] == "accepted" and model.state_matrix.shape == (16, 16)
    assert simulate(model).mean_error < 5e-4
    poor = fit(observables=lambda x: np.hstack([np.cos(x[:, 4:6]), np.sin(x[:, 4:6])]))
    assert poor.report["verdict"] == "rejected"


@pytest.mark.parametrize(("name", "relift"), [("", False), ("paper", False), ("paper", True)])
def test_a_prediction_follows_the_plant(episodes, name, relift):
    states, torques = episodes[1].states[200:221], episodes[1].torques[200:220]
    predicted = load_model(name).predict(states[0], torques, relift)
    assert predicted.shape == (21, 8) and np.array_equal(predicted[0], states[0])
    coasted = states[0, 4:6] + 20 * DT * states[0, 6:]
    assert abs(predicted - states)[:, 4:6].max() < 0.2 * abs(coasted - states[-1, 4:6]).max()


def test_a_rigid_prediction_takes_motor_torques():
    model = load_model(ROOT / "test/fixtures/physics_v2.npz")
    torques = np.tile(model.resting(np.zeros(2))[1], (10, 1))
    assert abs(model.predict(np.zeros(6), torques)[:, 2:]).max() < 1e-6
    assert abs(model.predict(np.zeros(6), 0 * torques)[-1, 4:]).max() > 0.1


def test_a_prediction_includes_the_joint_effects():
    """A joint with more friction and a cable moves as a plain one, given the torque for them."""
    plain = load_model(ROOT / "test/fixtures/physics_v2.npz")
    effects = {name: np.zeros(shape) for name, shape in effect_shapes(2).items()}
    effects["angle_range"][:] = effects["load_range"][:] = [[-100], [100]]
    effects["top_speed"][:] = 5
    effects["cable"][:] = 3.0
    effects["load_friction"][:] = 0.2
    start = np.array([0, 0, 0.4, -0.3, 1.0, -1.0])
    torques = np.tile(plain.resting(start[2:4])[1], (20, 1))
    expected = plain.predict(start, torques)
    angle, velocity = expected[:-1, 2:4], expected[:-1, 4:]
    acceleration = np.diff(expected[:, 4:], axis=0) / plain.dt
    load = joint_torques(plain.bodies, angle.T, velocity.T, acceleration.T, 1.0).T
    taken = 3.0 * angle + 0.2 * abs(load + 3.0 * angle) * np.sign(velocity)

    predicted = replace(plain, effects=effects).predict(start, torques + taken)
    unaware = plain.predict(start, torques + taken)
    assert abs(predicted - expected)[:, 2:4].max() < 0.05 * abs(unaware - expected)[:, 2:4].max()


def test_a_prediction_that_diverges_warns_once(paper_model, episodes):
    unstable = replace(paper_model, state_matrix=2 * paper_model.state_matrix)
    with pytest.warns(RuntimeWarning, match="diverges") as caught:
        predicted = unstable.predict(episodes[0].states[0], np.zeros((2000, 2)))
    assert len(caught) == 1 and np.isfinite(predicted).all()


def test_cck_with_rbfs_predicts_a_rigid_arm():
    arm = Arm(ArmSettings(rigid=True))
    data = simulate_episodes(arm, DT, Excitation(10_000))
    settings = FitSettings(observables="rbf", rbf_count=50)
    fitter = PaperFitter(arm, data, settings)
    cck, dmdc = (prediction_error(fitter.fit(method=m), fitter.held_out) for m in ("cck", "dmdc"))
    assert cck.rmse < min(1.2 * dmdc.rmse, cck.baseline_rmse)
    # DMDc's own RBFs keep the torque, since its B can move them.
    assert PaperFitter(arm, data, replace(settings, method="dmdc")).fit().observables.scale.all()
