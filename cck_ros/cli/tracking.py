"""What ``cck demo`` and ``cck simulate`` share: their options and their summary."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.arm.arm import Arm
from cck_ros.cli import Output
from cck_ros.core.errors import CckError
from cck_ros.core.reports import millimetres
from cck_ros.plots.figures import check_picture
from cck_ros.plots.runs import plot_run
from cck_ros.simulation.closed_loop import Run


def add_tracking_arguments(parser: ArgumentParser) -> None:
    """The options of both commands."""
    parser.add_argument(
        "--arm", type=Path, metavar="YAML", help="arm file; default: the paper's arm"
    )
    parser.add_argument("--model", metavar="FILE", help="model file, or `paper` for the RBF model")
    parser.add_argument("--radius", metavar="M", help="radius of the circle")
    parser.add_argument("--period", metavar="S", help="time of a lap")
    parser.add_argument(
        "--params", type=Path, action="append", default=[], metavar="YAML",
        help="further node parameters, such as weights, payload or noise",
    )  # fmt: skip
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw path, error and torques")


def given(arguments: Namespace) -> tuple[list[Path], dict[str, str]]:
    """Return the parameter files and the flags' overrides, having checked ``--plot``."""
    check_picture(arguments.plot)
    flags = {name: getattr(arguments, name) for name in ("model", "radius", "period")}
    files = [path for path in (arguments.arm, *arguments.params) if path]
    return files, {name: value for name, value in flags.items() if value is not None}


def summarise(run: Run, arm: Arm, plot: Path | None) -> Output:
    """Plot a run if asked, and give its figures; a fault is an error."""
    where = ""
    if plot:
        plot_run(run, arm, plot)
        where = f"\nThe plot is in {plot.resolve()}"
    if run.fault:
        raise CckError(f"the run diverged or faulted at {run.times[-1]:.2f} s: {run.fault}.{where}")
    peak = float(abs(run.torques).max())
    figures = {"mean_error_m": run.mean_error, "max_error_m": run.max_error, "peak_torque_nm": peak}
    return figures, (
        f"Tip error: mean {millimetres(run.mean_error)} mm, max {millimetres(run.max_error)} mm. "
        f"Peak torque {peak:.3g} N·m.{where}"
    )
