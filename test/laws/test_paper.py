"""The paper's controller against a solver that shares no code with it."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from cck_ros.koopman.qp import ParametricQp, QpError
from cck_ros.koopman.solvers import make_solver
from cck_ros.laws.paper import PaperProblem
from cck_ros.laws.settings import MpcSettings
from cck_ros.simulation.plant import Plant

SOLVERS = [
    "osqp",
    pytest.param("daqp", marks=pytest.mark.skipif(not find_spec("daqp"), reason="no daqp")),
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("bilinear", [False, True])
def test_the_papers_plan_is_the_bounded_least_squares_solution(arm, paper_model, solver, bilinear):
    random, settings = np.random.default_rng(0), MpcSettings(solver=solver)
    products = 1e-6 * random.normal(size=(209, 2, 209)) if bilinear else None
    model = replace(paper_model, bilinear=products)
    problem, saturated = PaperProblem(model, arm.torque_limit, settings), []
    roots = np.sqrt(np.repeat([settings.angle_weight, settings.velocity_weight], 2))
    for distance in (0.001, 0.5, 0.3, 0.002, 1.0):
        state = Plant(arm).resting(arm.home + random.normal(0, 0.1, 2))
        target = np.append(state[4:6] + distance * random.choice([-1, 1], 2), [0, 0])
        start = model.observables.lift(state[None])[0]
        inputs = model.input_matrix + (products @ start if bilinear else 0)
        plans, lifted, errors = np.eye(101, 100, -1), np.tile(start, (101, 1)), []
        for step in range(50):
            lifted = lifted @ model.state_matrix.T + plans[:, 2 * step : 2 * step + 2] @ inputs.T
            errors.append(roots * (lifted[:, 4:8] - target))
        residuals = np.hstack([*errors, np.sqrt(settings.paper_torque_weight) * plans])
        slopes = (residuals[1:] - residuals[0]).T
        expected = lsq_linear(slopes, -residuals[0], (-20, 20), "bvls", tol=1e-14).x
        np.testing.assert_allclose(problem.plan(state, np.tile(target, 50)), expected, atol=1e-4)
        saturated.append(np.abs(expected).max() > 19.999)
    assert any(saturated) and not all(saturated)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_failed_solve_poisons_no_other(solver):
    qp = ParametricQp(np.eye(2, 4), 2, solver)
    bounds = -np.ones(2), np.ones(2)
    for free in ([np.nan, 0], [np.inf, 0]):
        with pytest.raises(QpError):
            qp.constrain(np.array(free), *bounds)
        plan = qp.constrain(np.array([1.5, 0.2]), *bounds)
        np.testing.assert_allclose(plan, [1, 0.2], atol=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_recovers_from_bounds_that_contradict_each_other(solver):
    twice = make_solver(solver, np.array([[1.0, 0], [1, 0]]))
    assert twice.solve(np.array([4.0, -6]), np.array([6.0, -4])) is None
    np.testing.assert_allclose(twice.solve(np.array([1.0, -6]), np.full(2, 6.0)), [1, 0], atol=1e-7)
