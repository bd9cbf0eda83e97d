"""Compare four controllers under noise, delay, payload, friction and wrong parameters."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli import Output
from cck_ros.core.reports import finite, results_folder
from cck_ros.plots.figures import check_picture
from cck_ros.plots.robustness import draw_pick_and_place, draw_robustness
from cck_ros.studies.robustness import behind, run_robustness, write_robustness

EXAMPLE = "cck robustness -o results/robustness"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="one level of each, little tuning")


def run(arguments: Namespace) -> Output:
    with results_folder(arguments.output) as folder:
        check_picture(folder / "robustness.png")
        errors, carries = run_robustness(arguments.quick)
        text = write_robustness(errors, folder)
        draw_robustness(errors, folder / "robustness.png")
        draw_pick_and_place(carries, folder / "pick_and_place.png")
    table = {
        case: {name: finite(error) for name, error in row.items()} for case, row in errors.items()
    }
    figures = {"mean_error_m": table, "behind_a_baseline": behind(errors)}
    return figures, f"{text}\nThe table and the plots are in {arguments.output}"
