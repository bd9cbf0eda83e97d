"""The public controller on a simulated arm, with a client that sends it things."""

from dataclasses import asdict

import numpy as np

import cck_ros
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.simulation.simulated_arm import SimulatedArm


class Driven:
    """The default arm, or a twin. ``time`` is that of the last step."""

    def __init__(self, model, twin=None, **settings):
        self.arm = twin.arm if twin else Arm()
        described = asdict(twin.arm.settings) if twin else {}
        self.controller = cck_ros.Controller(model, **described, **settings)
        self.rig = twin.rig() if twin else SimulatedArm(self.arm.settings, Imperfections())
        self.start = self.angle
        self.dt = model.dt
        self.time = -model.dt
        self.clock_offset = 0.0
        self.times, self.angles, self.torques = [], [], []

    @property
    def angle(self):
        return self.rig.state.reshape(4, -1)[2].copy()

    def run(self, seconds):
        for _ in range(round(seconds / self.dt)):
            self.time = len(self.times) * self.dt
            self.rig.advance_to(self.time)
            motor, motor_speed, link, link_speed = self.rig.measure().reshape(4, -1)
            rotors = (motor, motor_speed) if self.arm.actuators.elastic else ()
            torque = self.controller.step(self.time + self.clock_offset, link, link_speed, *rotors)
            self.rig.command(self.time, torque)
            self.times.append(self.time)
            self.angles.append(self.angle)
            self.torques.append(torque.copy())
        return self

    def play(self, messages, until, as_targets=False):
        """Send each message at the first step after its arrival. Return the times and angles."""
        for arrival, times, points in messages:
            self.run(self.dt * np.ceil((arrival - self.time) / self.dt - 1e-6))
            if as_targets:
                self.controller.follower.set_target(self.time, points[0, 0])
            else:
                self.controller.follow(times, *points.swapaxes(0, 1))
        self.run(until - self.time)
        assert self.controller.mode == "active", self.controller.fault
        return np.array(self.times), np.array(self.angles)

    @property
    def peak_torque(self):
        return np.abs(self.torques).max()

    def chatter(self, begin=0.0, end=np.inf):
        """The RMS change of the command in a period at the worst joint, in % of its limit."""
        times = np.array(self.times)
        steps = np.diff(np.array(self.torques)[(times >= begin) & (times < end)], axis=0)
        return 100 * (np.sqrt(np.mean(steps**2, axis=0)) / self.arm.torque_limit).max()
