"""The paper's QP: our solvers beside numpy and OSQP, used as OSQP's manual suggests."""

import time

import numpy as np
import osqp
from scipy import sparse

from benchmarks.common import spread, table
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.laws.paper import PaperProblem
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.simulation.plant import Plant

TORQUE_LIMITS = (20.0, 0.35)
"""The arm's own limit in N·m, which is never reached, and one that binds in every step."""


class NumpyOsqp:
    """The paper's QP, condensed once with numpy and solved by warm-started OSQP at every step."""

    def __init__(self, model, torque_limit, settings, tolerance):
        self.model = model
        horizon = settings.paper_horizon
        outputs = np.eye(len(model.state_matrix))[4:8]
        powers = [
            outputs @ np.linalg.matrix_power(model.state_matrix, k) for k in range(horizon + 1)
        ]
        forced = np.block(
            [
                [powers[max(0, i - j)] @ model.input_matrix * (j <= i) for j in range(horizon)]
                for i in range(horizon)
            ]
        )
        weights = np.tile(np.repeat([settings.angle_weight, settings.velocity_weight], 2), horizon)
        self.by_reference = forced.T * weights
        self.by_state = self.by_reference @ np.vstack(powers[1:])
        hessian = self.by_reference @ forced + settings.paper_torque_weight * np.eye(2 * horizon)
        limit = np.tile(torque_limit, horizon)
        self.solver = osqp.OSQP()
        self.solver.setup(
            sparse.csc_matrix(hessian),
            np.zeros(len(limit)),
            sparse.identity(len(limit), format="csc"),
            -limit,
            limit,
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iter=100_000,
            verbose=False,
        )

    def plan(self, state, preview):
        lifted = self.model.observables.lift(state[None])[0]
        self.solver.update(q=self.by_state @ lifted - self.by_reference @ preview)
        return self.solver.solve(raise_error=False).x


def compare(arm, reference, limit):
    """Every solver gets the same states, which come from the closed loop."""
    model = load_model("paper")
    limits = np.full(2, limit)
    plant = Plant(arm)
    solvers = {
        f"ours, {name}": PaperProblem(model, limits, MpcSettings(solver=name))
        for name in ("daqp", "osqp")
    }
    for tolerance in (1e-3, 1e-6):
        solvers[f"numpy + OSQP, {tolerance:g}"] = NumpyOsqp(model, limits, MpcSettings(), tolerance)
    state = plant.resting(arm.home)
    problems = []
    exact = []
    for step in range(1300):
        preview = reference.sample(model.dt * (step + 1 + np.arange(50)))[:, :2].ravel()
        problems.append((state, preview))
        exact.append(solvers["ours, daqp"].plan(state, preview))
        state = plant.advance(state, exact[-1][:2], model.dt)
    seconds = {name: [] for name in solvers}
    errors = dict.fromkeys(solvers, 0.0)
    for first in range(0, len(problems), 100):
        for name, solver in solvers.items():
            for index in range(first, first + 100):
                start = time.perf_counter()
                plan = solver.plan(*problems[index])
                seconds[name].append(time.perf_counter() - start)
                errors[name] = max(errors[name], np.abs(plan - exact[index])[:2].max())
    active = np.abs(exact).max(axis=1) > limit - 1e-6
    counted = active if active.any() else ~active
    print(f"The paper's QP, {limit} N·m: bounds active in {active.mean():.0%} of the steps.\n")
    seconds = {name: np.array(each)[counted] for name, each in seconds.items()}
    ours = np.median(seconds["ours, daqp"])
    table(
        ["Solver", "Median, µs", "p99, µs", "This / ours", "Worst first torque, N·m from ours"],
        [
            [name, *spread(each), f"{np.median(each) / ours:.1f}", f"{errors[name]:.1g}"]
            for name, each in seconds.items()
        ],
    )


def main():
    arm = Arm()
    reference = Laps(solve_lap(arm, CircleSettings()), arm.home)
    for limit in TORQUE_LIMITS:
        compare(arm, reference, limit)
