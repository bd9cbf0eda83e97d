"""The two passes over the horizon, against dense least squares."""

import pytest
from generic import DenseProblem, assert_close


@pytest.mark.parametrize("horizon", [2, 7])
def test_the_plan_is_the_minimum_of_the_cost_for_any_reference_and_forcing(horizon):
    problem = DenseProblem.random(0, horizon)
    plan = problem.our_plan()
    assert_close(plan.inputs[1:], problem.best_inputs(), 1e-6)
    assert_close(plan.states, problem.states(plan.inputs[1:]))
    assert plan.inputs[0].tolist() == [0.25] * 3
