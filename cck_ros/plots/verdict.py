"""The picture of a fit's verdict."""

from pathlib import Path

import numpy as np

from cck_ros.fitting.validation import PREDICTION_TIME, prediction_error
from cck_ros.koopman.model import KoopmanModel
from cck_ros.logs.episodes import Episode
from cck_ros.plots.figures import COLOURS, figure, plain


def plot_verdict(model: KoopmanModel, held_out: list[Episode], path: Path) -> None:
    """Prediction error against how far ahead, and the range of angles covered."""
    times = np.unique(np.maximum(1, np.round(np.linspace(0, PREDICTION_TIME, 9) / model.dt)))
    errors = [prediction_error(model, held_out, steps * model.dt) for steps in times]
    with figure(path, 9, 3.4) as drawn:
        ahead, covered = drawn.subplots(1, 2)
        times = times * model.dt
        ahead.semilogy(times, [each.rmse for each in errors], "o-", color=COLOURS["default"])
        ahead.semilogy(times, [each.baseline_rmse for each in errors], "s--", color=COLOURS["pd"])
        ahead.legend(["model", "constant velocity"])
        ahead.set(xlabel="time ahead (s)", ylabel="RMS angle error, held out (rad)")
        low, high = model.angle_range
        covered.use_sticky_edges = False
        covered.barh(range(model.count), high - low, 0.4, low, color=COLOURS["default"])
        covered.set_yticks(range(model.count), list(map(plain, model.joints)))
        covered.invert_yaxis()
        covered.set(xlabel="link angles covered (rad)")
        stable = "stable" if model.report["closed_loop_stable"] else "not stable"
        drawn.suptitle(f"Verdict: {model.report['verdict']}. The closed loop is {stable}.")
