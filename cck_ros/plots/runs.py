"""Pictures of one closed-loop run."""

from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array
from cck_ros.core.files import PICTURE, replacing
from cck_ros.core.reports import millimetres
from cck_ros.plots.figures import COLOURS, drawing, figure, plain
from cck_ros.simulation.closed_loop import SETTLING_TIME, Run

FRAME_RATE = 15
"""Frames a second in an animation."""
REFERENCE_COLOUR = "#f0a030"


def draw_arm(axes: Any, points: Array, **style: Any) -> Any:
    """Draw the links as rods between ``points``, and return the line."""
    style = {"color": "#555555", "linewidth": 4, "markerfacecolor": "white"} | style
    return axes.plot(*points.T, marker="o", solid_capstyle="round", **style)[0]


def _draw_path(axes: Any, run: Run, arm: Arm) -> None:
    """Draw the tip's path and the arm, seen along the axis that the path spans least."""
    spans = np.ptp(run.reference_tip, axis=0)
    plane = np.sort(np.argsort(spans, kind="stable")[1:])
    draw_arm(axes, arm.linkage.skeleton(run.angles[-1])[:, plane])
    axes.plot(*run.tip[:, plane].T, color=COLOURS["default"], linewidth=2.5, label="tip")
    axes.plot(*run.reference_tip[:, plane].T, "--", color=REFERENCE_COLOUR, label="reference")
    axes.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")
    axes.set_aspect("equal", "datalim")
    axes.legend()


def _draw_error(axes: Any, run: Run) -> None:
    axes.plot(run.times, 1e3 * run.errors, color=COLOURS["default"], linewidth=1)
    axes.axvspan(run.times[0], SETTLING_TIME, color="0.92")
    axes.set_title(f"Mean error after the shaded start, in mm: {millimetres(run.mean_error)}")
    axes.set(ylabel="tip error (mm)", ylim=(0, None))


def _draw_torques(axes: Any, run: Run, arm: Arm) -> None:
    for joint, torques in zip(arm.joints, run.torques.T, strict=True):
        axes.plot(run.times, torques, linewidth=1, label=plain(joint))
    axes.set(xlabel="time (s)", ylabel="motor torque (N·m)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)


def plot_run(run: Run, arm: Arm, path: Path) -> None:
    """Plot the tip's path, with its error and the torques against time beside it."""
    with figure(path, 9.5, 3.8) as drawn:
        layout = [["path", "error"], ["path", "torque"]]
        axes = drawn.subplot_mosaic(layout, gridspec_kw={"width_ratios": [2, 3]})
        axes["torque"].sharex(axes["error"])
        _draw_path(axes["path"], run, arm)
        _draw_error(axes["error"], run)
        _draw_torques(axes["torque"], run, arm)


def _add_animation_axes(drawn: Any, skeletons: Array) -> tuple[Any, slice]:
    """Add axes that hold every pose, and say which coordinates they show.

    An arm that stays in a horizontal plane is seen from above, and any other in perspective.
    """
    low = skeletons.min(axis=(0, 1))
    high = skeletons.max(axis=(0, 1))
    flat = high[2] - low[2] < 1e-6
    shown = slice(2 if flat else 3)
    axes = drawn.add_subplot(projection=None if flat else "3d")
    reach = 0.55 * (high - low).max()
    for name, middle in zip("xyz"[shown], (low + high)[shown] / 2, strict=True):
        axes.set(**{f"{name}lim": (middle - reach, middle + reach), f"{name}label": f"{name} (m)"})
    axes.set_box_aspect(1 if flat else (1, 1, 1))
    return axes, shown


def animate_run(run: Run, arm: Arm, path: Path) -> None:
    """Write a GIF of the arm tracing its path in real time."""
    from matplotlib.animation import PillowWriter

    frame_times = np.arange(0, run.times[-1], 1 / FRAME_RATE)
    rows = np.unique(run.times.searchsorted(frame_times))
    skeletons = np.array([arm.linkage.skeleton(run.angles[row]) for row in rows])
    writer = PillowWriter(FRAME_RATE)
    with drawing(4.5, 4.5) as drawn, replacing(path, PICTURE) as scratch:
        axes, shown = _add_animation_axes(drawn, skeletons)
        axes.plot(*run.reference_tip[:, shown].T, "--", color=REFERENCE_COLOUR, linewidth=1)
        with writer.saving(drawn, scratch, dpi=90):
            for row, skeleton in zip(rows, skeletons, strict=True):
                (trace,) = axes.plot(*run.tip[: row + 1, shown].T, color=COLOURS["default"])
                links = draw_arm(axes, skeleton[:, shown])
                axes.set_title(f"{run.times[row]:.1f} s, error {1e3 * run.errors[row]:.3f} mm")
                writer.grab_frame()
                # Laying out each frame anew is slow, and makes the picture jump.
                axes.set_position(axes.get_position())
                trace.remove()
                links.remove()
