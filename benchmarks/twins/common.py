"""What the benchmarks on the twins share: a user's files, and the table of tours."""

import json
import sys
from dataclasses import asdict

from benchmarks.common import cck, outside
from benchmarks.rigs.twins import TOURS

HEADER = [
    "Twin",
    "Verdict",
    "Fit, s",
    "Fit, MB",
    *(f"{law}, {tour}" for law in ("CCK", "Computed torque") for tour in TOURS),
]
LEGEND = "Mean tip error in mm, with chatter in % of the torque limit in brackets."


def located(twin):
    """The twin with its URDF, which is outside data."""
    if not outside(f"urdf/{twin.urdf}").exists():
        sys.exit(f"{twin.urdf} is outside data; set CCK_DATA to the folder that has urdf/.")
    return twin.at(outside("urdf"))


def write_parameters(path, values):
    """Write a parameter file. ROS takes no empty list, so those are left out."""
    stated = {name: value for name, value in values.items() if value != ()}
    path.write_text(json.dumps({"/**": {"ros__parameters": stated}}))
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
    return write_parameters(folder / "truth.yaml", values)


def fit(log, arm_file, folder):
    """Run `cck fit --identify`. Returns the model's file, and its three cells of the table."""
    path = folder / "model.npz"
    report, seconds, peak = cck("fit", log, "--arm", arm_file, "--identify", "-o", path)
    return path, [report["verdict"], f"{seconds:.0f}", f"{peak:.0f}"]


def cell(twin, run):
    if run.fault:
        return f"fault at {run.times[-1]:.1f} s: {run.fault}"
    error, chatter = twin.score(run)
    return f"{error:.3f} ({chatter:.2f})"


def baseline_cells(twin):
    """Computed torque with PID on each tour. It runs offline, with no transport in its way."""
    return [cell(twin, twin.run(twin.baseline(), twin.tour(tour))) for tour in TOURS]
