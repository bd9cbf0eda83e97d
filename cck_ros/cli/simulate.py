"""Track the circle offline, with the controller node's own loop."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli.tracking import Output, add_tracking_arguments, given, summarise
from cck_ros.control.config import Config
from cck_ros.plots.figures import check_picture
from cck_ros.plots.runs import animate_run
from cck_ros.simulation.closed_loop import simulate_circle

EXAMPLE = "cck simulate --radius 0.25 --plot run.png"


def add_arguments(parser: ArgumentParser) -> None:
    add_tracking_arguments(parser)
    parser.add_argument("--animate", type=Path, metavar="GIF", help="draw the arm in motion")


def run(arguments: Namespace) -> Output:
    files, flags = given(arguments)
    check_picture(arguments.animate, (".gif",))
    config = Config(files, **flags)
    result, arm = simulate_circle(config), config.arm()
    figures, text = summarise(result, arm, arguments.plot)
    if arguments.animate:
        animate_run(result, arm, arguments.animate)
        text += f"\nThe animation is in {arguments.animate.resolve()}"
    return figures, text
