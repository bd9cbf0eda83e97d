"""A model and its verdict, as `cck fit` and `cck inspect` print them.

A report's entries depend on the kind of model and on the version that fitted it, so each part of
the summary is left out if its entries are absent.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.model.storage import describe
from cck_ros.cli import Output
from cck_ros.fitting.effects.summary import describe_effects

Rows = Iterator[tuple[str, str]]
"""Lines of the summary, each as a label and its text."""
LABEL_WIDTH = 12


def present(model: KoopmanModel) -> Output:
    """Return a model's metadata and verdict, as figures for ``--json`` and as text."""
    figures = describe(model)
    report = figures.pop("report")
    figures |= report | {"lifted_size": model.observables.size}
    rows = [*_kind(model, figures), *_parameters(figures)]
    if effects := describe_effects(model):
        figures["effects"] = effects
        rows += [("Effects", line) for line in effects]
    rows += _masses(report)
    if "verdict" in report:
        rows += [*_held_out(model, report), *_response(report), *_trials(model, report)]
        rows += _verdict(report)
    lines = [label.ljust(LABEL_WIDTH) + text for label, text in rows]
    lines += [f"  - {problem}" for problem in report.get("problems", ())]
    return figures, "\n".join(lines)


def _listed(values: Iterable[float], digits: int) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)


def _with_errors(estimate: dict[str, Any], digits: int) -> str:
    values = np.atleast_1d(estimate["value"])
    errors = np.atleast_1d(estimate["uncertainty"])
    pairs = zip(values, errors, strict=True)
    return ", ".join(f"{value:.{digits}g} ± {error:.2g}" for value, error in pairs)


def _kind(model: KoopmanModel, figures: dict[str, Any]) -> Rows:
    kind = f"{model.method}, {model.observables.kind} observables"
    size = f"{model.observables.size} lifted states"
    yield "Model", f"{kind}, {size}, format version {figures['format_version']}"
    delay = f"{1e3 * model.delay:.3g} ms"
    if not figures.get("delay_known", True):
        delay = f"unknown, and taken as {delay}" if model.delay else "unknown"
    timing = f"step {1e3 * model.dt:g} ms, delay {delay}"
    if lag := figures.get("lag_s"):
        timing += f", of which {1e3 * lag:.3g} ms is the motors' lag"
    yield "Timing", timing
    # A physics model holds beyond the poses of its log, so they are not its range.
    label = "Range" if model.bodies is None else "Logged"
    for joint, (low, high) in zip(model.joints, model.angle_range.T, strict=True):
        yield label, f"{joint}: {low:.2f} to {high:.2f} rad"


def _parameters(figures: dict[str, Any]) -> Rows:
    """The identified parameters with their standard errors, or else the stated ones."""
    if not figures.get("identified"):
        for name, values in figures["actuators"].items():
            yield "Actuators", f"{name}: {_listed(np.atleast_1d(values), 5)}"
        return
    for name, estimate in figures["identified"].items():
        yield "Identified", f"{name}: {_with_errors(estimate, 5)}"


def _masses(report: dict[str, Any]) -> Rows:
    for key, name in (("link_mass_kg", "links"), ("tool_mass_kg", "tool beyond the URDF")):
        if key in report:
            yield "Masses", f"{name}: {_with_errors(report[key], 3)} kg"


def _held_out(model: KoopmanModel, report: dict[str, Any]) -> Rows:
    """Yield the held-out error: of the torque for a physics model, or else of the prediction."""
    yield "Data", f"{report['samples']} samples in {report['episodes']} episode(s)"
    if "held_out_torque_nm" not in report:
        ahead = f"{report['prediction_rmse_rad']:.3g} rad RMS after {report['prediction_time_s']} s"
        baseline = f"constant velocity gives {report['baseline_rmse_rad']:.3g} rad"
        yield "Prediction", f"{ahead} on held-out data; {baseline}"
        return
    torque = report["held_out_torque_nm"]
    overall = {name: np.sqrt(np.mean(np.square(values))) for name, values in torque.items()}
    ours = f"{overall['unexplained']:.3g} of {overall['total']:.3g} N·m RMS unexplained"
    stated = f"the stated links alone leave {overall['unexplained_by_urdf']:.3g}"
    yield "Torque", f"{ours} on held-out data; {stated}"
    yield "", f"at each joint: {_listed(torque['unexplained'], 2)} N·m"


def _response(report: dict[str, Any]) -> Rows:
    """What the measured frequency response shows, and the margins that the weights leave on it."""
    if "gear_stiffness" in report:
        pairs = zip(*report["gear_stiffness"].values(), strict=True)
        gears = ", ".join(f"{value:.0f} ± {error:.0f}" if value else "-" for value, error in pairs)
        yield "Gears", f"stiffness: {gears} N·m/rad, with {report['encoder_side']} encoders"
    if "resonances_hz" in report:
        found = report["resonances_hz"]
        yield "Resonances", f"{_listed(found, 2)} Hz" if found else "none found"
    if margins := report.get("margins"):
        text = (
            f"gain {margins['gain']:g}, delay {1e3 * margins['delay_s']:g} ms, peak sensitivity "
            f"{margins['peak_sensitivity']:.1f}; crossover at {margins['crossover_hz']:.1f} Hz"
        )
        yield "Margins", text if margins["measured"] else f"{text}, if the arm is rigid"


def _trials(model: KoopmanModel, report: dict[str, Any]) -> Rows:
    if report.get("trials") == []:
        yield "Closed loop", "not tried"
        return
    text = "stable" if report["closed_loop_stable"] else "not stable"
    for trial in report.get("trials", ()):
        if trial["chosen"]:
            text += (
                f" in simulated trials: {1e3 * trial['rmse_rad']:.2g} mrad RMS, with chatter of "
                f"{trial['chatter']:.2%} of torque_limit"
            )
    yield "Closed loop", text
    if model.weights:
        yield "Weights", ", ".join(f"{name} {value:g}" for name, value in model.weights.items())


def _verdict(report: dict[str, Any]) -> Rows:
    for warning in report["warnings"]:
        yield "Warning", warning
    consequence = "; the controller will refuse this model" if report["problems"] else ""
    yield "Verdict", report["verdict"] + consequence
