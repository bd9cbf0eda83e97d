"""A control loop whose law and states are scripted."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import supervised_by_arm_file
from support import ScriptedLaw, steady_state

DT = 0.005
POSE = np.array([-0.49, 1.78])
MARK = [0.123, -0.321]
GOOD = steady_state(Arm(), POSE)
TWISTED = steady_state(Arm(), POSE, torque=np.array([0, 61]))
FAST = steady_state(Arm(), POSE, velocity=np.array([0, 9.1]))
UPRIGHT = {"gravity": (0, -9.81, 0)}


class Desk:
    """A loop around a scripted law, fed with whatever states a test likes."""

    def __init__(self, arm=None, told=None, **safety):
        self.arm = Arm(ArmSettings(**(arm or {})))
        self.law = ScriptedLaw(MARK)
        settings = SafetySettings(**{"autostart": True, "detect_faults": False, **safety})
        supervised = supervised_by_arm_file(self.law, self.arm, DT, settings)
        supervised = replace(supervised, **(told or {}))
        self.loop = Controller.from_law(supervised, self.arm, settings)
        self.law.engagements.clear()
        self.law.latencies.clear()
        self.law.payload = Mock()
        self.time = 10.0

    def feed(self, state=GOOD, steps=1, interval=DT):
        for _ in range(steps):
            self.time += interval
            torque = self.loop.answer(self.time, state, self.time)
            self.loop.prepare()
        return torque if torque is None else torque.tolist()

    def push(self, speed):
        """Jerk the second joint to a speed, in a way that its torque does not explain."""
        for step in range(1, 5):
            angle = POSE + np.array([0, speed * DT * step])
            torque = self.feed(steady_state(self.arm, angle, np.array([0, speed])))
        return torque

    def reference(self):
        return self.loop.follower.at(self.time + 100)[0]
