"""A model and its verdict, as `cck fit` and `cck inspect` print them."""

from cck_ros.cli.tracking import Output
from cck_ros.koopman.model import KoopmanModel
from cck_ros.koopman.storage import describe


def present(model: KoopmanModel) -> Output:
    """A model's metadata and verdict."""
    figures = describe(model)
    figures |= figures.pop("report") | {"lifted_size": model.observables.size}
    report = model.report
    lines = [
        f"Model       {model.method}, {model.observables.kind} observables, "
        f"{model.observables.size} lifted states, format version {figures['format_version']}",
        f"Timing      step {1e3 * model.dt:g} ms, delay {1e3 * model.delay:g} ms",
    ]
    for joint, (low, high) in zip(model.joints, model.angle_range.T, strict=True):
        lines.append(f"Range       {joint}: {low:.2f} to {high:.2f} rad")
    for name, values in figures["actuators"].items() if "identified" not in report else ():
        shown = ", ".join(
            f"{each:.5g}" for each in (values if isinstance(values, list) else [values])
        )
        lines.append(f"Actuators   {name}: {shown}")
    for name, estimate in report.get("identified", {}).items():
        pairs = zip(estimate["value"], estimate["uncertainty"], strict=True)
        lines.append(f"Identified  {name}: " + ", ".join(f"{v:.5g} ± {e:.2g}" for v, e in pairs))
    if "verdict" in report:
        lines += [
            f"Data        {report['samples']} samples in {report['episodes']} episode(s)",
            f"Prediction  {report['prediction_rmse_rad']:.3g} rad RMS after "
            f"{report['prediction_time_s']} s on held-out data; constant velocity gives "
            f"{report['baseline_rmse_rad']:.3g} rad",
            f"Closed loop {'' if report['closed_loop_stable'] else 'not '}stable on the model",
            *(f"Warning     {warning}" for warning in report["warnings"]),
            f"Verdict     {report['verdict']}"
            + ("; the controller will refuse this model" if report["problems"] else ""),
            *(f"  - {problem}" for problem in report["problems"]),
        ]
    return figures, "\n".join(lines)
