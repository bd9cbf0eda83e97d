"""The code in docs/python.md."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.simulation.plant import Plant
from support import ROOT

PAGE = (ROOT / "docs/python.md").read_text(encoding="utf-8")
CONTROL_LOOP, FIT_AND_SIMULATE = re.findall(r"```python\n(.*?)```", PAGE, re.S)
DT = 0.005


class Robot:
    """The default arm, behind the vendor's library that the page imagines."""

    def __init__(self):
        self.plant = Plant(Arm())
        self.state = self.plant.resting(Arm().home)
        self.time = 1000.0

    def read(self):
        names = ("motor_position", "motor_velocity", "position", "velocity")
        readings = dict(zip(names, self.state.reshape(4, 2), strict=True))
        return SimpleNamespace(time=self.time, **readings)

    def send(self, torque):
        self.state = self.plant.advance(self.state, torque, DT)
        self.time += DT


def test_the_control_loop_takes_the_arm_to_its_goal():
    robot = Robot()
    exec(CONTROL_LOOP, {"robot": robot})
    np.testing.assert_allclose(robot.read().position - Arm().home, [0.2, -0.1], atol=1e-4)


@pytest.mark.study
def test_fitting_and_simulating(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(FIT_AND_SIMULATE, names)
    assert names["run"].mean_error < 1e-5 < names["paper_run"].mean_error < 1e-3
