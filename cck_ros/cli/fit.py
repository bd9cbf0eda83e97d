"""Fit a model to logs, or with none to the simulated arm, and judge it."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import load_model, save_model
from cck_ros.cli import Output
from cck_ros.cli.model_summary import present
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import MODEL, check_writable
from cck_ros.fitting.settings import FitSettings
from cck_ros.logs.formats import LogInput
from cck_ros.plots.figures import check_picture

EXAMPLE = "cck fit recording.csv --arm my_arm.yaml --identify --plot verdict.png -o my_arm.npz"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "logs", type=Path, nargs="*", metavar="LOG", help="CSV, bag, .npz, .mat, .h5 or .parquet"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    parser.add_argument(
        "--arm", type=Path, metavar="YAML", help="arm file; default: the paper's arm"
    )
    parser.add_argument("--columns", type=Path, metavar="YAML", help="the logs' names and units")
    parser.add_argument(
        "--identify", action="store_true", help="estimate rotors, friction and springs too"
    )
    parser.add_argument(
        "--validate", type=Path, action="append", default=[], metavar="LOG",
        help="judge on this log, not on a held-out fifth",
    )  # fmt: skip
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the verdict")
    for name, rule in FitSettings.rules().items():
        flag, default = f"--{name.replace('_', '-')}", getattr(FitSettings, name)
        if default is False:
            parser.add_argument(flag, action="store_true", default=SUPPRESS, help=rule.description)
        else:
            text = f"{rule.description} {str(rule).capitalize()}; default {default}."
            parser.add_argument(flag, default=SUPPRESS, metavar="X", help=text)


def _is_worth_keeping(path: Path) -> bool:
    """Return whether ``path`` exists and is anything but empty or a rejected model."""
    if not path.exists() or path.stat().st_size == 0:
        return False
    try:
        return bool(load_model(path).report.get("verdict") != "rejected")
    except CckError:
        return True


def _destination(model: KoopmanModel, output: Path) -> Path:
    """Return where to save: ``output``, or NAME.rejected.npz so as to keep a better model."""
    while model.report["verdict"] == "rejected" and _is_worth_keeping(output):
        output = output.with_name(f"{output.stem}.rejected{output.suffix}")
    return output


def fit_and_save(
    logs: list[LogInput],
    validation: list[LogInput],
    arm: Path | None,
    columns: Path | Mapping[str, Any] | None,
    output: Path | None,
    plot: Path | None,
    identify: bool,
    options: dict[str, Any],
) -> tuple[KoopmanModel, Path | None]:
    """Return the judged model, and where it was saved. Outputs are checked before any work."""
    from cck_ros.fitting.pipeline import fit_model
    from cck_ros.plots.verdict import plot_verdict

    if output:
        inputs = (*logs, *validation, arm, columns)
        if output.resolve() in [path.resolve() for path in inputs if isinstance(path, Path)]:
            raise CckError(f"{output}: is one of the inputs. Give -o another name.")
        check_writable(output, MODEL)
    check_picture(plot)
    fit = fit_model(Config([arm]), logs, validation, columns, identify, options)
    if output:
        output = _destination(fit.model, output)
        save_model(fit.model, output)
    if plot:
        plot_verdict(fit, plot)
    return fit.model, output


def run(arguments: Namespace) -> Output:
    output = arguments.output
    options = {
        name: value for name, value in vars(arguments).items() if name in FitSettings.rules()
    }
    files = arguments.arm, arguments.columns, output, arguments.plot
    model, destination = fit_and_save(
        arguments.logs, arguments.validate, *files, arguments.identify, options
    )
    figures, text = present(model)
    whereabouts = f"The model is in {destination}"
    if destination != output:
        whereabouts = f"The rejected model is in {destination}; the earlier one stays in {output}"
    return figures | {"output": str(destination)}, f"{text}\n{whereabouts}"
