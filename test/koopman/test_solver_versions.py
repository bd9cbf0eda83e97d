"""A solver that is old or broken shows at start-up."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cck_ros import CckError, Controller, load_model
from cck_ros.koopman import solvers


@pytest.fixture(autouse=True)
def fresh_self_tests():
    solvers.self_test.cache_clear()
    yield
    solvers.self_test.cache_clear()


@pytest.mark.parametrize("name", ["osqp", "daqp"])
def test_each_installed_solver_meets_active_bounds_and_survives_an_infeasible_problem(name):
    pytest.importorskip(name)
    solver = solvers.make_solver(name, np.array([[1.0, 0], [0, 1], [1, 0]]))
    assert solver.solve(np.array([1.0, -9, -9]), np.array([9.0, 9, -1])) is None
    answer = solver.solve(np.array([1.0, -9, -9]), np.array([9.0, -2, 9]))
    np.testing.assert_allclose(answer, [1, -2], atol=1e-8)


def test_a_daqp_that_has_no_workspace_is_solved_cold(monkeypatch):
    daqp = pytest.importorskip("daqp")
    monkeypatch.setitem(sys.modules, "daqp", SimpleNamespace(solve=daqp.solve))
    assert solvers.choose_solver("auto") == "daqp"


def test_a_broken_daqp_gives_way_to_osqp_and_says_so(monkeypatch, caplog):
    pytest.importorskip("daqp")
    monkeypatch.setattr(solvers.Daqp, "search", lambda *_: np.zeros(2))
    Controller(load_model("paper"))
    assert "DAQP does not work (it gives a wrong answer), so the slower OSQP" in caplog.text
    with pytest.raises(CckError, match=r"solver: daqp does not work here.*pip install"):
        Controller(load_model("paper"), solver="daqp")


def test_an_osqp_that_would_die_at_the_first_active_bound_is_refused_at_start_up(monkeypatch):
    osqp = pytest.importorskip("osqp")
    monkeypatch.setattr(osqp.OSQP, "solve", lambda: None)
    with pytest.raises(CckError, match=r"solver: osqp does not work here \(TypeError"):
        Controller(load_model("paper"), solver="osqp")
