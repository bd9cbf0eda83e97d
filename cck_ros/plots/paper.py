"""The paper's figures, drawn from the first seed of the main table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.reports import millimetres
from cck_ros.plots.figures import COLOURS, figure
from cck_ros.plots.runs import draw_arm
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import SETTLING_TIME, Run
from cck_ros.studies.labels import LABELS
from cck_ros.studies.paper import RADII, Results, Trial
from cck_ros.studies.paper_tables import median

STATE_NAMES = ["φ₁", "φ₂", "φ'₁", "φ'₂", "θ₁", "θ₂", "θ'₁", "θ'₂"]
LINE_STYLES = (":", "--", "-")
"""The style of each circle's error, from the smallest circle to the largest."""
CEILING = 1e3
"""The error, in mm, at which the excitation sweep draws a diverged run."""


def _draw_circle(axes: Any, radius: float) -> None:
    points = CircleSettings(radius=radius).points(np.linspace(0, 2 * np.pi, 200))
    axes.plot(*points[:, :2].T, "k--", linewidth=0.7, zorder=3)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def plot_range(path: Path) -> None:
    """Plot the poses that the arm passes through on each circle."""
    arm = Arm()
    with figure(path, 9, 3.2) as drawn:
        row = drawn.subplots(1, len(RADII), sharex=True, sharey=True)
        for axes, radius in zip(row, RADII, strict=True):
            lap = solve_lap(arm, CircleSettings(radius=radius))
            for pose in lap.points[:-1:16, 0]:
                draw_arm(axes, arm.linkage.skeleton(pose)[:, :2], linewidth=1, markersize=3)
            _draw_circle(axes, radius)
            axes.set_title(f"radius {100 * radius:g} cm")
            axes.label_outer()


def _draw_paths(axes: Any, runs: Sequence[Run], method: str) -> None:
    """Draw the tip's path on each circle. A run that diverged is shown whole, up to a cross."""
    for run in runs:
        if run.fault:
            axes.plot(*run.tip[:, :2].T, color=COLOURS[method], linewidth=1)
            axes.plot(*run.tip[-1, :2], "X", color=COLOURS[method], markersize=8)
        else:
            settled = run.tip[run.times >= SETTLING_TIME]
            axes.plot(*settled[:, :2].T, color=COLOURS[method], linewidth=2)
    for radius in RADII:
        _draw_circle(axes, radius)
    axes.set(title=LABELS[method], xlim=(0.5, 1.7), ylim=(-0.3, 0.9))


def _draw_errors(axes: Any, runs: Sequence[Run], method: str) -> None:
    for radius, run, style in zip(RADII, runs, LINE_STYLES, strict=False):
        mean = millimetres(run.mean_error) + ("" if run.fault else " mm")
        label = f"{100 * radius:g} cm: {mean}"
        axes.plot(run.times, 1e3 * run.errors, style, color=COLOURS[method], lw=1, label=label)
    axes.set(xlabel="time (s)", ylabel="tip error (mm)", yscale="log", ylim=(1e-3, 1e4))
    axes.set_xlim(0, SETTLING_TIME + CircleSettings().period)
    if runs:
        axes.legend(loc="upper right", fontsize=7)


def plot_tracking(path: Path, trial: Trial, methods: Sequence[str]) -> None:
    """Plot a column for each method: its paths above, and their errors below."""
    with figure(path, 3.2 * len(methods), 5.6) as drawn:
        heights = {"height_ratios": [3, 2]}
        grid = drawn.subplots(2, len(methods), squeeze=False, sharey="row", gridspec_kw=heights)
        for (above, below), method in zip(grid.T, methods, strict=True):
            _draw_paths(above, trial.runs[method], method)
            _draw_errors(below, trial.runs[method], method)


def plot_one_step_errors(path: Path, trial: Trial, methods: Sequence[str]) -> None:
    """Plot a histogram of each method's one-step error on held-out data."""
    every = np.concatenate([trial.one_step[method] for method in methods])
    bins = np.geomspace(np.quantile(every, 0.001), np.quantile(every, 0.9999), 50)
    with figure(path, 3 * len(methods), 2.8) as drawn:
        row = drawn.subplots(1, len(methods), sharex=True, sharey=True, squeeze=False)[0]
        for axes, method in zip(row, methods, strict=True):
            axes.hist(trial.one_step[method], bins, color=COLOURS[method])
            axes.set(xscale="log", xlabel="norm of one-step error (rad, rad/s)")
            axes.set_title(f"{LABELS[method]}: median {np.median(trial.one_step[method]):.1e}")
        row[0].set_ylabel("held-out samples")


def plot_input_matrices(path: Path, trial: Trial) -> None:
    """Show the B of CCK beside that of DMDc: the state's rows above, and the RBFs' below."""
    from matplotlib.colors import SymLogNorm

    with figure(path, 7.5, 5.5) as drawn:
        grid = drawn.subplots(2, 2, sharex=True, sharey="row")
        colours = {"cmap": "RdBu_r", "norm": SymLogNorm(1e-5, vmin=-1, vmax=1), "aspect": "auto"}
        for (top, bottom), method in zip(grid.T, ("cck", "dmdc"), strict=True):
            matrix = trial.input_matrices[method]
            image = top.imshow(matrix[:8], **colours)
            bottom.imshow(matrix[9:], interpolation="nearest", **colours)
            for (row, column), value in np.ndenumerate(matrix[:8]):
                ink = "white" if abs(value) > 0.02 else "black"
                top.text(column, row, f"{value:.2g}", ha="center", va="center", color=ink)
            top.set_title(f"B of {LABELS[method]}", color=COLOURS[method])
            top.set_yticks(range(8), STATE_NAMES)
            bottom.set_xticks([0, 1], ["torque 1", "torque 2"])
            top.grid(False)
            bottom.grid(False)
        grid[0, 0].set_ylabel("state (rad, rad/s)")
        grid[1, 0].set_ylabel("RBF")
        drawn.colorbar(image, ax=grid, label="change in one step, per N·m")


def plot_excitation(path: Path, results: Results) -> None:
    """Plot tracking error against the dither in the data: the median and range over seeds."""
    dithers = results.dithers
    titles = {"clean": "exact sensors", "noisy": "noise of 2e-4 rad and 2e-2 rad/s in the data"}
    with figure(path, 8, 3.4) as drawn:
        row = drawn.subplots(1, 2, sharey=True)
        for axes, (noise, by_method) in zip(row, results.sweep.items(), strict=True):
            for (method, errors), marker in zip(by_method.items(), "ox+", strict=True):
                shown = np.minimum(1e3 * errors, CEILING)
                colour = COLOURS[method]
                axes.loglog(dithers, median(shown.T), f"{marker}-", c=colour, label=LABELS[method])
                axes.fill_between(dithers, shown.min(1), shown.max(1), color=colour, alpha=0.15)
            axes.axhline(CEILING, color="k", linewidth=0.7, linestyle=":", label="diverged")
            axes.set(title=titles[noise], xlabel="dither in the training data (N·m)")
        row[0].set_ylabel("mean tip error, 40 cm circle (mm)")
        row[0].legend()


def draw_paper(results: Results, folder: Path) -> None:
    """Write every figure whose methods were run."""
    trial = results.trials["quiet"][0]
    plot_range(folder / "range.png")
    plot_excitation(folder / "excitation.png", results)
    if methods := [each for each in ("cck", "dmdc", "bilinear") if each in trial.runs]:
        plot_tracking(folder / "tracking.png", trial, methods)
        plot_one_step_errors(folder / "one_step_error.png", trial, methods)
    if {"dmdc", "hybrid"} <= trial.runs.keys():
        plot_tracking(folder / "hybrid.png", trial, ["dmdc", "hybrid"])
    if {"dmdc", "cck"} <= trial.runs.keys():
        plot_input_matrices(folder / "input_matrices.png", trial)
