"""`LiftedMpc` against scipy's solvers, on a cost that is found by stepping the model."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, lsq_linear, minimize

from cck_ros import CckError, Delays, KoopmanRegressor, LiftedMpc, load_model

SOLVERS = [
    "osqp",
    pytest.param("daqp", marks=pytest.mark.skipif(not find_spec("daqp"), reason="no daqp")),
]
HORIZON = 15
ROOT = np.array([[0.1, 0, 0], [0, 3, 0.5], [0, 0, 0.4]])


@pytest.fixture(scope="module")
def model(duffing):
    return KoopmanRegressor(duffing.cubic, duffing.actuator_matrix).fit(*duffing.data)


def responses(model, lifted):
    """The states at steps 1…H with no input, (H, 3), and what each unit input adds, (H, 3, H)."""
    inputs = model.input_matrix_
    if model.bilinear_matrix_ is not None:
        inputs = inputs + model.bilinear_matrix_ @ lifted
    lifted, states = np.tile(lifted, (HORIZON + 1, 1)), []
    for plans in np.eye(HORIZON, HORIZON + 1, 1):
        lifted = lifted @ model.state_matrix_.T + plans[:, None] @ inputs.T
        states.append(lifted[:, :3].T)
    states = np.array(states)
    return states[:, :, 0], states[:, :, 1:] - states[:, :, :1]


def least_squares(model, lifted, reference):
    free, forced = responses(model, lifted)
    slopes = np.vstack([*(ROOT @ forced), 0.1 * np.eye(HORIZON)])
    return slopes, np.append((reference - free) @ ROOT.T, np.zeros(HORIZON))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["cck", "bilinear"])
def test_the_plan_is_the_bounded_least_squares_solution(duffing, solver, method):
    model = KoopmanRegressor(duffing.cubic, duffing.actuator_matrix, method).fit(*duffing.data)
    mpc = LiftedMpc(model, ROOT.T @ ROOT, 0.01, [[-1], [2]], HORIZON, solver=solver)
    random, saturated = np.random.default_rng(0), []
    for distance in (0.01, 1, 0.5, 0.01, 1):
        state = distance * random.uniform(-1, 1, 3)
        reference = distance * random.uniform(-1, 1, (HORIZON, 3))
        problem = least_squares(model, model.lift(state), reference)
        expected = lsq_linear(*problem, (-1, 2), "bvls", tol=1e-14).x
        np.testing.assert_allclose(mpc.step(state, reference), expected[:1], atol=1e-7)
        np.testing.assert_allclose(mpc.plan[:, 0], expected, atol=1e-7)
        saturated.append(expected.min() < -0.999 or expected.max() > 1.999)
    assert any(saturated) and not all(saturated)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_on_a_state_gives_the_constrained_optimum(model, solver):
    limit = [np.inf, np.inf, 0.3]
    mpc = LiftedMpc(model, ROOT.T @ ROOT, 0.01, 2, HORIZON, state_limit=limit, solver=solver)
    state, reference = np.array([0, 0.1, 0.1]), np.array([0, 1, 0])
    slopes, targets = least_squares(model, model.lift(state), reference)
    free, forced = responses(model, model.lift(state))
    expected = minimize(
        lambda plan: np.sum((slopes @ plan - targets) ** 2),
        np.zeros(HORIZON),
        jac=lambda plan: 2 * slopes.T @ (slopes @ plan - targets),
        method="SLSQP",
        bounds=[(-2, 2)] * HORIZON,
        constraints=LinearConstraint(forced[1:, 2], -0.3 - free[1:, 2], 0.3 - free[1:, 2]),
        tol=1e-13,
    ).x
    mpc.step(state, reference)
    assert mpc.feasible and (free[:, 2] + forced[:, 2] @ expected).max() == pytest.approx(0.3)
    np.testing.assert_allclose(mpc.plan[:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_state_beyond_its_bound_is_brought_back_and_kept_there(duffing, model, solver):
    limit = [np.inf, np.inf, 0.3]
    mpc = LiftedMpc(model, [0, 10, 0.1], 0.001, 2, state_limit=limit, solver=solver)
    state, steps = np.array([0, -1, 0.9]), []
    for _ in range(200):
        command = mpc.step(state, [0, 1, 0])
        steps.append([command[0], mpc.feasible, state[2]])
        state = duffing.advance(state, command)
    commands, feasible, velocities = np.transpose(steps)
    assert commands[0] == pytest.approx(-2) and abs(commands).max() <= 2
    assert not feasible[0] and feasible[20:].all()
    assert abs(velocities[20:]).max() == pytest.approx(0.3, abs=1e-3)
    assert state[1] == pytest.approx(1, abs=0.05)


def test_osqp_agrees_with_daqp_where_the_bounds_cannot_be_met(model):
    pytest.importorskip("daqp")
    exact, admm = (
        LiftedMpc(model, [0, 10, 0.1], 1e-3, 2, state_limit=[1.8, 1, 0.5], solver=solver)
        for solver in ("daqp", "osqp")
    )
    for state in np.random.default_rng(0).uniform([-1, 0.9, 0.4], [1, 1.1, 0.7], (6, 3)):
        assert admm.step(state, np.zeros(3)) == pytest.approx(exact.step(state, np.zeros(3)))
        np.testing.assert_allclose(admm.plan, exact.plan, atol=1e-4)
        assert not admm.feasible


def test_the_controller_keeps_the_past_states_until_it_is_reset(duffing):
    model = KoopmanRegressor(Delays(2), duffing.actuator_matrix, ridge=1e-3).fit(*duffing.data)
    mpc = LiftedMpc(model, ROOT.T @ ROOT, 0.01, horizon=HORIZON)
    states = duffing.states[0][:5]
    for _ in range(2):
        for state, lifted in zip(states, model.lift(states), strict=True):
            expected = np.linalg.lstsq(*least_squares(model, lifted, np.zeros(3)), rcond=None)[0]
            assert mpc.step(state, np.zeros(3))[0] == pytest.approx(expected[0])
        mpc.reset()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state_weights": [1, 1]}, r"state_weights: the shape is \(2,\)"),
        ({"state_weights": [1, -1, 1]}, "must be zero or more"),
        ({"state_weights": ROOT}, "symmetric"),
        ({"input_weights": 0}, "input_weights: 0.0 is not valid"),
        ({"input_limit": (-1, 1)}, r"input_limit.*\(2, 1\) for the lower and the upper"),
        ({"input_limit": np.nan}, "leaves no room"),
        ({"state_limit": -1}, "leaves no room"),
        ({"horizon": 10**6}, "horizon: 1000000.*1 to 1000"),
        ({"solver": "osq"}, "Did you mean osqp"),
        ({"model": KoopmanRegressor()}, "has been fitted"),
        ({"model": load_model("paper")}, "cck_ros.Controller"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(CckError, match=message):
        LiftedMpc(**{"model": model, "state_weights": 1, "input_weights": 1} | options)


def test_a_bad_step_is_refused_and_spoils_no_other(model):
    mpc = LiftedMpc(model, 1, 1, 1)
    expected = mpc.step(np.ones(3), np.zeros(3))
    for state, reference, message in [
        ([0, np.nan, 0], np.zeros(3), "state: row 0, column 1 is nan"),
        (np.ones(3), np.zeros((19, 3)), r"Give \(3,\) or \(20, 3\)"),
        (np.full(3, 1e9), np.zeros(3), "no input for state"),
    ]:
        with pytest.raises(CckError, match=message):
            mpc.step(state, reference)
    assert np.array_equal(mpc.step(np.ones(3), np.zeros(3)), expected)
