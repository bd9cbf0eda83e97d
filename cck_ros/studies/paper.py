"""The paper's experiments, with further baselines and a sweep of the excitation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.families.paper import PaperFitter
from cck_ros.fitting.settings import FitSettings
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.loading import DEFAULT_STEP
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import Run, run_lap
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from cck_ros.studies.baselines import Candidate, best_of, candidate, linearised_model, pd_candidates

RADII = (0.05, 0.25, 0.4)
"""The radii of the paper's three circles, m."""
PUBLISHED = {"cck": (7.6, 17.5, 17.0), "dmdc": (10.6, 135.3, 377.4), "bilinear": (9.5, 17.8, 23.3)}
"""The paper's mean error on each circle, mm."""
FITS: dict[str, dict[str, Any]] = {
    "cck": {},
    "dmdc": {"method": "dmdc"},
    "hybrid": {"method": "hybrid"},
    "bilinear": {"method": "bilinear"},
    "cck_euler": {"discretisation": "euler"},
    "cck_exact_rows": {"exact_rows": True},
    "cck_direct": {"operator": "direct"},
}
"""The options of `cck fit` that make each method of the table."""
DATA = {"quiet": Excitation(dither=0.001), "rich": Excitation(dither=0.05, coasting=True)}
"""Quiet data has 0.02 N·m of dither. Rich data has 1 N·m, and stretches of zero torque."""
DITHERS = (0.002, 0.02, 0.035, 0.06, 0.2, 1.0)
"""The levels of the excitation sweep, N·m."""
SWEPT = ("cck", "dmdc", "hybrid")
"""The methods of that sweep."""
NOISE = {"clean": Imperfections(), "noisy": Imperfections(position_noise=2e-4, velocity_noise=2e-2)}
"""The sensors with which the sweep's data is recorded."""


@dataclass
class Trial:
    """The outcome of every model that was fitted to one data set. Each field is by method."""

    errors: dict[str, list[float]] = field(default_factory=dict)
    """The mean tip error on each circle, m. It is infinite if the run diverged."""
    runs: dict[str, list[Run]] = field(default_factory=dict)
    """The run on each circle. There are none if the model admits no controller."""
    one_step: dict[str, Array] = field(default_factory=dict)
    """The norm of the error in the next state, for each held-out sample."""
    input_matrices: dict[str, Array] = field(default_factory=dict)
    """The model's B."""

    def track(self, method: str, controller: Candidate | None, radii: Sequence[float]) -> None:
        """Run a method's controller on each circle, and keep the outcome."""
        if controller is None:
            self.runs[method] = []
            self.errors[method] = [np.inf] * len(radii)
            return
        arm = Arm()
        laps = [solve_lap(arm, CircleSettings(radius=radius)) for radius in radii]
        self.runs[method] = [run_lap(controller(), lap) for lap in laps]
        self.errors[method] = [run.mean_error for run in self.runs[method]]


@dataclass
class Results:
    """All that `cck paper` measures."""

    trials: dict[str, list[Trial]]
    """For each kind of `DATA`, a trial for each seed."""
    unfitted: Trial
    """The baselines, which use no data."""
    dithers: tuple[float, ...]
    """The levels that were swept, N·m."""
    sweep: dict[str, dict[str, Array]]
    """``sweep[noise][method]`` is the mean error on the largest circle; shape (dithers, seeds)."""

    def errors(self, data: str) -> dict[str, Array]:
        """Return the mean errors of each method and baseline, m; shape (seeds, radii)."""
        return {
            method: np.array([trial.errors[method] for trial in trials])
            for trials in (self.trials[data], [self.unfitted])
            for method in trials[0].errors
        }


def paper_controller(model: KoopmanModel) -> Candidate | None:
    """Return the paper's controller for any model, or None if the model is too unstable for one."""
    try:
        return candidate(PaperMpc(model, Arm(), MpcSettings()))
    except CckError:
        return None


def run_trial(
    excitation: Excitation, noise: str, methods: Sequence[str], radii: Sequence[float]
) -> Trial:
    """Simulate one data set, fit each method to it, and track each circle with each model."""
    arm = Arm()
    episodes = simulate_episodes(arm, DEFAULT_STEP, excitation, NOISE[noise])
    fitter = PaperFitter(arm, episodes, FitSettings(observables="rbf", seed=excitation.seed))
    trial = Trial()
    for method in methods:
        model = fitter.fit(**FITS[method])
        trial.track(method, paper_controller(model), radii)
        misses = [
            model.step(episode.states[:-1], episode.torques[:-1]) - episode.states[1:]
            for episode in fitter.held_out
        ]
        trial.one_step[method] = np.linalg.norm(np.vstack(misses), axis=1)
        trial.input_matrices[method] = model.input_matrix
    return trial


def run_baselines(quick: bool) -> Trial:
    """Track each circle with the controllers that know the true arm and use no data."""
    trial = Trial()
    trial.track("linear", paper_controller(linearised_model()), RADII)
    trial.track("pd", best_of(pd_candidates(DEFAULT_STEP, quick), Imperfections()), RADII)
    return trial


def run_paper(seeds: int, methods: Sequence[str], quick: bool) -> Results:
    """Run the table and the excitation sweep. ``quick`` uses less data and fewer levels."""
    samples = 20_000 if quick else 60_000
    dithers = DITHERS[1::4] if quick else DITHERS
    torque_limit = Arm().torque_limit[0]

    jobs: dict[Any, Callable[[], Trial]] = {"baselines": partial(run_baselines, quick)}
    for data, seed in product(DATA, range(seeds)):
        excitation = replace(DATA[data], samples=samples, seed=seed)
        jobs[data, seed] = partial(run_trial, excitation, "clean", methods, RADII)
    for noise, dither, seed in product(NOISE, dithers, range(seeds)):
        excitation = Excitation(samples, dither / torque_limit, seed=seed)
        jobs[noise, dither, seed] = partial(run_trial, excitation, noise, SWEPT, RADII[-1:])
    done = dict(zip(jobs, run_jobs(list(jobs.values()), "experiments"), strict=True))

    def swept(noise: str, method: str) -> Array:
        cells = product(dithers, range(seeds))
        errors = [done[noise, dither, seed].errors[method] for dither, seed in cells]
        return np.reshape(errors, (len(dithers), seeds))

    return Results(
        trials={data: [done[data, seed] for seed in range(seeds)] for data in DATA},
        unfitted=done["baselines"],
        dithers=dithers,
        sweep={noise: {method: swept(noise, method) for method in SWEPT} for noise in NOISE},
    )
