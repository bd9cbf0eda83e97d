"""The plans of a whole controller of the default arm, against Riccati's equation and DAQP."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.guards.findings import NONE, PLAN_NOT_FINITE
from cck_ros.realtime.mpc.law import _replan
from cck_ros.realtime.mpc.model import PLAN
from cck_ros.realtime.mpc.planner import tighten_limits
from cck_ros.realtime.mpc.regulator import follow_model
from cck_ros.simulation.closed_loop import step_on_state

ANYWHERE = np.tile([[-99.0], [99.0]], 4)
TIGHT = {"torque_limit": (3,), "torque_rate_limit": (400,), "velocity_limit": (0.3,)}
TIGHT |= {"upper_limit": (-0.48, 1.8)}


def engaged(model, arm, pose=None, **settings):
    """The records and the state of a controller that rests at a pose, with settled feedback."""
    controller = Controller(model, arm, **settings)
    state = arm.actuators.state(arm.home if pose is None else np.array(pose), *np.zeros((2, 2)))
    step_on_state(controller, 0.0, state)
    law = controller.period
    mpc = law.state.mpc
    mpc.estimate.disturbance[:] = 0
    follow_model(mpc.linear.planning, mpc.regulator, law.parameters.mpc.tuning.weights, 0.005, 400)
    return law, state


def plan_towards(law, state, angle, finding=NONE):
    plan = law.state.mpc.plan
    preview = np.zeros((len(plan.states), 6))
    preview[:, :2] = angle
    plan.inputs[:] = 0
    assert _replan(law.parameters.mpc, law.state.mpc, state, preview, ANYWHERE) == finding
    return plan.inputs[1:].ravel().copy()


def matrices(law):
    """A and B."""
    planning = law.state.mpc.linear.planning
    return planning.state_matrix, planning.input_matrix


def riccati(law):
    """Q, R and P, with the torque per acceleration of two rigid rods on their rotors."""
    state_matrix, input_matrix = matrices(law)
    inertia = law.state.mpc.regulator.on_reference[-2:, -2:]
    rigid = Arm().linkage.inertia(law.state.links[4:6]) / 10 + 0.1 * np.eye(2)
    np.testing.assert_allclose(inertia, rigid, rtol=0.01)
    effort = 0.022 * np.linalg.inv(inertia @ inertia.T)
    tracking = np.diag([0, 0, 0, 0, 1e4, 1e4, 6, 6])
    return tracking, effort, solve_discrete_are(state_matrix, input_matrix, tracking, effort)


def dense_plan(law, arm, state, angle):
    """The same problem with a variable for each torque and each soft limit, solved by DAQP."""
    daqp = pytest.importorskip("daqp")
    state_matrix, input_matrix = matrices(law)
    assert np.abs(law.state.mpc.linear.forcing[PLAN:]).max() < 1e-10
    tracking, effort, final = riccati(law)
    goal = np.concatenate([10 * angle, [0, 0], angle, [0, 0]])
    hessian = np.diag([0] * 40 + [1e7, 1e7, 2.5e4, 2.5e4] * 20)
    hessian[:40, :40] = np.kron(np.eye(20), effort)
    gradient, unforced, response = np.zeros(120), state, np.zeros((8, 120))
    torques = np.eye(40, 120)
    rows = [torques, torques - np.eye(40, 120, -2)]
    upper = [np.full(40, 3.0), np.full(40, 2.0)]
    lower = [-each for each in upper]
    for step in range(20):
        unforced = state_matrix @ unforced
        response = state_matrix @ response + input_matrix @ torques[2 * step : 2 * step + 2]
        weight = final if step == 19 else tracking
        hessian += response.T @ weight @ response
        gradient += response.T @ weight @ (unforced - goal)
        rows.append(response[4:] + np.eye(4, 120, 40 + 4 * step))
        upper.append(np.append(arm.upper_limit, arm.velocity_limit) - unforced[4:])
        lower.append(np.append(arm.lower_limit, -arm.velocity_limit) - unforced[4:])
    bounds = np.concatenate(upper), np.concatenate(lower)
    answer, _, status, _ = daqp.solve(hessian, gradient, np.vstack(rows), *bounds, primal_tol=1e-10)
    assert status > 0
    return answer[:40]


def test_plans_are_optimal_under_every_kind_of_limit(model):
    arm, random = Arm(ArmSettings(**TIGHT)), np.random.default_rng(0)
    law, state = engaged(model, arm)
    law.state.mpc.limits.budget = 1e5
    limited = 0
    for distance in 10 ** random.uniform(-4, -0.5, 30):
        angle = arm.home + distance * random.uniform(-1, 1, 2)
        expected = dense_plan(law, arm, state, angle)
        np.testing.assert_allclose(plan_towards(law, state, angle), expected, atol=1e-5)
        limited += law.state.mpc.is_limited
    assert 5 < limited < 25


@pytest.mark.parametrize("iterations", [0, 1, 3])
def test_past_its_budget_the_first_torque_is_within_the_limits(model, iterations):
    arm = Arm(ArmSettings(torque_limit=(3,), torque_rate_limit=(400,)))
    law, state = engaged(model, arm)
    law.state.mpc.limits.budget = iterations
    plan = plan_towards(law, state, arm.home + 0.3)
    assert np.abs(plan).max() > 3.1  # The solver did not finish.
    np.testing.assert_allclose(plan[:2], [2, 2])


def test_the_terminal_cost_makes_the_horizon_immaterial(arm, model):
    plans = [plan_towards(*engaged(model, arm, horizon=h), arm.home + 0.01) for h in (2, 60)]
    np.testing.assert_allclose(plans[0][:2], plans[1][:2], rtol=1e-6)


def test_the_feedback_reaches_that_of_the_present_pose(arm, model):
    law, _ = engaged(model, arm, [1.0, 0.1])
    expected = riccati(law)[2]
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((law.state.mpc.regulator.cost_to_go - expected) / size).max() < 1e-2
    elsewhere = riccati(engaged(model, arm)[0])[2]
    assert np.abs((elsewhere - expected) / size).max() > 0.3


def test_a_plan_that_is_not_finite_poisons_no_other(arm, model):
    law, state = engaged(model, arm)
    expected = plan_towards(law, state, arm.home + 0.3)
    for bad in (np.nan, np.inf):
        with np.errstate(all="ignore"):
            plan_towards(law, state, arm.home + bad, PLAN_NOT_FINITE)
    np.testing.assert_allclose(plan_towards(law, state, arm.home + 0.3), expected, atol=1e-6)


def test_a_limit_gives_way_to_an_arm_that_starts_past_it_and_then_returns(model):
    arm = Arm(ArmSettings(upper_limit=(-0.495, 3), home=(-0.6, 1.78)))
    pose = np.array([-0.49, 1.78])
    law, state = engaged(model, arm, pose)
    assert np.abs(plan_towards(law, state, pose)).max() < 1e-6
    tighten_limits(law.state.mpc.limits, law.parameters.mpc.tuning.bounds, arm.home)
    assert np.abs(plan_towards(law, state, pose)).max() > 1
