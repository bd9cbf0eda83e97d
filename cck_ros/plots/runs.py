"""Pictures of one run, and of one fit."""

from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.files import replacing
from cck_ros.core.reports import millimetres
from cck_ros.fitting.validation import PREDICTION_TIME, prediction_error
from cck_ros.koopman.model import KoopmanModel
from cck_ros.logs.episodes import Episode
from cck_ros.plots.figures import COLOURS, drawing, figure, plain
from cck_ros.simulation.closed_loop import SETTLING_TIME, Run

FRAME_RATE = 15


def draw_arm(axes: Any, points: Array, **style: Any) -> Any:
    """The links as rods between their joints."""
    style = {"color": "#555555", "linewidth": 4, "markerfacecolor": "white"} | style
    return axes.plot(*points.T, marker="o", solid_capstyle="round", **style)[0]


def plot_run(run: Run, arm: Arm, path: Path) -> None:
    """The path, seen along the axis that it spans least; the error; and the torques."""
    plane = np.sort(np.argsort(np.ptp(run.reference_tip, axis=0), kind="stable")[1:])
    with figure(path, 9.5, 3.8) as drawn:
        axes = drawn.subplot_mosaic([["path", "error"], ["path", "torque"]], width_ratios=[2, 3])
        view, error, torque = axes.values()
        draw_arm(view, arm.linkage.skeleton(run.angles[-1])[:, plane])
        view.plot(*run.tip[:, plane].T, color=COLOURS["default"], linewidth=2.5, label="tip")
        view.plot(*run.reference_tip[:, plane].T, "--", color="#f0a030", label="reference")
        view.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")
        view.set_aspect("equal", "datalim")
        view.legend()
        error.plot(run.times, 1e3 * run.errors, color=COLOURS["default"], linewidth=1)
        error.axvspan(run.times[0], SETTLING_TIME, color="0.92")
        error.set_title(f"Mean error after the shaded start, in mm: {millimetres(run.mean_error)}")
        error.set(ylabel="tip error (mm)", ylim=(0, None))
        torque.sharex(error)
        torque.plot(run.times, run.torques, linewidth=1, label=list(map(plain, arm.joints)))
        torque.set(xlabel="time (s)", ylabel="motor torque (N·m)")
        torque.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)


def animate_run(run: Run, arm: Arm, path: Path) -> None:
    """A GIF of the arm tracing its path, in real time."""
    from matplotlib.animation import PillowWriter

    rows = np.unique(run.times.searchsorted(np.arange(0, run.times[-1], 1 / FRAME_RATE)))
    skeletons = np.array([arm.linkage.skeleton(run.angles[row]) for row in rows])
    low, high = skeletons.min(axis=(0, 1)), skeletons.max(axis=(0, 1))
    shown = slice(2 if high[2] - low[2] < 1e-6 else 3)
    with drawing(4.5, 4.5) as drawn, replacing(path) as scratch:
        axes = drawn.add_subplot(projection="3d" if shown.stop == 3 else None)
        for name, middle in zip("xyz"[shown], (low + high)[shown] / 2, strict=True):
            limits = middle + 0.55 * (high - low).max() * np.array([-1, 1])
            axes.set(**{f"{name}lim": limits, f"{name}label": f"{name} (m)"})
        axes.set_aspect("equal")
        axes.plot(*run.reference_tip[:, shown].T, "--", color="#f0a030", linewidth=1)
        writer = PillowWriter(FRAME_RATE)
        with writer.saving(drawn, scratch, dpi=90):
            for row, skeleton in zip(rows, skeletons, strict=True):
                lines = axes.plot(*run.tip[: row + 1, shown].T, color=COLOURS["default"])
                lines.append(draw_arm(axes, skeleton[:, shown]))
                axes.set_title(f"{run.times[row]:.1f} s, error {1e3 * run.errors[row]:.3f} mm")
                writer.grab_frame()
                drawn.set_layout_engine("none")
                for line in lines:
                    line.remove()


def plot_verdict(model: KoopmanModel, held_out: list[Episode], path: Path) -> None:
    """Prediction error against how far ahead, and the range of angles covered."""
    times = np.unique(np.maximum(1, np.round(np.linspace(0, PREDICTION_TIME, 9) / model.dt)))
    errors = [prediction_error(model, held_out, steps * model.dt) for steps in times]
    with figure(path, 9, 3.4) as drawn:
        ahead, covered = drawn.subplots(1, 2)
        times = times * model.dt
        ahead.semilogy(times, [each.rmse for each in errors], "o-", color=COLOURS["default"])
        ahead.semilogy(times, [each.baseline_rmse for each in errors], "s--", color=COLOURS["pd"])
        ahead.legend(["model", "constant velocity"])
        ahead.set(xlabel="time ahead (s)", ylabel="RMS angle error, held out (rad)")
        low, high = model.angle_range
        covered.use_sticky_edges = False
        covered.barh(range(model.count), high - low, 0.4, low, color=COLOURS["default"])
        covered.set_yticks(range(model.count), list(map(plain, model.joints)))
        covered.invert_yaxis()
        covered.set(xlabel="link angles covered (rad)")
        stable = "stable" if model.report["closed_loop_stable"] else "not stable"
        drawn.suptitle(f"Verdict: {model.report['verdict']}. The closed loop is {stable}.")
