"""Name the likely cause of a fault or a bad run, from the controller's history."""

import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.cli import Output
from cck_ros.control.history.causes import ADVICE, explain
from cck_ros.control.history.file import read_history
from cck_ros.plots.figures import check_picture
from cck_ros.plots.history import plot_history
from cck_ros.realtime.modes import HOLDING

EXAMPLE = "cck explain history.csv --plot history.png"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="from save_history, or in a node's history_folder"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the signals and the cause")


def run(arguments: Namespace) -> Output:
    check_picture(arguments.plot)
    history = read_history(arguments.file.expanduser())
    found = explain(history)
    fault = history.fault if (history.modes >= HOLDING).any() else ""
    figures = {
        "cause": found.cause,
        "joint": None if found.joint is None else history.joints[found.joint],
        "began_s": float(history.times[found.rows[0]]) if found.rows else None,
        "evidence": f"{found.evidence}.",
        "advice": ADVICE[found.cause],
        "fault": fault,
        "fault_time_s": None if history.onset is None else float(history.times[history.onset]),
    }
    began = f", from {figures['began_s']:.3f} s on" if found.rows else ""
    lines = {
        "Likely cause": found.cause + began,
        "Fault": fault or "none",
        "Evidence": f"{found.evidence}.",
        "What to do": ADVICE[found.cause],
    }
    if arguments.plot:
        plot_history(history, found, arguments.plot)
        lines["Plot"] = str(arguments.plot)
    text = "\n".join(
        textwrap.fill(f"{label + ':':<14}{line}", 100, subsequent_indent=" " * 14)
        for label, line in lines.items()
    )
    return figures, text
