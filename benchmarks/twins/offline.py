"""Twins from their URDFs to the tours, without ROS. The commands are still a user's."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import outside, table
from benchmarks.rigs.hard_twins import LOGGED_TX40
from benchmarks.rigs.twins import HELD_OUT, TOURS, TWINS
from benchmarks.twins import common
from cck_ros import load_model
from cck_ros.core.progress import run_jobs


def _fitted_and_toured(twin, log, folder):
    """The model of a log, and its cells of the table. A rejected model is not run."""
    path, cells = common.fit(log, common.write_arm_file(twin, folder), folder)
    model = load_model(path)
    if model.report["verdict"] != "accepted":
        return model, [*cells, "", ""]
    return model, cells + [common.cell(twin, twin.run(model, twin.tour(kind))) for kind in TOURS]


def _row(name, twin, seconds):
    with TemporaryDirectory() as folder:
        log = Path(folder) / "recording.csv"
        recording = twin.record(log, seconds)
        if recording.fault:
            cells = [f"recorder: {common.cell(twin, recording)}", "", "", "", ""]
        else:
            cells = _fitted_and_toured(twin, log, Path(folder))[1]
    return [name, *cells, *common.baseline_cells(twin)]


def commission(twins, seconds=120):
    """Record, fit and tour each twin."""
    print(f"{common.LEGEND} The recording lasts {seconds:g} s.")
    print("Only gravity_compensated is set by hand. Two twins run at a time, each on one core.\n")
    jobs = [partial(_row, name, common.located(twin), seconds) for name, twin in twins.items()]
    table(common.HEADER, run_jobs(jobs, "twins"))


def main():
    """The four twins: the quick form of `benchmarks.twins.topics`."""
    commission(TWINS)


def held_out():
    """Five twins that nothing was tuned on."""
    commission(HELD_OUT)


def real_log():
    """A model of a real Stäubli TX40, from 9 s of its log, driving the TX40 twin."""
    twin = common.located(LOGGED_TX40)
    with TemporaryDirectory() as folder:
        model, cells = _fitted_and_toured(twin, outside("logs/tx40.csv"), Path(folder))
    shipped = [twin.run(replace(model, weights={}), twin.tour(kind)) for kind in TOURS]
    print(f"{common.LEGEND} The log has no dither, so the fit's own weights are cautious.\n")
    rows = [["The fit's weights", *cells], ["The shipped weights", *cells[: -len(TOURS)]]]
    rows[1] += [common.cell(twin, run) for run in shipped]
    baseline = common.baseline_cells(twin)
    table(common.HEADER, [row + baseline for row in rows])
    ours, stated = (model.report[key] for key in ("torque_rmse_nm", "urdf_torque_rmse_nm"))
    print(f"Unexplained on held-out data: {ours:.2f} N·m RMS; by the URDF alone, {stated:.1f}.\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(TWINS)}; default: all")
    parser.add_argument("--seconds", type=float, default=120, help="length of the recording")
    arguments = parser.parse_args()
    commission({name: TWINS[name] for name in arguments.names or TWINS}, arguments.seconds)
