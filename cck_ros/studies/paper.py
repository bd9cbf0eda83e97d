"""The paper's experiments, and those that it lacks."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import SupervisedLaw
from cck_ros.control.supervised import supervised_mpc
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.fitter import DEFAULT_STEP, FitSettings, Fitter
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.storage import load_model
from cck_ros.laws.paper import PaperMpc
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import UNGUARDED, Run, run_lap
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from cck_ros.studies.baselines import TUNING_CIRCLE, linearised_model, tuned_pd

RADII = (0.05, 0.25, 0.4)
PUBLISHED = {"cck": (7.6, 17.5, 17.0), "dmdc": (10.6, 135.3, 377.4), "bilinear": (9.5, 17.8, 23.3)}
"""The paper's mean errors, mm."""
FITS: dict[str, dict[str, Any]] = {
    "cck": {},
    "dmdc": {"method": "dmdc"},
    "hybrid": {"method": "hybrid"},
    "bilinear": {"method": "bilinear"},
    "cck_euler": {"discretisation": "euler"},
    "cck_exact_rows": {"exact_rows": True},
    "cck_direct": {"operator": "direct"},
}
DATA = {"quiet": Excitation(dither=0.001), "rich": Excitation(dither=0.05, coasting=True)}
"""Motor PD with 0.02 N·m of dither; or with 1 N·m, and stretches of zero torque."""
DITHERS = (0.002, 0.02, 0.035, 0.06, 0.2, 1.0)
"""Of the excitation sweep, N·m."""
NOISE = {"clean": Imperfections(), "noisy": Imperfections(position_noise=2e-4, velocity_noise=2e-2)}


@dataclass
class Trial:
    """Every model of one data set on every circle."""

    errors: dict[str, list[float]] = field(default_factory=dict)
    """Mean tip error for each radius, m; infinite if the run diverged."""
    runs: dict[str, list[Run]] = field(default_factory=dict)
    one_step: dict[str, Array] = field(default_factory=dict)
    """Norm of the error in the next state, for each held-out sample."""
    input_matrices: dict[str, Array] = field(default_factory=dict)


@dataclass
class Results:
    """Lists are by seed."""

    trials: dict[str, list[Trial]]
    unfitted: Trial
    dithers: tuple[float, ...]
    sweep: dict[str, dict[str, Array]]
    """``sweep[noise][method]``: mean error on the largest circle, shape (dithers, seeds)."""

    def errors(self, data: str) -> dict[str, Array]:
        """For each method, mean errors of shape (seeds, radii)."""
        groups = self.trials[data], [self.unfitted]
        return {
            method: np.array([trial.errors[method] for trial in trials])
            for trials in groups
            for method in trials[0].errors
        }


def _supervised(model: KoopmanModel, arm: Arm) -> SupervisedLaw | None:
    """The paper's controller for any model; None if the model is too unstable to condense."""
    try:
        supervised = supervised_mpc(model, arm, MpcSettings(), UNGUARDED)
    except CckError:
        return None
    return (
        replace(supervised, law=PaperMpc(model, arm, MpcSettings()))
        if model.relifts
        else supervised
    )


def _track(
    trial: Trial, method: str, supervised: SupervisedLaw | None, radii: tuple[float, ...]
) -> None:
    arm = Arm()
    laps = [solve_lap(arm, CircleSettings(radius=radius)) for radius in radii]
    trial.runs[method] = [run_lap(supervised, arm, lap) for lap in laps] if supervised else []
    trial.errors[method] = [run.mean_error for run in trial.runs[method]] or [np.inf] * len(radii)


def _trial(
    excitation: Excitation, noise: str, methods: tuple[str, ...], radii: tuple[float, ...]
) -> Trial:
    arm, trial = Arm(), Trial()
    episodes = simulate_episodes(arm, DEFAULT_STEP, excitation, NOISE[noise])
    fitter = Fitter(arm, episodes, FitSettings(observables="rbf", seed=excitation.seed))
    for method in methods:
        model = fitter.fit(**FITS[method])
        _track(trial, method, _supervised(model, arm), radii)
        misses = [
            model.step(each.states[:-1], each.torques[:-1]) - each.states[1:]
            for each in fitter.held_out
        ]
        trial.one_step[method] = np.linalg.norm(np.vstack(misses), axis=1)
        trial.input_matrices[method] = model.input_matrix
    return trial


def _unfitted() -> Trial:
    """The baselines that use no data."""
    arm, trial = Arm(), Trial()
    _track(trial, "linear", _supervised(linearised_model(arm, load_model()), arm), RADII)
    _track(trial, "pd", tuned_pd(arm, DEFAULT_STEP, TUNING_CIRCLE), RADII)
    return trial


def run_paper(seeds: int, methods: tuple[str, ...], quick: bool) -> Results:
    """``quick`` uses less data and fewer levels of excitation."""
    samples, dithers = (20_000, DITHERS[1::4]) if quick else (60_000, DITHERS)
    limit, swept = Arm().torque_limit[0], ("cck", "dmdc", "hybrid")
    jobs: dict[Any, Any] = {"unfitted": _unfitted}
    for seed in range(seeds):
        for name, data in DATA.items():
            excitation = replace(data, samples=samples, seed=seed)
            jobs[name, seed] = partial(_trial, excitation, "clean", methods, RADII)
        for noise in NOISE:
            for dither in dithers:
                excitation = Excitation(samples, dither / limit, seed=seed)
                jobs[noise, dither, seed] = partial(_trial, excitation, noise, swept, RADII[-1:])
    done = dict(zip(jobs, run_jobs(list(jobs.values()), "experiments"), strict=True))
    sweep = {
        noise: {
            method: np.array(
                [[done[noise, d, seed].errors[method][0] for seed in range(seeds)] for d in dithers]
            )
            for method in swept
        }
        for noise in NOISE
    }
    trials = {name: [done[name, seed] for seed in range(seeds)] for name in DATA}
    return Results(trials, done["unfitted"], dithers, sweep)
