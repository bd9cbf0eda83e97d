"""A soft arm on a circle in free space, and wiping a table."""

from pathlib import Path
from typing import Any

from cck_ros.core.arrays import Array
from cck_ros.plots.figures import COLOURS, figure


def plot_wipes(path: Path, wanted: Array, runs: dict[str, tuple[Array, Any]]) -> None:
    """Draw two laws. Each has its tips on the ``wanted`` circle, in m, and the trace of a wipe."""
    with figure(path, 8.5, 3.1) as drawn:
        above, force = drawn.subplots(1, 2, gridspec_kw={"width_ratios": [1, 1.7]})
        colours = COLOURS["cck"], COLOURS["dmdc"]
        for (name, (tips, wipe)), colour in zip(runs.items(), colours, strict=True):
            above.plot(*(100 * tips[:, :2].T), color=colour, linewidth=2)
            force.plot(wipe.times - wipe.times[0], wipe.forces[:, 2], color=colour, label=name)
        above.plot(*(100 * wanted[:, :2].T), "k--", linewidth=0.8)
        above.set(title="A circle at 500 N/m", xlabel="x, cm", ylabel="y, cm", aspect="equal")
        force.axhline(10, color="k", linestyle="--", linewidth=0.8, label="Wanted")
        force.set(title="Wiping a table with 10 N", xlabel="Time, s", ylabel="Normal force, N")
        force.set_ylim(bottom=0)
        force.legend(loc="lower right", ncol=3)
