"""A controller whose law and states are scripted."""

import numpy as np

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.payload import adaptation_of
from cck_ros.realtime.data import SEND
from cck_ros.simulation.closed_loop import step_on_state
from support import ScriptedLaw, steady_state

DT = 0.005
POSE = np.array([-0.49, 1.78])
MARK = [0.123, -0.321]
GOOD = steady_state(Arm(), POSE)
TWISTED = steady_state(Arm(), POSE, torque=np.array([0, 61]))
FAST = steady_state(Arm(), POSE, velocity=np.array([0, 9.1]))
UPRIGHT = {"gravity": (0, -9.81, 0)}
ENTRY = np.eye(8)


class Desk:
    """A controller around a scripted law, fed with whatever states a test likes."""

    def __init__(self, arm=None, **settings):
        self.arm = Arm(ArmSettings(**(arm or {})))
        self.law = ScriptedLaw(MARK)
        self.loop = Controller(self.law, self.arm, **{"detect_faults": False, **settings})
        self.state = self.loop.period.state
        self.time = 10.0
        if settings.get("adapt"):  # Only the MPC learns, but the guards can pause it all the same.
            parameters = self.loop.period.parameters
            mpc = parameters.mpc.replace(adaptation=adaptation_of(self.loop.design))
            self.loop.period.use(parameters.replace(mpc=mpc))

    def answer(self, state=GOOD, interval=DT, late=0.0):
        """Take one step. Returns the command as a list, or None if it need not be sent."""
        self.time += interval
        torque = step_on_state(self.loop, self.time, state, self.time + late if late else np.nan)
        return torque.tolist() if self.loop.status & SEND else None

    def feed(self, state=GOOD, steps=1, interval=DT):
        for _ in range(steps):
            torque = self.answer(state, interval)
            self.loop.prepare()
        return torque

    def push(self, speed):
        """Jerk the second joint to a speed, in a way that its torque does not explain."""
        for step in range(1, 5):
            angle = POSE + np.array([0, speed * DT * step])
            torque = self.feed(steady_state(self.arm, angle, np.array([0, speed])))
        return torque

    def aim(self, angle, seconds=9.0):
        self.loop.follow([self.time + seconds], [angle])

    def reference(self):
        return self.loop.follower.at(self.time + 100)[0]

    @property
    def driver(self):
        """The law that gave the last torque."""
        return (None, "track", "hold", "yield")[self.state.modes.engaged]

    @property
    def has_paused_learning(self):
        return self.state.mpc.payload.periods_to_wait > 0
