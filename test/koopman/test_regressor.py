"""`KoopmanRegressor` against plain least squares, pykoop and known dynamics."""

import re
import tracemalloc

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from cck_ros import CckError, Delays, KoopmanRegressor, Polynomials, Rbfs
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def stacked(duffing):
    """z, u and z⁺ of every step, made without the package."""
    lifted = [np.column_stack([x, np.ones(len(x)), duffing.cubic(x)]) for x in duffing.states]
    before, after = np.vstack([z[:-1] for z in lifted]), np.vstack([z[1:] for z in lifted])
    return before, np.vstack([u[:-1] for u in duffing.inputs]), after


def lstsq(regressors, targets):
    return np.linalg.lstsq(np.hstack(regressors), targets, rcond=None)[0].T


def close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def test_cck_has_the_given_b_and_the_least_squares_a(duffing):
    model = KoopmanRegressor(duffing.cubic, duffing.actuator_matrix).fit(*duffing.data)
    before, inputs, after = stacked(duffing)
    coherent = np.vstack([duffing.actuator_matrix, np.zeros((5, 1))])
    assert np.array_equal(model.input_matrix_, coherent)
    close(model.state_matrix_, lstsq([before], after - inputs @ coherent.T))
    close(model.state_matrix_[2], [0.05, 0.05, 0.985, 0, -0.05, 0])  # The velocity's equation.
    close(model.lift(duffing.states[0])[:-1], before[:59])


def test_the_other_methods_are_their_least_squares(duffing):
    def fitted(method, **options):
        return KoopmanRegressor(duffing.cubic, method=method, **options).fit(*duffing.data)

    before, inputs, after = stacked(duffing)
    both = lstsq([before, inputs], after)
    dmdc = fitted("dmdc")
    close(np.hstack([dmdc.state_matrix_, dmdc.input_matrix_]), both)
    hybrid = fitted("hybrid", actuator_matrix=0.5)
    close(hybrid.state_matrix_, both[:, :6])
    assert hybrid.input_matrix_[:, 0].tolist() == [0.5, 0, 0, 0, 0, 0]
    estimated = fitted("cck").input_matrix_
    close(estimated[:1], duffing.actuator_matrix)
    assert not estimated[1:].any() and dmdc.input_matrix_[4:].all()

    products = [before, inputs, np.delete(before, 3, axis=1) * inputs]  # u · 1 is there already.
    expected = np.hstack(products) @ lstsq(products, after).T
    bilinear = fitted("bilinear")
    effective = bilinear.input_matrix_[:, 0] + before @ bilinear.bilinear_matrix_[:, 0].T
    close(before @ bilinear.state_matrix_.T + effective * inputs, expected)
    close(bilinear.input_matrix_[:1], duffing.actuator_matrix)
    assert not bilinear.bilinear_matrix_[:, :, 3].any()


@pytest.mark.parametrize("method", ["cck", "dmdc"])
@pytest.mark.parametrize("has_pulse", [False, True])
def test_nearly_dependent_observables_cost_no_more_digits_than_in_an_svd(
    duffing, method, has_pulse
):
    """Their condition number is over 1e6, so the normal equations would keep only four digits."""
    states, inputs = duffing.states * 4, duffing.inputs * 4
    states[0] = states[0].copy()
    states[0][0, 0] = 9.0

    def observables(x):  # Only one step of 13,000 has the pulse.
        bumps = np.exp(-(((x[:, 1:2] - np.linspace(-2, 2, 8)) / 1.6) ** 2))
        return np.column_stack([np.exp(-((x[:, 0] - 9) ** 2)), bumps]) if has_pulse else bumps

    model = KoopmanRegressor(observables, duffing.actuator_matrix, method).fit(states, inputs)
    before = np.vstack([model.lift(x[:-1]) for x in states])
    after = np.vstack([model.lift(x[1:]) for x in states])
    applied = np.vstack([u[:-1] for u in inputs])
    assert 1e6 < np.linalg.cond(before / np.linalg.norm(before, axis=0)) < 1e8
    if method == "cck":
        expected = lstsq([before], after - applied @ model.input_matrix_.T)
    else:
        expected = lstsq([before, applied], after)[:, :-1]
    close(model.state_matrix_, expected, 1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("observables", [Polynomials(4), Rbfs(20, width=0.5)])
def test_dmdc_gives_pykoops_matrices(duffing, observables):
    pykoop = pytest.importorskip("pykoop")
    model = KoopmanRegressor(observables, method="dmdc").fit(*duffing.data)
    rows = [
        np.column_stack([np.full(len(x), index), model.lift(x), u])
        for index, (x, u) in enumerate(zip(*duffing.data, strict=True))
    ]
    theirs = pykoop.Edmd().fit(np.vstack(rows), n_inputs=1, episode_feature=True)
    close(np.hstack([model.state_matrix_, model.input_matrix_]), theirs.coef_.T, 1e-8)


@pytest.mark.parametrize("method", ["cck", "dmdc", "hybrid", "bilinear"])
def test_direct_encoding_takes_the_dynamics_and_only_the_range_of_the_data(duffing, method):
    corners = np.array([[-1.0, -1, -1], [1, 1, 1], [0, 0, 0]])
    model = KoopmanRegressor(None, duffing.actuator_matrix, method, dynamics=duffing.advance)
    model.fit([corners], [corners[:, :1]])
    # Over [−1, 1], q³ projects onto 0.6 q.
    close(model.state_matrix_[2], [0.05, 0.05 * (1 - 0.6), 0.985, 0], 1e-4)
    close(model.predict(np.zeros(3), [[1.0]])[1, 0], duffing.actuator_matrix[0, 0], 1e-4)


def test_prediction_carries_the_observables_or_lifts_them_anew(duffing):
    model = KoopmanRegressor(duffing.cubic, duffing.actuator_matrix).fit(*duffing.data)
    states, inputs = duffing.unseen[0][0], duffing.unseen[1][0][:-1]
    close(model.predict(states[0], inputs, relift=True), states)
    lifted = [model.lift(states[0])]
    for each in inputs:
        lifted.append(model.state_matrix_ @ lifted[-1] + model.input_matrix_ @ each)
    close(model.predict(states[0], inputs), np.array(lifted)[:, :3])
    assert model.score(*duffing.unseen, relift=True) == pytest.approx(1)


def test_the_score_is_the_r2_of_predictions_from_every_start(duffing):
    model = KoopmanRegressor().fit(*duffing.data)
    states, inputs = duffing.unseen[0][0], duffing.unseen[1][0]
    predicted = np.vstack([model.predict(states[k], inputs[k : k + 7])[1:] for k in range(33)])
    truth = np.vstack([states[k + 1 : k + 8] for k in range(33)])
    expected = 1 - np.mean(np.mean((predicted - truth) ** 2, axis=0) / truth.var(axis=0))
    assert model.score(states, inputs, steps=7) == pytest.approx(expected)


def test_delays_stand_in_for_a_state_that_is_not_measured(duffing):
    def seen(episodes):
        return [each[:, :2] for each in episodes]

    model = KoopmanRegressor([Polynomials(3), Delays(1)], duffing.actuator_matrix)
    model.fit(seen(duffing.states), duffing.inputs)
    states, inputs = seen(duffing.unseen[0]), duffing.unseen[1]
    close(model.lift(states[0])[1:, -2:], states[0][:-1])
    plain = KoopmanRegressor(Polynomials(3)).fit(seen(duffing.states), duffing.inputs)
    assert 1 - model.score(states, inputs, 5, True) < 0.01 * (1 - plain.score(states, inputs, 5))

    # A linear system of third order, of which one state is seen, is exact with two delays.
    sums = [np.convolve(each[:, 0], [0, 1])[:-1] for each in duffing.inputs]
    for each in sums:
        each[:3] = 5
        for k in range(3, len(each)):
            each[k] += 0.5 * each[k - 1] - 0.3 * each[k - 2] + 0.2 * each[k - 3]
    sums = [each[:, None] for each in sums]
    model = KoopmanRegressor(Delays(2), 1.0).fit(sums, duffing.inputs)
    close(model.state_matrix_[0], [0.5, 0, -0.3, 0.2])
    for relift in (False, True):
        close(model.predict(sums[0][2:5], duffing.inputs[0][4:-1], relift), sums[0][4:])


def test_a_transformer_is_fitted_on_a_copy_and_its_repeats_of_the_state_are_dropped(duffing):
    given = make_pipeline(StandardScaler(), PolynomialFeatures(3))
    model = KoopmanRegressor(given, method="dmdc").fit(*duffing.data)
    assert model.state_matrix_.shape == (20, 20) and not hasattr(given[0], "mean_")
    assert model.score(*duffing.unseen, relift=True) == pytest.approx(1)
    repeated = KoopmanRegressor(lambda x: np.hstack([2 * x + 1, duffing.cubic(x)]))
    plain = KoopmanRegressor(duffing.cubic)
    close(repeated.fit(*duffing.data).state_matrix_, plain.fit(*duffing.data).state_matrix_)


def test_observables_that_the_input_drives_are_left_out_or_warned_of(duffing):
    model = KoopmanRegressor([Rbfs(10), Polynomials(2)]).fit(*duffing.data)
    close(model.lift([1, 0.2, 0.3])[3:], model.lift([-1, 0.2, 0.3])[3:])
    with pytest.warns(RuntimeWarning, match="1 of the observables depend on states that the input"):
        KoopmanRegressor(lambda x: x**3).fit(*duffing.data)


def test_a_grid_search_finds_the_cubic(duffing):
    grid = {"observables__degree": [1, 2, 3], "ridge": [0, 10]}
    search = GridSearchCV(KoopmanRegressor(Polynomials()), grid, cv=3, error_score="raise")
    search.fit(*duffing.data)
    assert search.best_params_ == {"observables__degree": 3, "ridge": 0}


def growing():
    """A linear system with eigenvalues 1.05, 1.02 e^±0.3i and 0.5."""
    random = np.random.default_rng(0)
    modes = np.diag([1.05, 0.5, 0, 0])
    modes[2:, 2:] = 1.02 * np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
    basis = random.normal(size=(4, 4))
    matrix = basis @ modes @ np.linalg.inv(basis)
    starts, inputs = random.normal(size=(30, 4)), random.normal(size=(30, 1, 1))
    return np.stack([starts, starts @ matrix.T + inputs[:, 0] * np.eye(1, 4)], axis=1), inputs


def test_the_spectrum_is_held_inside_and_stable_modes_stay(duffing):
    close(abs(KoopmanRegressor().fit(*growing()).eigenvalues_), [1.05, 1.02, 1.02, 1, 0.5])
    held = KoopmanRegressor(max_radius=0.99).fit(*growing()).eigenvalues_
    assert held[0] == pytest.approx(1) and held[-1] == pytest.approx(0.5)
    assert (abs(held[1:4]) > 0.98).all() and (abs(held[1:4]) < 0.99).all()
    close(abs(np.angle(held[1:3])), 0.3)

    short = duffing.states[:20], duffing.inputs[:20]
    free, stable = (KoopmanRegressor(Rbfs(60), max_radius=r).fit(*short) for r in (None, 1))
    assert abs(free.eigenvalues_[0]) > 1.001 and abs(stable.eigenvalues_[0]) < 1 + 1e-9
    assert stable.score(*duffing.unseen) > free.score(*duffing.unseen) - 0.01


def test_holding_the_spectrum_spares_a_relifted_prediction_with_dependent_observables(duffing):
    """Past states follow exactly from the present one here, until A is changed."""
    model = KoopmanRegressor([Polynomials(3), Delays(2)], max_radius=0.98)
    model.fit(duffing.states[:10], duffing.inputs[:10])
    assert model.score(*duffing.unseen, relift=True) > 0.9


@pytest.mark.parametrize("relift", [False, True])
def test_a_diverging_prediction_warns_once_and_stays_finite(relift):
    model = KoopmanRegressor(lambda x: np.exp(x[:, 1:2])).fit(*growing())
    with pytest.warns(RuntimeWarning, match=r"diverges at step \d\d\d? of 20000") as caught:
        predicted = model.predict(np.ones(4), np.zeros((20_000, 1)), relift)
    assert len(caught) == 1 and predicted.shape == (20_001, 4) and abs(predicted).max() < 1e5


def test_an_input_that_follows_from_the_state_is_warned_of(duffing):
    feedback = [-2 * each[:, 1:2] for each in duffing.states]
    with pytest.warns(RuntimeWarning, match="does not determine B"):
        KoopmanRegressor(method="dmdc").fit(duffing.states, feedback)


def test_the_lifted_data_is_never_held_whole():
    random = np.random.default_rng(0)
    states, inputs = random.normal(size=(100_000, 2)), random.normal(size=(100_000, 1))
    model = KoopmanRegressor(lambda x: np.abs(x[:, :1] - np.linspace(-2, 2, 60)), method="dmdc")
    tracemalloc.start()
    model.fit(states, inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 63 * 8 / 5


@pytest.mark.study
def test_the_manuals_code_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/koopman.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["x"][1] == pytest.approx(1, abs=0.05)
    assert names["arm_model"].report["verdict"] == "accepted"


def spoilt(episodes, index, change):
    return [change(each) if place == index else each for place, each in enumerate(episodes)]


def with_nan(rows):
    return np.where(np.arange(len(rows))[:, None] == 7, np.nan, rows)


@pytest.mark.parametrize(
    ("which", "change", "message"),
    [
        (0, lambda x: x[:, :2], r"episode 3, states: the shape is \(60, 2\), not \(T, 3\)"),
        (1, lambda u: np.hstack([u, u]), r"episode 3, inputs: the shape is \(60, 2\)"),
        (0, with_nan, "episode 3, states: row 7, column 0 is nan"),
        (1, with_nan, "episode 3, inputs: row 7, column 0 is nan"),
        (0, lambda x: x[:1], "episode 3: 1 samples are too few"),
        (1, lambda u: u[:50], "episode 3: it has 60 states and 50 inputs"),
        (0, lambda x: x + 1j, "episode 3, states: not an array of real numbers"),
        (0, lambda x: x + 1e60, "episode 3, the lifted states: row 0, column 4"),
    ],
)
def test_a_bad_episode_is_named(duffing, which, change, message):
    data = list(duffing.data)
    data[which] = spoilt(data[which], 3, change)
    with pytest.raises(CckError, match=message):
        KoopmanRegressor(duffing.cubic).fit(*data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observables": lambda x: x.T}, r"episode 0, observables:.*shape \(3, 60\)"),
        ({"observables": lambda x: x[:, 9]}, "episode 0, observables: they fail.*IndexError"),
        ({"observables": lambda x: x * np.nan}, "episode 0, the lifted states: row 0, column 4"),
        ({"observables": lambda x: np.roll(x, 1, axis=0)}, "use Delays"),
        ({"observables": Rbfs}, "is not valid. Give a function"),
        ({"observables": Rbfs(5000)}, "count: 5000"),
        ({"observables": Rbfs(columns=[3])}, "columns: 3"),
        ({"observables": Delays(4)}, "episode 21: 5 samples are too few; it needs 6"),
        ({"method": "dmd"}, "Did you mean dmdc"),
        ({"actuator_matrix": [[1, 2]]}, r"actuator_matrix: the shape is \(1, 2\)"),
        ({"actuator_matrix": np.nan}, "actuator_matrix: row 0, column 0 is nan"),
        ({"ridge": -1}, "ridge: -1"),
        ({"max_radius": 2}, "max_radius: 2"),
        ({"dynamics": lambda x, u: x[:, :2]}, "dynamics: the shape"),
    ],
)
def test_bad_options_are_refused(duffing, options, message):
    with pytest.raises(CckError, match=message):
        KoopmanRegressor(**options).fit(*duffing.data)


def test_bad_calls_are_refused(duffing):
    model = KoopmanRegressor(duffing.cubic)
    with pytest.raises(CckError, match="not fitted"):
        model.lift(np.zeros(3))
    with pytest.raises(CckError, match="episode 0: 4 steps are too few samples for 7 unknowns"):
        model.fit(duffing.states[-1], duffing.inputs[-1])
    with pytest.raises(CckError, match="22 episodes of states and 21 of inputs"):
        model.fit(duffing.states, duffing.inputs[1:])
    model.fit(*duffing.data)
    with pytest.raises(CckError, match="a state has 3 entries"):
        model.predict(np.zeros(2), np.zeros((5, 1)))
    with pytest.raises(CckError, match=r"inputs: the shape is \(1, 5\)"):
        model.predict(np.zeros(3), np.zeros((1, 5)))
