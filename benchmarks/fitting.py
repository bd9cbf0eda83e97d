"""The time and memory of a fit. Run as a module, it times one regression in a fresh process."""

import json
import sys
import tempfile
import time
import tracemalloc
from copy import deepcopy
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from benchmarks.common import cck, measured, table
from cck_ros import KoopmanRegressor
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.fitting.families.paper import choose_radial_basis
from cck_ros.logs.writer import LogWriter
from cck_ros.simulation.training_data import Excitation, simulate_episodes


def _pykoop_fit(episodes, basis, regressor):
    """EDMD with inputs on the same centres. Its RBFs see all of a row, so rows are scaled."""
    import pykoop

    rows = np.vstack(
        [
            np.column_stack(
                [np.full(len(e), i), basis.transform(e.states) * basis.scale, e.torques]
            )
            for i, e in enumerate(episodes)
        ]
    )
    rbfs = pykoop.RbfLiftingFn("gaussian", pykoop.DataCenters(basis.centres))
    split = pykoop.SplitPipeline(lifting_functions_state=[("rbf", rbfs)])
    solvers = {"Dmdc": pykoop.Dmdc(), "Edmd": pykoop.Edmd(alpha=1e-9)}
    pipeline = pykoop.KoopmanPipeline([("split", split)], regressor=solvers[regressor])
    return lambda: pipeline.fit(rows, n_inputs=2, episode_feature=True)


def _regress(library, samples):
    arm = Arm()
    episodes = simulate_episodes(arm, 0.005, Excitation())
    basis = choose_radial_basis(episodes, arm.actuators, 200, 0)
    # Copies cost a fit as much as new episodes do, and save simulating them.
    episodes = [deepcopy(each) for _ in range(samples // 60_000) for each in episodes]
    data = [each.states for each in episodes], [each.torques for each in episodes]
    fit = partial(KoopmanRegressor(basis, method="dmdc").fit, *data)
    if library != "cck_ros":
        fit = _pykoop_fit(episodes, basis, library.removeprefix("pykoop."))
    seconds = []
    for _ in range(3 if samples == 60_000 else 1):
        start = time.perf_counter()
        fit()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    fit()
    print(json.dumps([np.median(seconds), tracemalloc.get_traced_memory()[1] / 2**20]))


def _exact_least_squares(regressors, targets):
    """The solution by QR, refined with residuals in long double."""
    orthogonal, triangle = np.linalg.qr(regressors)
    solution = solve_triangular(triangle, orthogonal.T @ targets)
    precise = np.asfortranarray(regressors, np.longdouble)
    residuals = targets - np.dot(np.ascontiguousarray(precise), np.asfortranarray(solution))
    gradient = np.dot(precise.T, np.asfortranarray(residuals)).astype(float)
    return solution + cho_solve((triangle, False), gradient)


def accuracy():
    """How far each library's [A, B] is from the least-squares solution, on the same lifted data."""
    import pykoop

    arm, rows = Arm(), []
    episodes = simulate_episodes(arm, 0.005, Excitation())
    for count in (20, 200):
        model = KoopmanRegressor(choose_radial_basis(episodes, arm.actuators, count, 0))
        model.set_params(method="dmdc")
        model.fit([each.states for each in episodes], [each.torques for each in episodes])
        lifted = [np.hstack([model.lift(each.states), each.torques]) for each in episodes]
        before = np.vstack([each[:-1] for each in lifted])
        after = np.vstack([each[1:, : len(model.state_matrix_)] for each in lifted])
        numbered = np.vstack([np.insert(each, 0, i, axis=1) for i, each in enumerate(lifted)])
        ours = np.hstack([model.state_matrix_, model.input_matrix_]).T
        dmdc, edmd = (
            peer.fit(numbered, n_inputs=2, episode_feature=True).coef_
            for peer in (pykoop.Dmdc(), pykoop.Edmd())
        )
        judged = slice(None, None, 1 + count // 20)  # Long double is slow.
        exact = _exact_least_squares(before, after[:, judged])
        figures = [np.linalg.cond(before), np.abs(exact).max()]
        figures += [np.abs(each[:, judged] - exact).max() for each in (ours, dmdc, edmd)]
        figures.append(np.abs(ours - dmdc).max())
        rows.append([count, *(f"{each:.1e}" for each in figures)])
    errors = ["Error of cck_ros", "Of pykoop's Dmdc", "Of its Edmd"]
    table(["RBFs", "Condition number", "Largest entry", *errors, "cck_ros − Dmdc"], rows)


def compare():
    rows = []
    runs = [(library, 60_000) for library in ("cck_ros", "pykoop.Dmdc", "pykoop.Edmd")]
    for library, samples in [*runs, ("cck_ros", 600_000)]:
        (seconds, allocated), _, peak = measured("-m", "benchmarks.fitting", library, samples)
        rows.append([library, f"{samples:,}", f"{seconds:.2f}", f"{allocated:.0f}", f"{peak:.0f}"])
    table(["DMDc, 200 given centres", "Samples", "s", "Allocated, MB", "Whole process, MB"], rows)
    accuracy()
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for observables in ("mechanical", "rbf"):
            _, seconds, peak = cck("fit", "--observables", observables, "-o", f"{folder}/m.npz")
            rows.append([f"cck fit --observables {observables}", f"{seconds:.1f}", f"{peak:.0f}"])
    table(["Whole command", "s", "MB"], rows)


def _write_log(path, seconds):
    """A 1 kHz log of noisy 2.5 s episodes, with gaps between."""
    arm, writer = Arm(), LogWriter(Path(path), ("joint1", "joint2"))
    noise = Imperfections(position_noise=2e-5, velocity_noise=2e-3)
    for batch in range(seconds // 360):
        for episode in simulate_episodes(arm, 0.001, Excitation(360_000, seed=batch), noise):
            start = writer.rows * 0.0011
            for row, (state, torque) in enumerate(
                zip(episode.states, episode.torques, strict=True)
            ):
                writer.write(start + 0.001 * row, state, torque)
    writer.close()
    print(writer.rows)


def long_log():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (360, 3600):
            log = Path(folder) / f"{seconds}.csv"
            count, _, _ = measured("-m", "benchmarks.fitting", log, seconds)
            report, taken, peak = cck("fit", log, "--identify", "-o", f"{folder}/m.npz")
            size = f"{log.stat().st_size / 2**20:.0f}"
            rows.append([f"{count:,}", size, f"{taken:.1f}", f"{peak:.0f}", report["verdict"]])
    table(["Rows at 1 kHz", "File, MB", "Fit, s", "Peak, MB", "Verdict"], rows)


if __name__ == "__main__":
    if sys.argv[1] in ("cck_ros", "pykoop.Dmdc", "pykoop.Edmd"):
        _regress(sys.argv[1], int(sys.argv[2]))
    else:
        _write_log(sys.argv[1], int(sys.argv[2]))
