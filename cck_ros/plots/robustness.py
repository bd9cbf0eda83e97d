"""The figures of the robustness study."""

from pathlib import Path

import numpy as np

from cck_ros.plots.figures import COLOURS, figure
from cck_ros.studies.labels import LABELS
from cck_ros.studies.robustness import CONTROLLERS, RANGES


def draw_robustness(errors: dict[str, dict[str, float]], path: Path) -> None:
    """Plot each controller's error against the level of each disturbance."""
    ceiling = 300.0
    with figure(path, 9.5, 8) as drawn:
        grid = drawn.subplots(3, 3, sharey=True)
        for axes, (key, (label, levels)) in zip(grid.flat, RANGES.items(), strict=True):
            names = [f"{key}={level:g}" for level in levels if f"{key}={level:g}" in errors]
            ticks = [name.partition("=")[2] for name in names]
            for controller, marker in zip(CONTROLLERS, "os^x", strict=True):
                shown = np.minimum([1e3 * errors[name][controller] for name in names], ceiling)
                axes.semilogy(ticks, shown, f"{marker}-", color=COLOURS[controller])
            axes.axhline(ceiling, color="k", linewidth=0.7, linestyle=":")
            axes.set_xlabel(label)
        for axes in grid[:, 0]:
            axes.set_ylabel("mean tip error (mm)")
        labels = [*(LABELS[each] for each in CONTROLLERS), "diverged"]
        drawn.legend(grid[0, 0].lines, labels, loc="outside upper center", ncols=5)
