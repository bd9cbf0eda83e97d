"""The active-set method, against DAQP on the dense problem; and each of its rules by hand."""

import numpy as np
import pytest
from generic import DenseProblem, assert_close
from scipy.linalg import block_diag

from cck_ros.control.parameters.mpc import first_limits
from cck_ros.realtime.mpc import active_set
from cck_ros.realtime.mpc.active_set import keep_to_limits

HORIZON = 5
SOFTNESS = np.repeat([0, 0, 0.03, 0.05], 3)


def outputs(problem):
    """y as ``offset + rows @ u``; shapes (H, 4N) and (H, 4N, H N)."""
    size = len(problem.gradient)
    inputs = np.eye(size).reshape(-1, 3, size)
    changes = inputs - np.eye(size, k=-3).reshape(inputs.shape)
    offset = np.hstack([np.zeros((len(inputs), 6)), problem.unforced[1:, -6:]])
    offset[0, 3:6] = -0.25
    return offset, np.hstack([inputs, changes, problem.response[1:, -6:]])


def limits_at(problem, share):
    """Limits at a share of the range that each output has in the plan without limits."""
    offset, rows = outputs(problem)
    values = offset + rows @ problem.best_inputs().ravel()
    lower, upper = np.minimum(values.min(axis=0), -0.5), np.maximum(values.max(axis=0), 0.5)
    limits = first_limits(np.array([share * lower, share * upper, SOFTNESS]), len(offset), 1)
    limits.budget = 500
    return limits


def solved(problem, limits):
    """Our plan within some limits, and whether any is active."""
    plan = problem.our_plan()
    return plan, keep_to_limits(problem.model, problem.regulator, limits, plan)


def best_within(problem, limits):
    """DAQP's inputs and multipliers, with a slack variable for each limit."""
    daqp = pytest.importorskip("daqp")
    offset, rows = outputs(problem)
    slacks = np.diag(np.tile(SOFTNESS, HORIZON))
    hessian = block_diag(problem.hessian, np.eye(len(slacks)))
    gradient = np.append(problem.gradient, np.zeros(len(slacks)))
    matrix = np.hstack([np.vstack(rows), slacks])
    lower, upper = ((bound - offset).ravel() for bound in limits.bounds[:2])
    answer, _, status, info = daqp.solve(hessian, gradient, matrix, upper, lower, primal_tol=1e-10)
    assert status > 0
    return answer[: 3 * HORIZON].reshape(-1, 3), -info["lam"].reshape(offset.shape)


@pytest.mark.parametrize(("seed", "share"), [(0, 0.999), (0, 0.7), (3, 0.5), (6, 0.2)])
def test_the_plan_and_its_multipliers_are_optimal(seed, share):
    problem = DenseProblem.random(seed, HORIZON)
    limits = limits_at(problem, share)
    plan, is_limited = solved(problem, limits)
    inputs, multipliers = best_within(problem, limits)
    assert is_limited is True and plan.inputs[0].tolist() == [0.25] * 3
    assert_close(plan.inputs[1:], inputs, 1e-6)
    assert_close(plan.states, problem.states(inputs), 1e-6)
    assert_close(limits.multipliers, multipliers, 1e-5)


def test_what_another_model_left_behind_changes_nothing():
    before, problem = DenseProblem.random(3, HORIZON), DenseProblem.random(0, HORIZON)
    limits = limits_at(problem, 0.7)
    solved(before, limits)
    assert_close(solved(problem, limits)[0].inputs[1:], best_within(problem, limits)[0], 1e-6)


def test_a_plan_within_its_limits_is_kept_and_the_multipliers_are_cleared():
    problem = DenseProblem.random(0, HORIZON)
    limits = limits_at(problem, 1.001)
    limits.multipliers[:] = 1
    plan, is_limited = solved(problem, limits)
    assert is_limited is False and not limits.multipliers.any()
    assert_close(plan.inputs[1:], problem.best_inputs(), 1e-6)


def test_a_torque_that_is_at_its_limit_and_at_its_rate_limit_is_no_singularity():
    problem = DenseProblem.random(0, HORIZON)
    limits = limits_at(problem, 9)
    side = np.sign(problem.best_inputs()[0, 0] - 0.25)
    limits.bounds[int(side > 0), [0, 3]] = 0.25 + side / 1024, side / 1024
    limits.multipliers[:2, [0, 3]] = -side
    assert_close(solved(problem, limits)[0].inputs[1:], best_within(problem, limits)[0], 1e-6)


def spy_on_solves(monkeypatch):
    """A list that gains the number of active limits at each iteration."""
    sizes, solve = [], active_set.solve

    def noting_solve(wanted, gram):
        sizes.append(len(gram))
        solve(wanted, gram)

    monkeypatch.setattr(active_set, "solve", noting_solve)
    return sizes


def test_it_stops_with_the_iteration_that_spends_its_budget(monkeypatch):
    problem, sizes = DenseProblem.random(6, HORIZON), spy_on_solves(monkeypatch)
    solved(problem, limits_at(problem, 0.2))
    three_iterations = np.sum(1 + (np.array(sizes[:3]) / 20) ** 2)
    for budget, iterations in ((0, 0), (three_iterations - 1e-6, 3), (three_iterations + 1e-6, 4)):
        limits = limits_at(problem, 0.2)
        limits.budget = budget
        sizes.clear()
        solved(problem, limits)
        assert len(sizes) == iterations


def test_a_warm_start_that_is_right_takes_one_iteration(monkeypatch):
    problem, sizes = DenseProblem.random(0, HORIZON), spy_on_solves(monkeypatch)
    limits = limits_at(problem, 9)
    best = problem.best_inputs()[:, 0]
    limits.bounds[1, 0] = best.min() - 9  # So the first input is at its limit throughout.
    limits.bounds[0, 0] = -np.inf
    limits.bounds[:2, 1:] = [[-np.inf], [np.inf]]
    cold = solved(problem, limits)[0]
    assert limits.multipliers[:, 0].all() and len(sizes) > 1
    sizes.clear()
    assert_close(solved(problem, limits)[0].inputs, cold.inputs, 1e-6)
    assert sizes == [HORIZON]


def test_with_too_many_active_limits_it_gives_up_at_once(monkeypatch):
    problem, sizes = DenseProblem.random(6, HORIZON), spy_on_solves(monkeypatch)
    plan, is_limited = solved(problem, limits_at(problem, 0.2).replace(gram=np.zeros((2, 2))))
    assert is_limited and not sizes
    assert_close(plan.inputs[1:], problem.best_inputs(), 1e-6)


def test_a_limit_that_the_last_plan_had_and_this_one_does_not_need_is_released():
    problem = DenseProblem.random(0, HORIZON)
    limits = limits_at(problem, 9)
    limits.bounds[1, 0] = problem.best_inputs()[:, 0].max() - 0.01
    limits.multipliers[1, 1] = 1.0
    assert_close(solved(problem, limits)[0].inputs[1:], best_within(problem, limits)[0], 1e-6)


@pytest.mark.parametrize(
    ("values", "sides", "expected"),
    [
        ([3, 5, -4, 5], [0, 0, 0, 0], [0, -1, 0, 0]),
        ([-4, 5, 3, 0], [0, -1, 0, 0], [1, -1, 0, 0]),
        ([2 + 1.5e-9, 0, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 0]),
        ([2 + 0.9e-9, -2, 0, 9], [0, 0, 0, -1], [0, 0, 0, -1]),
    ],
)
def test_the_first_of_the_worst_violations_is_activated(values, sides, expected):
    found = np.array([sides], float).T
    bounds = np.array([[-2.0], [2.0], [0.0]])
    is_any = active_set._activate_worst(np.array([values], float).T, bounds, found)
    assert found[:, 0].tolist() == expected and is_any == (expected != sides)


@pytest.mark.parametrize(
    ("wanted", "expected", "kept"),
    [
        ([0.5, -8, 0], [0.5, -8, 0], [1, -1, 1]),
        ([-0.25, 0, 1], [0, -0.4, 1.4], [0, -1, 1]),
        ([-1, 6, 7], [0.5, 0, 4], [1, 0, 1]),
        ([-1, 2, 7], [0, 0, 5], [0, -1, 1]),
    ],
)
def test_the_multipliers_move_until_the_first_of_them_reaches_zero(wanted, expected, kept):
    multipliers = np.array([[1.0, 0, 0], [0, -2, 0], [0, 0, 3]])
    sides = np.sign(multipliers)
    places = np.argwhere(sides).astype(float)
    wanted = np.array([wanted], float).T
    arrives = active_set._move_multipliers(multipliers, wanted, places, sides)
    assert_close(multipliers, np.diag(expected))
    assert np.diag(sides).tolist() == kept and arrives == all(kept)


def test_a_warm_start_is_the_last_active_set_a_step_on_unless_there_was_none():
    multipliers, sides = np.zeros((3, 2)), np.ones((3, 2))
    active_set._warm_start(multipliers, sides)
    assert sides.all()
    multipliers[:] = [[0.1, 0], [0, -0.2], [0.3, 0]]
    active_set._warm_start(multipliers, sides)
    assert multipliers.tolist() == [[0, -0.2], [0.3, 0], [0.3, 0]]
    assert sides.tolist() == [[0, -1], [1, 0], [1, 0]]


def test_each_outputs_row_is_its_response_to_an_impulse_in_the_closed_loop():
    problem = DenseProblem.random(0, HORIZON)
    limits, regulator = limits_at(problem, 1), problem.regulator
    state, before, impulse, responses = np.zeros((10, 3)), 0, np.eye(3), []
    for _ in range(HORIZON):
        inputs = regulator.feedback @ state + impulse
        state = problem.model.state_matrix @ state + problem.model.input_matrix @ inputs
        responses.insert(0, np.vstack([inputs, inputs - before, state[-6:]]))
        before, impulse = inputs, 0
    for output in range(12):
        active_set._form_impulses(problem.model, regulator, limits, output)
    assert_close(limits.impulses, np.hstack(responses))
    assert limits.has_impulses.all()


def test_a_released_multiplier_is_exactly_zero_so_that_no_warm_start_takes_it_up():
    for wanted in -np.random.default_rng(0).random((20, 1, 1)):
        multipliers = np.array([[0.1]])
        active_set._move_multipliers(multipliers, wanted, np.zeros((1, 2)), np.ones((1, 1)))
        assert not multipliers.any()


def test_the_equations_stay_small_however_long_the_horizon_is():
    assert len(first_limits(np.zeros((3, 28)), 100, 0.005).gram) <= 240
