"""What several test modules need."""

import os
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.joints import joints_of
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import link_angles
from cck_ros.laws.law import ControlError, Law
from cck_ros.logs.columns import QUANTITIES
from cck_ros.realtime.data import SEND
from cck_ros.simulation.closed_loop import step_on_state
from cck_ros.simulation.rehearsal import rehearse_recording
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

    def __init__(self, model, arm=None, flaws=None, **settings):
        self.arm = arm or Arm()
        self.loop = Controller(model, self.arm, **settings)
        self.rig = SimulatedArm(self.arm.settings, flaws or Imperfections())
        self.time, self.states, self.sensed, self.torques = 0.0, [], [], []

    def run(self, seconds, sense=lambda state: state, act=lambda torque: torque):
        for _ in range(round(seconds / self.loop.dt)):
            self.rig.advance_to(self.time)
            self.sensed.append(sense(self.rig.measure()))
            torque = step_on_state(self.loop, self.time, self.sensed[-1])
            self.loop.prepare()
            self.states.append(self.rig.state)
            if self.loop.status & SEND:
                self.torques.append(torque)
                self.rig.command(self.time, act(torque))
            self.time += self.loop.dt
        return self

    def go_to(self, angle, seconds):
        points = np.zeros((1, 3, self.arm.count))
        points[0, 0] = angle
        self.loop.follower.follow_points(self.time, np.array([self.time + seconds]), points)
        return self

    @property
    def mode(self):
        return self.loop.mode

    @property
    def angle(self):
        return self.rig.state.reshape(4, -1)[2]


def own_log(arm, seconds, flaws=None):
    """Column names and rows of what the recorder writes, with the columns in a state's order."""
    rig = SimulatedArm(arm.settings, flaws or Imperfections())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        config = Config(**asdict(arm.settings), output=str(path), duration=seconds, floor=-1e3)
        run = rehearse_recording(config, rig)
        header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
        rows = np.loadtxt(path, delimiter=",", skiprows=1)[: round(seconds / 0.005)]
    assert not run.fault
    names = ["time", *(f"{joint}/{each}" for each in QUANTITIES for joint in arm.joints)]
    return names, rows[:, [header.index(name) for name in names]]


def exact_model(settings, delay=0.0):
    """The physics model of an arm file, with no fit."""
    arm = Arm(settings)
    size = (4 if arm.actuators.elastic else 3) * arm.count
    data_range = np.outer([-0.5, 0.5], np.ones(size))
    data_range[:, link_angles(arm.count)] += arm.home
    model = physics_model(arm.joints, 0.005, arm.actuators, arm.linkage.bodies(), data_range)
    return replace(model, delay=delay)


def joints_with(**settings):
    """The `Joints` of the default arm with some settings changed, at 200 Hz."""
    arm = Arm(ArmSettings(**settings))
    return joints_of(arm, arm.actuators, 0.005)


def as_text(names, rows, delimiter=","):
    cells = [names, *([f"{value:.12g}" for value in row] for row in rows)]
    return "".join(delimiter.join(row) + "\n" for row in cells)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


class ScriptedLaw(Law):
    """Gives the torque that it is told to, and keeps what the loop gave it."""

    def __init__(self, torque=(0.123, -0.321)):
        self.torque = np.array(torque)
        self.dt = 0.005
        self.fails = ""
        self.angle = np.zeros(len(torque))
        self.target = np.zeros(len(torque))
        self.engagements = []
        self.latencies = []

    def engage(self, initial):
        self.engagements.append(initial)

    def step(self, time, state):
        if self.fails == "step":
            raise ControlError("the step failed")
        return self.torque

    def prepare(self, latency):
        if self.fails == "prepare":
            raise ControlError("the preparation failed")
        self.latencies.append(latency)


def steady_state(arm, angle, velocity=0.0, torque=0.0):
    """The state of shape (4N,) in which each rotor moves with its link, and carries a torque."""
    actuators = arm.actuators
    angle = np.array(angle, dtype=float)
    velocity = velocity + np.zeros(arm.count)
    state = np.concatenate([angle, velocity, angle, velocity])
    state[: 2 * arm.count] *= np.tile(actuators.gear_ratio, 2)
    state[: arm.count] += torque * actuators.compliance - actuators.deflection(state)
    return state
