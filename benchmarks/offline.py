"""Accuracy without ROS."""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.common import table
from cck_ros import CckError, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.progress import run_jobs
from cck_ros.fitting.fitter import FitSettings
from cck_ros.fitting.pipeline import Material, fit_material
from cck_ros.simulation.training_data import Excitation, simulate_episodes
from cck_ros.studies.reports import millimetres

CIRCLES = [((1.1, 0.3), 0.4), ((1.1, 0.3), 0.25), ((1.1, 0.3), 0.05)]
CIRCLES += [((1.0, 0.4), 0.38), ((1.2, 0.1), 0.4), ((1.2, 0.35), 0.33), ((1.05, 0.1), 0.42)]


def accuracy():
    rows = [
        [center, radius]
        + [millimetres(simulate(center=center, radius=radius, period=p).mean_error) for p in (5, 2)]
        for center, radius in CIRCLES
    ]
    table(["Centre, m", "Radius, m", "5 s lap, mm", "2 s lap, mm"], rows)


def _noisy_fit(noise, samples, seed):
    """The verdict on a fit to quiet, noisy data, and its error with the same noisy sensors."""
    arm, sensors = Arm(), {"position_noise": noise, "velocity_noise": 100 * noise}
    episodes = simulate_episodes(
        arm, 0.005, Excitation(samples, 0.001, seed=seed), Imperfections(**sensors)
    )
    model, _ = fit_material(Material(arm, 0.005, episodes), FitSettings())
    try:
        error = simulate(model, range_margin=100, **sensors).mean_error
    except CckError:
        error = np.inf
    return model.report["verdict"] == "accepted", error


def noise():
    cases = list(product((0, 2e-5, 2e-4, 5e-4, 1e-3, 3e-3), (2500, 6000, 24_000, 60_000)))
    jobs = [partial(_noisy_fit, *case, seed) for case in cases for seed in range(5)]
    results, rows = np.reshape(run_jobs(jobs, "fits"), (len(cases), 5, 2)), []
    for (level, samples), (accepted, errors) in zip(cases, results.transpose(0, 2, 1), strict=True):
        worst = millimetres(errors[accepted > 0].max()) if accepted.any() else ""
        rows.append([level, samples * 0.005, f"{accepted.sum():.0f}", worst])
    table(["Angle noise, rad", "Data, s", "Accepted of 5", "Worst accepted, mm"], rows)
