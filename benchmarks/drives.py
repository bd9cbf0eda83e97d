"""The Panda twin behind impedance-mode drives, from a slow host, commissioned by `Recorder`."""

import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import yaml

import cck_ros
from benchmarks.common import outside, table
from benchmarks.rigs.twins import PANDA
from cck_ros.simulation.closed_loop import drive

HOST_RATE = 100.0
GAINS = {
    "Soft": ((80,) * 4 + (20, 20, 10), (5,) * 4 + (1, 1, 0.5)),
    "Medium": ((400,) * 4 + (80, 80, 40), (20,) * 4 + (4, 4, 2)),
    "Stiff": ((600,) * 4 + (250, 150, 50), (50, 50, 50, 20, 10, 10, 5)),
}
"""The drives' stiffness in N·m/rad, and their damping in N·m·s/rad."""


def behind_drives(twin, stiffness, damping):
    """Return a twin whose drives have a PD, 5 ms of delay and 15-bit encoders, and no gravity."""
    twin = replace(twin, drive_stiffness=stiffness, drive_damping=damping)
    twin = replace(twin, gravity_compensated=False)
    return twin.flawed(command_delay=0.005, quantisation=2 * np.pi / 2**15)


def _send(controller, rig, time, readings):
    """One period of a user's loop."""
    rig.command(time, controller.step(time, *readings), *controller.drive_target)
    rig.advance_to(time + 1 / HOST_RATE)


def _read(rig):
    return rig.measure().reshape(4, -1)[2:]


def commission(twin, folder, seconds):
    """Record a twin and fit its model, as a user's program would."""
    arm, log = folder / "arm.yaml", folder / "log.csv"
    settings = {key: np.asarray(value).tolist() for key, value in asdict(twin.arm.settings).items()}
    arm.write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}), encoding="utf-8")
    recorder = cck_ros.Recorder(arm, log, duration=seconds, record_rate=HOST_RATE)
    rig = twin.rig()
    while not recorder.done:
        _send(recorder, rig, rig.time, _read(rig))
        if recorder.fault:
            raise RuntimeError(recorder.fault)
    return cck_ros.fit(log, arm=arm, identify=True)


def stopping_distance(twin, model, tour, move):
    """Return how far the tip gets, in m, once the readings turn to NaN in the middle of a move."""
    controller = cck_ros.Controller(model, twin.arm)
    controller.follow(tour.times, *tour.points.swapaxes(0, 1))
    rig = twin.rig()
    assert not drive(controller, rig, tour.times[2 * move + 1 : 2 * move + 3].mean()).fault
    rig.advance_to(rig.time + 1 / HOST_RATE)
    tips = [rig.tip]
    for _ in range(round(3 * HOST_RATE)):
        _send(controller, rig, rig.time, np.nan * _read(rig))
        tips.append(rig.tip)
    return np.linalg.norm(np.subtract(tips, tips[0]), axis=1).max()


def main():
    rows = []
    for name, gains in GAINS.items():
        twin = behind_drives(PANDA.at(outside("urdf")), *gains)
        with tempfile.TemporaryDirectory() as folder:
            model = commission(twin, Path(folder), 60)
        tour = twin.tour("wide")
        error, chatter = twin.score(twin.run(model, tour))
        stop = max(stopping_distance(twin, model, tour, move) for move in range(4))
        verdict = model.report["verdict"]
        label = f"{name}: {gains[0][0]} N·m/rad at the shoulder"
        rows.append([label, verdict, f"{error:.3f}", f"{chatter:.1f}", f"{100 * stop:.1f}"])
    table(["Drives", "Verdict", "Tip error, mm", "Chatter, %", "Longest stop at NaN, cm"], rows)
