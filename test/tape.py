"""A follower on its own, judged by dense samples and their finite differences."""

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.reference.follower import Follower
from cck_ros.reference.limits import MotionLimits

STEP = 1e-3


class Tape:
    """A follower, and what the law would have read from it as time went by."""

    def __init__(self, angle=(0.0, 0.0), approach_speed=1.0, engaged=True, **arm):
        self.limits = MotionLimits.of(Arm(ArmSettings(**{"home": (0.0, 1.0), **arm})))
        self.follower = Follower(approach_speed, 1.5 * self.limits.velocity, self.limits)
        self.steps = 0
        self.parts = []
        if engaged:
            self.follower.engage(0.0, np.array(angle), np.zeros(2))

    @property
    def now(self):
        return self.steps * STEP

    @property
    def samples(self):
        return np.concatenate(self.parts)

    def run(self, seconds):
        count = max(round(seconds / STEP), 1)
        self.parts.append(self.follower.sample(STEP * (self.steps + np.arange(count))))
        self.steps += count
        return self.parts[-1]

    def send(self, after, angles, delay=0.0):
        """Poses at rest, at times after a stamp that is ``delay`` from now."""
        points = np.zeros((len(after), 3, 2))
        points[:, 0] = angles
        start = self.now + delay
        return self.follower.follow_points(self.now, start + np.array(after, float), points, start)

    def play(self, messages, as_targets=False):
        """Send messages whose times count from now. Returns their warnings."""
        begin, warnings = self.now, []
        for arrival, times, points in messages:
            if begin + arrival > self.now + STEP / 2:
                self.run(begin + arrival - self.now)
            if as_targets:
                warnings.append(self.follower.set_target(self.now, points[0, 0]))
            else:
                warnings.append(self.follower.follow_points(self.now, begin + times, points))
        return warnings

    def check(self, acceleration=None):
        """The tape is smooth, and within the limits."""
        angle, velocity, _ = self.samples.swapaxes(0, 1)
        slope = np.diff(angle, axis=0) / STEP
        np.testing.assert_allclose(slope, (velocity[1:] + velocity[:-1]) / 2, atol=5e-3)
        bend = np.abs(np.diff(velocity, axis=0)).max(axis=0) / STEP
        assert (bend <= 1.03 * (acceleration or self.limits.acceleration)).all()
        assert (np.abs(velocity) <= 1.03 * self.limits.velocity).all()
        assert (angle >= self.limits.lower - 2e-3).all()
        assert (angle <= self.limits.upper + 2e-3).all()


def quintic_plan(first, last, seconds, rate):
    """Times and exact points of shape (K, 3, N), from rest to rest."""
    times = np.linspace(0, seconds, round(seconds * rate) + 1)
    x = times / seconds
    shape = [10 * x**3 - 15 * x**4 + 6 * x**5, 30 * x**2 * (1 - x) ** 2 / seconds]
    shape.append(60 * x * (1 - x) * (1 - 2 * x) / seconds**2)
    points = np.multiply.outer(np.transpose(shape), np.subtract(last, first))
    points[:, 0] += first
    return times, points
