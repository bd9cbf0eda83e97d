"""Show what a model file holds, or how a log is understood."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.arm.model.storage import SHIPPED, load_model
from cck_ros.cli import Output
from cck_ros.cli.model_summary import present
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import MODEL
from cck_ros.logs.formats.array_files import is_npz_log
from cck_ros.plots.figures import check_picture

EXAMPLE = "cck inspect my_arm.npz\n  cck inspect run.csv --arm my_arm.yaml --plot run.png"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="",
        metavar="FILE",
        help="a model or a log; default: the shipped model",
    )
    parser.add_argument("--arm", type=Path, metavar="YAML", help="the arm file of a log")
    parser.add_argument("--columns", type=Path, metavar="YAML", help="a log's names and units")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a log's signals")


def _is_model(name: str) -> bool:
    path = Path(name).expanduser()
    if name in SHIPPED:
        return True
    may_be_model = path.suffix == ".npz" or (path.is_file() and MODEL.describes(path))
    return may_be_model and not is_npz_log(path)


def _inspect_log(arguments: Namespace) -> Output:
    # These load scipy.signal, which every other subcommand would otherwise wait for.
    from cck_ros.cli.log_summary import present_survey
    from cck_ros.logs.inspection.survey import survey_log
    from cck_ros.plots.log import plot_survey

    check_picture(arguments.plot)
    config = Config([arguments.arm])
    with config.naming_files():
        survey = survey_log(Path(arguments.file).expanduser(), config.values, arguments.columns)
    figures, text = present_survey(survey)
    if arguments.plot:
        plot_survey(survey, arguments.plot)
        text += f"\n# The plot is in {arguments.plot}"
    return figures, text


def run(arguments: Namespace) -> Output:
    if not _is_model(arguments.file):
        return _inspect_log(arguments)
    if arguments.arm or arguments.columns or arguments.plot:
        raise CckError("--arm, --columns and --plot work on a log. Give one, or drop them.")
    return present(load_model(arguments.file))
