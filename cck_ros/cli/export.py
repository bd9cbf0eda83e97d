"""Compile the controller of one model and arm into a C library."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli import Output
from cck_ros.control.config import Config
from cck_ros.control.export.library import PROCESSORS, PRODUCTS, USUAL_POINTS, export
from cck_ros.core.compiled import HOST

EXAMPLE = "cck export my_arm.npz --arm my_arm.yaml -o my_arm_c"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "model", nargs="?", metavar="MODEL", help="default: the arm file's, or the shipped model"
    )
    parser.add_argument("--arm", type=Path, metavar="YAML", help="the arm file, with any settings")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write"
    )
    parser.add_argument(
        "--processor",
        default=HOST,
        help=f"what the library must run on: {', '.join(PROCESSORS)}; default: {HOST}, this one",
    )
    parser.add_argument(
        "--max-points",
        type=int,
        default=USUAL_POINTS,
        metavar="N",
        help=f"the most points of a trajectory; default: {USUAL_POINTS}",
    )


def run(arguments: Namespace) -> Output:
    config = Config([arguments.arm], model=arguments.model)
    folder = arguments.output.expanduser()
    controller = export(config.model(), config, folder, arguments.processor, arguments.max_points)
    figures = {
        "files": [str(folder / name) for name in PRODUCTS],
        "joints": list(controller.arm.joints),
        "period_s": controller.dt,
        "processor": arguments.processor,
        "max_points": arguments.max_points,
    }
    suits = "this processor" if arguments.processor == HOST else arguments.processor
    text = (
        f"Wrote {', '.join(PRODUCTS)} in {folder}.\n"
        f"The library runs {controller.arm.count} joints at {1 / controller.dt:g} Hz, on {suits}. "
        "To build the example there:\n  cc example.c -L. -lcck_arm -Wl,-rpath,. -o example"
    )
    return figures, text
