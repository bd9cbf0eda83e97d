"""Reproduce the paper's table and figures."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli import Output
from cck_ros.core.errors import CckError
from cck_ros.core.reports import finite, results_folder
from cck_ros.plots.figures import check_picture
from cck_ros.plots.paper import draw_paper
from cck_ros.studies.paper import FITS, RADII, Results, run_paper
from cck_ros.studies.paper_tables import median, write_tables

EXAMPLE = "cck paper -o results/paper"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--seeds", type=int, metavar="N", help="default: 5")
    parser.add_argument(
        "--methods", nargs="+", choices=FITS, default=list(FITS), help="default: all"
    )
    parser.add_argument("--quick", action="store_true", help="one seed and a third of the data")


def run(arguments: Namespace) -> Output:
    seeds = arguments.seeds
    if seeds is None:
        seeds = 1 if arguments.quick else 5
    if not 1 <= seeds <= 100:
        raise CckError(f"--seeds: {seeds} must be from 1 to 100.")
    with results_folder(arguments.output) as folder:
        check_picture(folder / "range.png")
        results = run_paper(seeds, tuple(arguments.methods), arguments.quick)
        text = write_tables(results, folder)
        draw_paper(results, folder)
    figures = {
        "mean_error_m": _medians(results, "quiet"),
        "rich_data_mean_error_m": _medians(results, "rich"),
        "seeds": seeds,
    }
    return figures, f"{text}\nTables and figures are in {arguments.output}"


def _medians(results: Results, data: str) -> dict[str, dict[str, float | None]]:
    """Return the median error in m for JSON, by method and then by radius."""
    return {
        method: dict(zip(map(str, RADII), map(finite, median(errors)), strict=True))
        for method, errors in results.errors(data).items()
    }
