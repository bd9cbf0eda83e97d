"""What the benchmarks on the twins share: a user's files, and the table of tours."""

import json
import os
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks.common import cck
from cck_ros import load_model
from cck_ros.studies.twins import TOURS

DATA = Path(os.environ.get("CCK_DATA", Path(__file__).parents[2] / "shared" / "data"))
HEADER = [
    "Twin",
    "Verdict",
    *(f"{law}, {tour}" for law in ("CCK", "Computed torque") for tour in TOURS),
]
LEGEND = "Mean tip error in mm, with chatter in % of the torque limit in brackets."


def located(twin):
    """The twin with its URDF, which is outside data."""
    if not (DATA / "urdf" / twin.urdf).exists():
        sys.exit(f"{twin.urdf} is outside data; set CCK_DATA to the folder that has urdf/.")
    return twin.at(DATA / "urdf")


def write_parameters(path, values):
    path.write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return path


def write_arm_file(twin, folder):
    """Run `cck arm`, and make the one edit that a user may need."""
    path = folder / "arm.yaml"
    flags = [*(["--tip", twin.tip] if twin.tip else []), *([] if twin.springs else ["--rigid"])]
    cck("arm", twin.folder / twin.urdf, "-o", path, *flags)
    if twin.gravity_compensated:
        text = path.read_text().replace("gravity_compensated: false", "gravity_compensated: true")
        path.write_text(text)
    return path


def write_truth(twin, folder):
    """The parameter file for the MuJoCo node, which nothing else reads."""
    values = asdict(twin.true_settings) | asdict(twin.true_imperfections)
    return write_parameters(folder / "truth.yaml", {k: v for k, v in values.items() if v != ()})


def fit(log, arm_file, folder):
    """Run `cck fit --identify`. Returns the model's file, and the verdict in words."""
    path = folder / "model.npz"
    report, seconds, _ = cck("fit", log, "--arm", arm_file, "--identify", "-o", path)
    return path, f"{report['verdict']}, in {seconds:.0f} s"


def cell(twin, run):
    if run.fault:
        return f"fault at {run.times[-1]:.1f} s: {run.fault}"
    error, chatter = twin.score(run)
    return f"{error:.3f} ({chatter:.2f})"


def baseline_cells(twin):
    """Computed torque with PID on each tour. It runs offline, with no transport in its way."""
    return [cell(twin, twin.run(twin.baseline(), twin.tour(tour))) for tour in TOURS]


def offline_row(name, twin, folder, log=None):
    """Record a twin unless there is a log, fit the log, and run both tours; all without ROS."""
    if log is None:
        log = folder / "recording.csv"
        recording = twin.record(log)
        if recording.fault:
            return [name, f"recorder: {cell(twin, recording)}", "", "", *baseline_cells(twin)]
    path, verdict = fit(log, write_arm_file(twin, folder), folder)
    ours = [cell(twin, twin.run(load_model(path), twin.tour(tour))) for tour in TOURS]
    return [name, verdict, *ours, *baseline_cells(twin)]
