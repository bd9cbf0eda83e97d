"""The limits that give way, and the checks on a plan."""

import numpy as np
import pytest
from generic import assert_close, linear_model, normal

from cck_ros.realtime.guards.findings import NONE, PLAN_NOT_FINITE, PLAN_OUT_OF_RANGE
from cck_ros.realtime.mpc.active_set import Limits
from cck_ros.realtime.mpc.plan import Plan
from cck_ros.realtime.mpc.planner import check_plan, clip_first_input, tighten_limits

ANYWHERE = np.tile([[-99.0], [99.0]], 4)


def test_a_joint_limit_follows_the_reference_back_to_its_place_and_never_outwards():
    bounds = np.outer([-1, 1, 0], np.ones(12))
    limits = Limits(bounds=bounds)
    limits.bounds[:2, 6:9] = [[-np.inf], [np.inf]]
    for angle, lower, upper in [
        ([-1.5, 0, 1.25], [-1.501, -1, -1], [1, 1, 1.251]),
        ([-1.6, 2, 1.1], [-1.501, -1, -1], [1, 1, 1.101]),
        ([0, -2, 0], [-1, -1, -1], [1, 1, 1]),
    ]:
        tighten_limits(limits, bounds, np.array(angle))
        expected = bounds.copy()
        expected[:2, 6:9] = lower, upper
        assert_close(limits.bounds, expected)


@pytest.mark.parametrize(
    ("before", "wanted", "allowed"),
    [
        ([1, 1, 1], [9, -9, 1.5], [2, -1, 1.5]),
        ([4.5, -5.5, 20], [9, -9, 20], [5, -6, 7]),
    ],
)
def test_the_first_input_is_clipped_to_its_rate_and_then_to_its_size(before, wanted, allowed):
    model = linear_model(0)
    limits = Limits(bounds=np.outer([-1, 1, 0], [5, 6, 7, 1, 2, 3, *[99] * 6]))
    states = normal(0, 3, 10)
    plan = Plan(states=states, inputs=[before, wanted, [50, 50, 50]])
    clip_first_input(model, limits, plan)
    states[1] += model.input_matrix @ np.subtract(allowed, wanted)
    assert plan.inputs.tolist() == [before, allowed, [50, 50, 50]]
    assert_close(plan.states, states)


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1.1e9, 0.9e9])
def test_a_plan_with_an_absurd_input_has_diverged(value):
    plan = Plan(states=np.zeros((3, 8)), inputs=[[0, 0], [0, 0], [0, value]])
    assert check_plan(plan, ANYWHERE) == (NONE if value == 0.9e9 else PLAN_NOT_FINITE)


@pytest.mark.parametrize("step", [0, 1, 2])
@pytest.mark.parametrize("value", [-99.1, -99, 99, 99.1])
@pytest.mark.parametrize("entry", [3, 4, 7])
def test_a_plan_must_keep_its_links_in_the_trusted_range(step, entry, value):
    plan = Plan(states=np.zeros((3, 8)), inputs=np.zeros((3, 2)))
    plan.states[step, entry] = value
    leaves = step > 0 and entry > 3 and abs(value) > 99
    assert check_plan(plan, ANYWHERE) == (PLAN_OUT_OF_RANGE if leaves else NONE)
