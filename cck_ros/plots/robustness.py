"""The figures of the robustness study."""

from pathlib import Path

import numpy as np

from cck_ros.plots.figures import COLOURS, figure
from cck_ros.studies.labels import LABELS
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
