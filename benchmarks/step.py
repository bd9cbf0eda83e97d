"""The time of one control step."""

import time

import numpy as np

from benchmarks.common import spread, table, time_steps
from benchmarks.peers import NumpyOsqp, nonlinear_mpc
from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import Controller
from cck_ros.control.supervised import supervised_mpc
from cck_ros.laws.paper import PaperProblem
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.simulation.closed_loop import SIMULATED, Run
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.simulated_arm import SimulatedArm


def _against_do_mpc(arm, reference):
    """In turns, so that both meet the same state of the machine."""
    plant, times = Plant(arm), 0.01 * np.arange(651)
    state = plant.resting(arm.home)
    mpc = nonlinear_mpc(reference, state, 0.01, 30)
    theirs, ours, angles = [], [], []
    for step in range(len(times)):
        if step % 130 == 0:
            supervised = supervised_mpc(load_model(), arm, MpcSettings(), SIMULATED)
            loop = Controller.from_law(supervised, arm, SIMULATED)
            loop.follow_reference(reference)
            ours.append(time_steps(loop, SimulatedArm(arm.settings, Imperfections()), 1300))
        angles.append(state[4:6])
        start = time.perf_counter()
        torque = mpc.make_step(state[:, None]).ravel()
        theirs.append(time.perf_counter() - start)
        state = plant.advance(state, torque, 0.01)
    answering, whole = np.hstack(ours)
    rows = {"default, state to torque": answering, "default, whole step": whole, "do-mpc": theirs}
    table(
        ["Step", "Median, µs", "p99, µs", "do-mpc / this"],
        [[name, *spread(t), f"{np.median(theirs) / np.median(t):.0f}"] for name, t in rows.items()],
    )
    run = Run.of(arm, times, np.array(angles), reference.sample(times)[:, 0], np.zeros(0))
    print(f"do-mpc's mean tip error: {1e3 * run.mean_error:.2g} mm\n")


def _against_osqp(arm, reference, limit):
    """Every solver gets the same states, which come from the closed loop."""
    model, limits, plant = load_model("paper"), np.full(2, limit), Plant(arm)
    solvers = {
        f"ours, {name}": PaperProblem(model, limits, MpcSettings(solver=name))
        for name in ("daqp", "osqp")
    }
    for tolerance in (1e-3, 1e-6):
        solvers[f"numpy + OSQP, {tolerance:g}"] = NumpyOsqp(model, limits, MpcSettings(), tolerance)
    state, problems, exact = plant.resting(arm.home), [], []
    for step in range(1300):
        preview = reference.sample(model.dt * (step + 1 + np.arange(50)))[:, :2].ravel()
        problems.append((state, preview))
        exact.append(solvers["ours, daqp"].plan(state, preview))
        state = plant.advance(state, exact[-1][:2], model.dt)
    seconds, errors = {name: [] for name in solvers}, dict.fromkeys(solvers, 0.0)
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


def compare():
    arm = Arm()
    reference = Laps(solve_lap(arm, CircleSettings()), arm.home)
    _against_do_mpc(arm, reference)
    for limit in (20.0, 0.35):
        _against_osqp(arm, reference, limit)
