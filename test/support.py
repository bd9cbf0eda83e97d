"""What several test modules need."""

import os
from pathlib import Path

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import supervised_mpc, supervised_pd
from cck_ros.laws.settings import MpcSettings
from cck_ros.logs.columns import QUANTITIES
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion
from cck_ros.simulation.simulated_arm import SimulatedArm

ROOT = Path(__file__).parents[1]


def outside(name):
    """A real log or URDF, which the project does not hold."""
    path = Path(os.environ.get("CCK_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is outside data; set CCK_DATA to the folder that has it")
    return path


class Bench:
    """A control loop and a rig, stepped by hand."""

    def __init__(self, model, arm=None, flaws=None, mpc=None, supervised=None, **safety):
        self.arm, safety = arm or Arm(), SafetySettings(**{"autostart": True, **safety})
        supervised = supervised or supervised_mpc(model, self.arm, mpc or MpcSettings(), safety)
        self.loop = Controller.from_law(supervised, self.arm, safety)
        self.rig = SimulatedArm(self.arm.settings, flaws or Imperfections())
        self.time, self.states, self.sensed, self.torques = 0.0, [], [], []

    def run(self, seconds, sense=lambda state: state, act=lambda torque: torque):
        for _ in range(round(seconds / self.loop.supervised.dt)):
            self.rig.advance_to(self.time)
            self.sensed.append(sense(self.rig.measure()))
            torque = self.loop.answer(self.time, self.sensed[-1], self.time)
            self.loop.prepare()
            self.states.append(self.rig.state)
            if torque is not None:
                self.torques.append(torque)
                self.rig.command(self.time, act(torque))
            self.time += self.loop.supervised.dt
        return self

    def go_to(self, angle, seconds):
        points = np.zeros((1, 3, self.arm.count))
        points[0, 0] = angle
        self.loop.follow_points(self.time, np.array([self.time + seconds]), points)
        return self

    @property
    def mode(self):
        return self.loop.supervisor.mode.value

    @property
    def angle(self):
        return self.rig.state.reshape(4, -1)[2]


def own_log(arm, seconds, flaws=None):
    """Column names and rows, as the recorder would write them."""
    supervised = supervised_pd(arm, 0.005, SafetySettings(), dither=0.03)
    bench = Bench(None, arm, flaws, supervised=supervised)
    bench.loop.follow_reference(
        RecordingMotion(arm, RecorderSettings(duration=seconds), 0.0, arm.home)
    )
    bench.run(seconds)
    assert bench.mode == "active"
    names = ["time", *(f"{joint}/{each}" for each in QUANTITIES for joint in arm.joints)]
    times = 0.005 * np.arange(len(bench.sensed))
    return names, np.column_stack([times, bench.sensed, bench.torques])


def as_text(names, rows, delimiter=","):
    cells = [names, *([f"{value:.12g}" for value in row] for row in rows)]
    return "".join(delimiter.join(row) + "\n" for row in cells)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path
