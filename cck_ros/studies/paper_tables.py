"""The paper's table from our runs."""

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
    """Over seeds, with a diverged run ranked last. It is always one of the runs, never a mean."""
    return np.sort(errors, axis=0)[len(errors) // 2]


def _cell(errors: Array) -> str:
    diverged = int(np.isinf(errors).sum())
    if len(errors) == 1:
        return millimetres(errors[0])
    if diverged == len(errors):
        return f"diverged ({diverged} of {diverged})"
    kept = errors[np.isfinite(errors)]
    spread = f"{millimetres(kept.min())} to {millimetres(kept.max())}"
    spread += f"; {diverged} of {len(errors)} diverged" if diverged else ""
    return f"{millimetres(float(median(errors)))} ({spread})"


def _table(results: Results, data: str) -> str:
    rows = []
    for method, errors in results.errors(data).items():
        published = " / ".join(map(str, PUBLISHED.get(method, ())))
        one_step = ""
        if method in results.trials[data][0].one_step:
            each = [np.median(trial.one_step[method]) for trial in results.trials[data]]
            one_step = f"{np.median(each):.1e}"
        rows.append([LABELS[method], *map(_cell, errors.T), published, one_step])
    radii = [f"{100 * radius:g} cm" for radius in RADII]
    return markdown(["Method", *radii, "Published", "One-step error"], rows)


def write_tables(results: Results, folder: Path) -> str:
    """Write ``table.md``, ``table.csv`` and ``excitation.csv``; return the Markdown."""
    seeds = len(results.trials["quiet"])
    text = (
        f"Mean tip error in mm: median (least to greatest) over {seeds} seed(s). A run has "
        "diverged when a joint is 0.5 rad off or its QP fails. The published figures come from "
        "other settings, so compare the order of the methods. One-step error is the median norm "
        "of the error in the next state, on held-out data. The hybrid has DMDc's A and CCK's B.\n"
    )
    text += "".join(f"\n## {_TITLES[data]}\n\n{_table(results, data)}" for data in DATA)
    rows = [
        [
            f"{dither:g}",
            *(_cell(each[row]) for by in results.sweep.values() for each in by.values()),
        ]
        for row, dither in enumerate(results.dithers)
    ]
    header = [f"{LABELS[method]}, {noise}" for noise, by in results.sweep.items() for method in by]
    text += "\n## Excitation, on the 40 cm circle (noisy: 2e-4 rad and 2e-2 rad/s in the data)\n\n"
    text += markdown(["Dither, N·m", *header], rows)
    (folder / "table.md").write_text(text, encoding="utf-8")

    write_csv(
        folder / "table.csv",
        ["data", "method", "radius_m", "median_m", "least_m", "greatest_m", "diverged", "runs",
         "published_m"],
        (
            [data, method, radius, median(each), each.min(), each.max(), np.isinf(each).sum(),
             len(each), round(PUBLISHED[method][index] / 1e3, 6) if method in PUBLISHED else ""]
            for data in DATA
            for method, errors in results.errors(data).items()
            for index, (radius, each) in enumerate(zip(RADII, errors.T, strict=True))
        ),
    )  # fmt: skip
    write_csv(
        folder / "excitation.csv",
        ["sensors", "method", "dither_nm", "seed", "mean_error_m"],
        (
            [noise, method, results.dithers[row], seed, error]
            for noise, by_method in results.sweep.items()
            for method, errors in by_method.items()
            for (row, seed), error in np.ndenumerate(errors)
        ),
    )
    return text
