"""The figures of the robustness study."""

from pathlib import Path

import numpy as np

from cck_ros.plots.figures import COLOURS, figure
from cck_ros.studies.labels import LABELS
from cck_ros.studies.pick_and_place import PICK_TIME, PLACE_TIME, Carry, true_mass
from cck_ros.studies.robustness import CONTROLLERS, RANGES, Errors, case_name

CEILING = 300.0
"""The error, in mm, at which a diverged run is drawn."""


def draw_robustness(errors: Errors, path: Path) -> None:
    """Plot each controller's error against the level of each imperfection."""
    with figure(path, 9.5, 8) as drawn:
        grid = drawn.subplots(3, 3, sharey=True)
        for axes, (imperfection, (label, levels)) in zip(grid.flat, RANGES.items(), strict=True):
            tried = [level for level in levels if case_name(imperfection, level) in errors]
            rows = [errors[case_name(imperfection, level)] for level in tried]
            ticks = [f"{level:g}" for level in tried]
            for controller, marker in zip(CONTROLLERS, "os^x", strict=True):
                shown = np.minimum([1e3 * row[controller] for row in rows], CEILING)
                axes.semilogy(ticks, shown, f"{marker}-", color=COLOURS[controller])
            axes.axhline(CEILING, color="k", linewidth=0.7, linestyle=":")
            axes.set_xlabel(label)
        for axes in grid[:, 0]:
            axes.set_ylabel("mean tip error (mm)")
        labels = [*(LABELS[controller] for controller in CONTROLLERS), "diverged"]
        drawn.legend(grid[0, 0].lines, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5)


def draw_pick_and_place(carries: dict[bool, Carry], path: Path) -> None:
    """Plot the tip's error with and without ``adapt``, above the true and the estimated mass."""
    with figure(path, 8, 4.6) as drawn:
        error, mass = drawn.subplots(2, sharex=True, gridspec_kw={"height_ratios": [3, 2]})
        for adapt, colour in ((False, COLOURS["linear"]), (True, COLOURS["default"])):
            run = carries[adapt].run
            label = f"adapt: {str(adapt).lower()}"
            error.semilogy(run.times, 1e3 * run.errors, color=colour, linewidth=1, label=label)
        error.set(ylabel="tip error (mm)", ylim=(1e-3, None))
        times = carries[True].run.times
        mass.plot(times, carries[True].masses, color=COLOURS["default"], label="estimated")
        mass.plot(times, [true_mass(time) for time in times], "k--", linewidth=0.8, label="true")
        mass.set(xlabel="time (s)", ylabel="payload (kg)")
        for axes in (error, mass):
            axes.axvspan(PICK_TIME, PLACE_TIME, color="0.93", zorder=0)
            axes.legend(loc="upper right")
