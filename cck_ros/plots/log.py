"""A log as it was understood: a panel for each quantity, with its gaps shaded."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.logs.columns import SI_UNITS, joint_of, quantity_of
from cck_ros.logs.inspection.survey import Survey, SurveyedColumn
from cck_ros.logs.signals import Signal
from cck_ros.plots.figures import figure, plain

MAX_PANELS = 8
MAX_LINES = 16
MAX_POINTS = 4000
MAX_SHADES = 500


def _envelope(signal: Signal) -> tuple[Array, Array]:
    """Thin a signal to about `MAX_POINTS` samples: each block's extremes, so no glitch is lost."""
    width = 2 * len(signal.times) // MAX_POINTS
    if width < 2:
        return signal.times, signal.values
    # The padding repeats the last sample, and argmin and argmax return the first of equals.
    blocks = np.pad(signal.values, (0, -len(signal.values) % width), "edge").reshape(-1, width)
    starts = width * np.arange(len(blocks))
    kept = np.sort(np.concatenate([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)]))
    return signal.times[kept], signal.values[kept]


def _panels(survey: Survey) -> dict[str, list[SurveyedColumn]]:
    """The columns under each panel's label: those in use, or else all, grouped by their names."""
    columns = [column for column in survey.columns if len(column.signal.times)]
    panels: dict[str, list[SurveyedColumn]] = {}
    for column in [column for column in columns if column.conversion] or columns:
        if column.conversion:
            quantity = quantity_of(column.key)
            label = f"{quantity.replace('_', ' ')}, {SI_UNITS[quantity]}"
        else:
            stem = re.sub(r"[\d\[\]]", "", quantity_of(column.key or column.name))
            label = f"{stem or 'column ' + column.name}, as logged"
        panels.setdefault(label, []).append(column)
    return dict(list(panels.items())[:MAX_PANELS])


def plot_survey(survey: Survey, path: Path) -> None:
    """Draw a log's signals against time."""
    panels = _panels(survey)
    if not panels:
        raise CckError(f"{survey.path}: has no numbers to draw. Drop --plot.")
    start = min(column.signal.times[0] for columns in panels.values() for column in columns)
    gaps = [(before[1], after[0]) for before, after in pairwise(survey.stretches)][:MAX_SHADES]
    with figure(path, 9, 0.8 + 1.7 * len(panels)) as drawn:
        axes = drawn.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axis, (label, columns) in zip(axes, panels.items(), strict=True):
            for column in columns[:MAX_LINES]:
                times, values = _envelope(column.signal)
                name = joint_of(column.key) if column.conversion else column.name
                axis.plot(times - start, values, linewidth=0.8, label=plain(name))
            for opens, closes in gaps:
                axis.axvspan(opens - start, closes - start, color="0.8", linewidth=0, zorder=2)
            axis.set_ylabel(plain(label))
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=7)
        clock = "time, s" if survey.in_seconds else f"{survey.time or 'row'}, as logged"
        axes[-1].set_xlabel(plain(clock))
        axes[0].set_title(plain(survey.path.name) + (" (gaps are grey)" if gaps else ""))
