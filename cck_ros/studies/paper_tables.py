"""The tables that `cck paper` writes, as Markdown and as CSV."""

from pathlib import Path

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.reports import markdown, millimetres, write_csv
from cck_ros.studies.labels import LABELS
from cck_ros.studies.paper import DATA, PUBLISHED, RADII, Results

_TITLES = {
    "quiet": "Main table: closed-loop data with little excitation (motor PD, 0.02 N·m of dither)",
    "rich": "Rich data (motor PD, 1 N·m of dither, stretches of zero torque)",
}


def median(errors: Array) -> Array:
    """Return the median over seeds, the first axis, with a diverged run ranked last.

    It is always one of the runs, since a mean of two would let one divergence hide a result.
    """
    return np.sort(errors, axis=0)[len(errors) // 2]


def _cell(errors: Array) -> str:
    """Describe one experiment's errors over its seeds: median, range and divergences."""
    if len(errors) == 1:
        return millimetres(errors[0])
    kept = errors[np.isfinite(errors)]
    diverged = len(errors) - len(kept)
    if not len(kept):
        return f"diverged ({diverged} of {diverged})"
    spread = f"{millimetres(kept.min())} to {millimetres(kept.max())}"
    if diverged:
        spread += f"; {diverged} of {len(errors)} diverged"
    return f"{millimetres(float(median(errors)))} ({spread})"


def _main_table(results: Results, data: str) -> str:
    """Lay out the paper's table for one kind of data, with a row for each method."""
    trials = results.trials[data]
    rows = []
    for method, errors in results.errors(data).items():
        published = " / ".join(map(str, PUBLISHED.get(method, ())))
        one_step = ""
        if method in trials[0].one_step:
            by_seed = [np.median(trial.one_step[method]) for trial in trials]
            one_step = f"{np.median(by_seed):.1e}"
        rows.append([LABELS[method], *map(_cell, errors.T), published, one_step])
    radii = [f"{100 * radius:g} cm" for radius in RADII]
    return markdown(["Method", *radii, "Published", "One-step error"], rows)


def _sweep_table(results: Results) -> str:
    """Lay out the excitation sweep, with a row for each level of dither."""
    columns = {
        f"{LABELS[method]}, {noise}": errors
        for noise, by_method in results.sweep.items()
        for method, errors in by_method.items()
    }
    rows = [
        [f"{dither:g}", *(_cell(errors[level]) for errors in columns.values())]
        for level, dither in enumerate(results.dithers)
    ]
    return markdown(["Dither, N·m", *columns], rows)


def _write_main_csv(results: Results, path: Path) -> None:
    header = ["data", "method", "radius_m", "median_m", "least_m", "greatest_m"]
    header += ["diverged", "runs", "published_m"]
    rows = []
    for data in DATA:
        for method, by_radius in results.errors(data).items():
            for circle, errors in enumerate(by_radius.T):
                published = round(PUBLISHED[method][circle] / 1e3, 6) if method in PUBLISHED else ""
                spread = [median(errors), errors.min(), errors.max()]
                counts = [np.isinf(errors).sum(), len(errors)]
                rows.append([data, method, RADII[circle], *spread, *counts, published])
    write_csv(path, header, rows)


def _write_sweep_csv(results: Results, path: Path) -> None:
    rows = [
        [noise, method, results.dithers[level], seed, error]
        for noise, by_method in results.sweep.items()
        for method, errors in by_method.items()
        for (level, seed), error in np.ndenumerate(errors)
    ]
    write_csv(path, ["sensors", "method", "dither_nm", "seed", "mean_error_m"], rows)


def write_tables(results: Results, folder: Path) -> str:
    """Write ``table.md``, ``table.csv`` and ``excitation.csv``, and return the Markdown."""
    seeds = len(results.trials["quiet"])
    text = (
        f"Mean tip error in mm: median (least to greatest) over {seeds} seed(s). A run has "
        "diverged when a joint is 0.5 rad off or its QP fails. The published figures come from "
        "other settings, so compare the order of the methods. One-step error is the median norm "
        "of the error in the next state, on held-out data. The hybrid has DMDc's A and CCK's B.\n"
    )
    for data in DATA:
        text += f"\n## {_TITLES[data]}\n\n{_main_table(results, data)}"
    text += "\n## Excitation, on the 40 cm circle (noisy: 2e-4 rad and 2e-2 rad/s in the data)\n\n"
    text += _sweep_table(results)
    (folder / "table.md").write_text(text, encoding="utf-8")
    _write_main_csv(results, folder / "table.csv")
    _write_sweep_csv(results, folder / "excitation.csv")
    return text
