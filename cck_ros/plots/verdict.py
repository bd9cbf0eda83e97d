"""The picture of a fit's verdict: held-out data, trials, range, response and friction."""

from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.fitting.families.choice import Fit
from cck_ros.fitting.response.analysis import Response
from cck_ros.fitting.trials.tuning import QUIET
from cck_ros.fitting.validation import PREDICTION_TIME, prediction_error
from cck_ros.logs.episodes import Episode
from cck_ros.plots.figures import COLOURS, figure, plain
from cck_ros.plots.friction import draw_friction, has_friction_curves

TORQUE_BARS = (
    ("total", "logged", COLOURS["pd"]),
    ("unexplained_by_urdf", "left by the stated links", COLOURS["linear"]),
    ("unexplained", "left by the model", COLOURS["default"]),
)
"""The key in the report, the label and the colour of each bar."""
MEASURED = {"label": "measured", "color": COLOURS["linear"], "linestyle": "", "marker": "."}
MODELLED = {"label": "model", "color": COLOURS["default"]}


def plot_verdict(fit: Fit, path: Path) -> None:
    """Draw the evidence on which a model was just judged, into a picture file."""
    model = fit.model
    heights = [
        3.6,
        *([3.2] if fit.response else []),
        *([2.6] if has_friction_curves(model) else []),
    ]
    with figure(path, 12, sum(heights) + 0.2) as drawn:
        rows = drawn.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
        evidence, trials, covered = rows[0].subplots(1, 3)
        if "held_out_torque_nm" in model.report:
            _draw_torques(evidence, model)
        else:
            _draw_predictions(evidence, model, fit.judged_on)
        _draw_trials(trials, model.report["trials"])
        _draw_range(covered, model)
        if fit.response:
            _draw_response(rows[1], fit.response, model.joints)
        if has_friction_curves(model):
            draw_friction(rows[-1], model, fit.judged_on)
        stable = "stable" if model.report["closed_loop_stable"] else "not stable"
        stable = stable if model.report["trials"] else "not tried"
        drawn.suptitle(f"Verdict: {model.report['verdict']}. The closed loop is {stable}.")


def _list_joints(axes: Any, model: KoopmanModel) -> None:
    axes.set_yticks(range(model.count), [plain(joint) for joint in model.joints])
    axes.invert_yaxis()


def _draw_torques(axes: Any, model: KoopmanModel) -> None:
    """Draw how much of each joint's torque remains unexplained."""
    for place, (key, label, colour) in enumerate(TORQUE_BARS, start=-1):
        rows = np.arange(model.count) + 0.27 * place
        axes.barh(rows, model.report["held_out_torque_nm"][key], 0.27, label=label, color=colour)
    _list_joints(axes, model)
    axes.set(xlabel="RMS torque, held out (N·m)")
    axes.legend()


def _draw_predictions(axes: Any, model: KoopmanModel, held_out: list[Episode]) -> None:
    """Draw the error of a prediction against how far ahead it looks."""
    steps = np.round(np.linspace(0, PREDICTION_TIME, 9) / model.dt)
    times = model.dt * np.unique(np.maximum(1, steps))
    errors = [prediction_error(model, held_out, time) for time in times]
    axes.semilogy(times, [each.rmse for each in errors], "o-", color=COLOURS["default"])
    axes.semilogy(times, [each.baseline_rmse for each in errors], "s--", color=COLOURS["pd"])
    axes.set(xlabel="time ahead (s)", ylabel="RMS angle error, held out (rad)")
    axes.legend(["model", "constant velocity"])


def _draw_response(panel: Any, response: Response, joints: tuple[str, ...]) -> None:
    """Draw each joint's measured response to its own torque over the model's."""
    frequencies = response.measured.frequencies
    measured, model = (
        np.diagonal(each.mean(axis=0), axis1=1, axis2=2)
        for each in (response.measured.stretches, response.expected)
    )
    gains, phases = panel.subplots(2, len(joints), sharex=True, sharey="row", squeeze=False)
    for index, joint in enumerate(joints):
        phase = np.unwrap(np.angle(model[:, index]))
        nearest = phase + np.angle(measured[:, index] / model[:, index])
        for values, angles, style in ((measured, nearest, MEASURED), (model, phase, MODELLED)):
            gains[index].semilogy(frequencies, np.abs(values[:, index]), **style)
            phases[index].plot(frequencies, np.degrees(angles), **style)
        gains[index].set(title=plain(joint), ylim=(0.05, 20))
        phases[index].set(xlabel="frequency (Hz)")
    gains[0].set(ylabel="gain over a rigid arm's")
    phases[0].set(ylabel="phase (°)")
    gains[-1].legend()


def _draw_trials(axes: Any, trials: list[dict[str, Any]]) -> None:
    """Draw tracking error against chatter, for each set of weights that was tried."""
    finished = [trial for trial in trials if not trial["fault"]]
    chatter = np.array([1e2 * trial["chatter"] for trial in finished])
    error = np.array([1e3 * trial["rmse_rad"] for trial in finished])
    chosen = np.array([trial["chosen"] for trial in finished], dtype=bool)
    axes.plot(chatter, error, "o-", color=COLOURS["pd"], label="weights tried")
    if chosen.any():
        axes.plot(chatter[chosen], error[chosen], "*", ms=15, c=COLOURS["default"], label="chosen")
    axes.axvline(1e2 * QUIET, linestyle="--", color=COLOURS["linear"], label="chatter aimed at")
    axes.set(xlabel="chatter (% of torque_limit)", ylabel="RMS joint error in a trial (mrad)")
    axes.set(xlim=(0, None), ylim=(0, 1.15 * max(error, default=1.0) + 1e-6))
    if faults := len(trials) - len(finished):
        axes.set_title(f"{faults} of {len(trials)} trials faulted")
    axes.legend()


def _draw_range(axes: Any, model: KoopmanModel) -> None:
    low, high = model.angle_range
    axes.use_sticky_edges = False
    axes.barh(range(model.count), high - low, 0.4, low, color=COLOURS["default"])
    _list_joints(axes, model)
    axes.set(xlabel="link angles covered (rad)")
