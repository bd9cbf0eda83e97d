"""The QPs against solvers and costs that share no code with them."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from cck_ros import CckError, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.supervised import retune
from cck_ros.laws.condense import steady_motion
from cck_ros.laws.paper import PaperProblem
from cck_ros.laws.qp import ControlError, ParametricQp
from cck_ros.laws.relifted_qp import build_qp
from cck_ros.laws.settings import MpcSettings
from cck_ros.simulation.plant import Plant
from support import Bench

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


def parameters(arm, random, horizon, distance):
    start = Plant(arm).resting(arm.home)
    preview = np.concatenate([arm.home + distance * random.uniform(-1, 1, 2), np.zeros(4)])
    return np.concatenate([start, np.zeros(2 + 8 * horizon), np.tile(preview, horizon + 1)])


def test_both_solvers_and_the_gain_agree_under_every_kind_of_limit(model):
    pytest.importorskip("daqp")
    tight = {"torque_limit": (3,), "torque_rate_limit": (400,), "velocity_limit": (0.3,)}
    arm, random = Arm(ArmSettings(upper_limit=(-0.48, 1.8), **tight)), np.random.default_rng(0)
    problems = [build_qp(model, arm, MpcSettings(solver=name)) for name in ("daqp", "osqp")]
    limited = 0
    for distance in 10 ** random.uniform(-4, -0.5, 60):
        free = problems[0].gain @ parameters(arm, random, 20, distance)
        first, second = (problem.constrain(free) for problem in problems)
        np.testing.assert_allclose(first[:40], second[:40], atol=1e-5)
        assert np.abs(first[:40]).max() <= 3 + 1e-6 and np.abs(first[-40:]).max() <= 2 + 1e-6
        limited += first is not free
        if first is free:  # Asked all the same, the solvers leave the gain's plan as it is.
            for problem in problems:
                assert np.abs(problem.solve(free) - free).max() < 1e-7
    assert 10 < limited < 50


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_failed_solve_poisons_no_other(solver):
    outputs = np.array([[1.0, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 1]])
    qp = ParametricQp(2, np.eye(2, 4), outputs, (-np.ones(3), np.ones(3)), np.zeros(3), solver)
    for free in ([5, 0, -5], [np.nan, 0, 0], [np.inf, 0, 0]):
        with pytest.raises(ControlError):
            qp.constrain(np.array(free, dtype=float))
        np.testing.assert_allclose(qp.constrain(np.array([1.5, 0, 0])), [1, 0, -0.5], atol=1e-7)


def test_the_terminal_cost_makes_the_horizon_immaterial(arm, model):
    firsts = []
    for horizon in (2, 60):
        qp = build_qp(model, arm, MpcSettings(horizon=horizon))
        firsts.append(qp.gain[:2] @ parameters(arm, np.random.default_rng(0), horizon, 0.01))
    np.testing.assert_allclose(*firsts, rtol=1e-5)
    assert simulate(horizon=3).mean_error < 1e-4


def test_steady_motion_obeys_the_model(model):
    state_matrix, dt = model.state_matrix[:, :8], model.dt
    steady = steady_motion(state_matrix, model.input_matrix, dt)
    angle, velocity, acceleration, *drive = np.random.default_rng(0).normal(size=(7, 2))
    now = steady @ np.concatenate([angle, velocity, acceleration, *drive])
    later = [angle + dt * velocity + dt**2 / 2 * acceleration, velocity + dt * acceleration]
    following = state_matrix @ now[:8] + model.input_matrix @ now[8:] + np.ravel(drive)
    np.testing.assert_allclose(
        following, steady[:8] @ np.concatenate([*later, acceleration, *drive]), atol=1e-6
    )
    np.testing.assert_allclose(now[4:6], angle, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ({}, 1e-5),
        ({"period": 2}, 1e-4),
        ({"center": (1.2, 0.1), "period": 2}, 1e-4),
        ({"solver": "osqp", "torque_limit": 0.63}, 1e-4),
        (
            {"payload": 2, "friction": 0.3, "stiffness_scale": 0.7, "command_delay": 0.005}
            | {"position_noise": 2e-5, "velocity_noise": 2e-3},
            5e-4,
        ),
        ({"command_delay": 0.02, "delay": 0.02}, 2e-5),
        ({"command_delay": 0.0125, "delay": 0.0125}, 2e-5),
        ({"use_velocities": False, "quantisation": 2e-5}, 5e-5),
        ({"sensors": "link", "use_velocities": False}, 5e-5),
        ({"sensors": "motor", "use_velocities": False}, 5e-5),
    ],
    ids=str,
)
def test_tracking(settings, bound):
    assert simulate(**settings).mean_error < bound


def test_delay_compensation_and_the_observer_are_what_helps():
    assert simulate(command_delay=0.02).mean_error > 1e-3
    assert (
        simulate(friction=0.3, observer_rate=0).mean_error > 3 * simulate(friction=0.3).mean_error
    )


def test_measured_latency_is_compensated(model):
    bench = Bench(model, flaws=Imperfections(command_delay=0.013), mpc=MpcSettings(delay=0.008))
    prepare = bench.loop.prepare
    bench.loop.prepare = lambda: prepare(0.005)
    bench.run(0.5).go_to([0, 1.5], 1).run(2)
    np.testing.assert_allclose(bench.angle, [0, 1.5], atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_limits_hold_when_the_reference_passes_them(model, solver):
    limits = {"upper_limit": (-0.3, 3), "velocity_limit": (0.3,), "torque_rate_limit": (100,)}
    bench = Bench(model, Arm(ArmSettings(**limits)), mpc=MpcSettings(solver=solver), overspeed=9)
    bench.run(0.1).go_to([-0.25, 1.6], 0.8).run(2)
    assert bench.mode == "active"
    assert -0.305 < np.max(bench.states, axis=0)[4] < -0.297
    assert 0.29 < np.abs(bench.states)[:, 6:].max() < 0.32
    assert np.abs(np.diff(bench.torques, axis=0)).max() <= 0.5 + 1e-9


def test_new_weights_take_effect_without_a_bump(model):
    benches = [
        Bench(model, flaws=Imperfections(payload=2)).run(0.1).go_to([0, 1.4], 2).run(1)
        for _ in "ab"
    ]
    retune(benches[1].loop.supervised, MpcSettings(torque_weight=0.1))
    old, new = (np.array(bench.run(0.5).torques) for bench in benches)
    assert 1e-4 < np.abs(old - new).max() < 0.1


def test_senseless_settings_are_refused():
    for settings in ({"torque_weight": 0}, {"angle_weight": -1}, {"horizon": 1}, {"delay": -0.5}):
        with pytest.raises(CckError, match=next(iter(settings))):
            simulate(**settings)
    with pytest.raises(CckError, match="it is for joints"):
        simulate(joints=["a", "b"])
