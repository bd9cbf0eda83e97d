import numpy as np
import pytest

from cck_ros import CckError, fit, load_model, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.model.observables import Observables
from cck_ros.arm.settings import ArmSettings
from cck_ros.fitting.families.moments import sum_moments
from cck_ros.fitting.families.paper import PaperFitter
from cck_ros.fitting.settings import FitSettings
from cck_ros.fitting.training import model_episode
from cck_ros.koopman import regression
from cck_ros.logs.episodes import Episode, hold_out
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from support import ROOT

RANDOM = np.random.default_rng(0)
A, B, N = (
    0.3 * RANDOM.normal(size=(3, 3)),
    RANDOM.normal(size=(3, 2)),
    RANDOM.normal(size=(3, 2, 3)),
)
LINEAR = Observables(np.eye(3, 4))


def episodes(bilinear=0.0):
    """Short ones that start far apart, so that pairing across their ends would ruin a fit."""
    random, found = np.random.default_rng(1), []
    for length in (5, 5, 5, 3000, 5, 5):
        states, inputs = [random.normal(0, 50, 3)], random.normal(size=(length, 2))
        for torque in inputs[:-1]:
            states.append(A @ states[-1] + (B + bilinear * N @ states[-1]) @ torque)
        found.append(Episode(np.array(states), inputs))
    return found


def test_cck_and_dmdc_recover_a_linear_system():
    moments = sum_moments(episodes(), LINEAR, 4)
    state, inputs, _ = regression.fit_dynamics("dmdc", moments, B)
    np.testing.assert_allclose(np.hstack([state[:3, :3], inputs[:3]]), np.hstack([A, B]), atol=1e-6)
    coherent = regression.fit_dynamics("cck", moments, B).state_matrix
    np.testing.assert_allclose(coherent[:3, :3], A, atol=1e-6)


def test_the_bilinear_fit_recovers_a_bilinear_system():
    moments = sum_moments(episodes(0.05), LINEAR, 4, bilinear=True)
    _, inputs, bilinear = regression.fit_dynamics("bilinear", moments, B, 1e-12)
    np.testing.assert_allclose(inputs[:3] + bilinear[:3, :, 3], B, atol=1e-6)  # z[3] is 1.
    np.testing.assert_allclose(bilinear[:3, :, :3], 0.05 * N, atol=1e-6)


def test_direct_encoding_finds_a_known_koopman_matrix():
    def encode(lift, self_map, box):
        points = regression.quadrature_points(np.array(box, dtype=float), 0)
        moments = regression.sum_moments((lift(x), x[:, :0], lift(self_map(x))) for x in points)
        return regression.solve(moments.cross, moments.gram)

    closed = encode(
        lambda x: np.column_stack([x, x[:, 0] ** 2]),
        lambda x: np.column_stack([0.9 * x[:, 0], 0.5 * x[:, 1] + 0.3 * x[:, 0] ** 2]),
        [[-1, -1], [2, 1]],
    )
    np.testing.assert_allclose(closed, [[0.9, 0, 0], [0, 0.5, 0.3], [0, 0, 0.81]], atol=1e-7)
    # Not closed: on [0, 1], x² projects onto x − 1/6, which tests the quadrature itself.
    projected = encode(lambda x: np.column_stack([x**0, x]), lambda x: x**2, [[0], [1]])
    np.testing.assert_allclose(projected, [[1, 0], [-1 / 6, 1]], atol=1e-5)


def test_held_out_samples_are_not_fitted():
    training, held = hold_out([Episode(np.arange(5000.0)[:, None], np.zeros((5000, 1)))], 0.005)
    values = [np.concatenate([each.states[:, 0] for each in group]) for group in (training, held)]
    assert sorted(np.concatenate(values)) == list(range(5000)) and len(values[1]) == 1000


def test_rbfs_are_gaussians(paper_model):
    basis, state = paper_model.observables, np.array([-4.8, 17.9, 1, 2, -0.49, 1.78, 0.3, 0.1])
    point = basis.scale * np.concatenate([state[:4] - 10 * state[4:], state[4:]])
    expected = np.exp(-np.sum((point - basis.centres) ** 2, axis=1))
    assert expected.shape == (200,)
    np.testing.assert_allclose(basis(state[None])[0], expected)


def test_the_methods_differ_as_they_should(arm):
    data = simulate_episodes(arm, 0.005, Excitation(10_000))
    fitter = PaperFitter(arm, data, FitSettings(observables="rbf", rbf_count=30))
    cck, dmdc, hybrid = (fitter.fit(method=each) for each in ("cck", "dmdc", "hybrid"))
    assert not cck.input_matrix[4:].any() and dmdc.input_matrix[4:8].all()
    assert np.array_equal(hybrid.state_matrix, dmdc.state_matrix)
    assert np.array_equal(hybrid.input_matrix, cck.input_matrix)
    exact = fitter.fit(exact_rows=True).state_matrix
    assert not exact[:4, 9:].any() and np.array_equal(exact[4:], cck.state_matrix[4:])
    np.testing.assert_allclose(exact[:4, :4], cck.state_matrix[:4, :4], rtol=0.03, atol=0.05)


def test_a_rigid_arms_inputs_reproduce_its_torques():
    motors = Arm(ArmSettings(rigid=True, torque_filter=0.02)).actuators
    episode = model_episode(
        Episode(RANDOM.normal(size=(9, 8)), RANDOM.normal(size=(9, 2))), motors, 0.005
    )
    pole = np.exp(-0.25)
    filtered = pole * episode.states[:-1, :2] + (1 - pole) * episode.torques[:-1]
    np.testing.assert_allclose(filtered, episode.states[1:, :2])


@pytest.mark.study
@pytest.mark.parametrize(
    ("shipped", "observables"),
    [("", "auto"), ("paper", "rbf"), (ROOT / "test/fixtures/released/default.npz", "mechanical")],
    ids=["physics", "rbf", "mechanical"],
)
def test_a_fresh_fit_does_as_well_as_the_shipped_model(shipped, observables):
    fresh = fit(observables=observables)
    assert fresh.report["verdict"] == "accepted"
    assert fresh.report["prediction_rmse_rad"] < 0.2 * fresh.report["baseline_rmse_rad"]
    assert simulate(fresh).mean_error < 1.3 * simulate(load_model(shipped)).mean_error


def test_impossible_options():
    with pytest.raises(CckError, match="one of cck, dmdc, hybrid, bilinear"):
        FitSettings(method="edmd")
    with pytest.raises(CckError, match="at most 2000"):
        FitSettings(rbf_count=10**6)
    with pytest.raises(CckError, match="Use rbf"):
        FitSettings(method="dmdc", observables="mechanical")
