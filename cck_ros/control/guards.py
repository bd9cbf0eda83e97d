"""Checks on a state, each of which returns its objection in words, or nothing."""

import numpy as np

from cck_ros.arm.actuators import Actuators, ElasticActuators
from cck_ros.arm.arm import Arm
from cck_ros.core.arrays import Array, quarters

RUNNING_LOAD = 3.0
"""A spring torque over this many torque limits is a sensor's fault, even in a hard stop."""
SETTLED_RATE = 10
"""The number of intervals from which the rate of the states is judged."""


class Guards:
    """``trusted`` bounds the link angles and velocities; shape (2, 2N)."""

    def __init__(self, arm: Arm, actuators: Actuators, dt: float, trusted: Array) -> None:
        self._arm, self._actuators, self._dt, self._trusted = arm, actuators, dt, trusted
        self._rows = np.eye(4 * arm.count)[2 * arm.count :]
        box = trusted
        if isinstance(actuators, ElasticActuators):
            self._rows = np.vstack([self._rows, actuators.coordinates()[: arm.count, :-1]])
            reach = RUNNING_LOAD * arm.torque_limit / actuators.stiffness
            box = np.hstack([trusted, actuators.offset + np.outer([-1, 1], reach)])
        self._low, self._high = box
        self.forget_rate()

    def forget_rate(self) -> None:
        """Start measuring the rate afresh."""
        self.intervals, self.mean_interval = 0, self._dt

    def count_interval(self, interval: float) -> None:
        """Take the time between two states."""
        self.intervals += 1
        if self.intervals > SETTLED_RATE:  # From here on, one stall is not a low rate.
            interval = min(interval, self.mean_interval + 2 * self._dt)
        self.mean_interval += max(0.02, 1 / self.intervals) * (interval - self.mean_interval)

    def rate(self, slack: float) -> str:
        """Objects if states come more than ``slack`` periods apart."""
        if self.intervals < SETTLED_RATE or self.mean_interval <= slack * self._dt:
            return ""
        return (
            f"states are slow: {1 / self.mean_interval:.0f} Hz, where the model needs "
            f"{1 / self._dt:.0f} Hz. Raise the driver's rate, or fit with a longer --dt"
        )

    def all_well(self, state: Array) -> bool:
        """A quick way to know that neither `deflection`, when running, nor `motion` objects."""
        values = self._rows.dot(state)
        return not np.count_nonzero((values < self._low) | (values > self._high))

    def deflection(self, state: Array, limits: float) -> str:
        """Objects if a spring seems to carry more than so many torque limits."""
        if not isinstance(self._actuators, ElasticActuators):
            return ""
        deflection = self._actuators.deflection(state)
        load = np.abs(self._actuators.stiffness * deflection)
        worst = (load / self._arm.torque_limit).argmax()
        if load[worst] <= limits * self._arm.torque_limit[worst]:
            return ""
        return (
            f"implausible spring deflection at {self._arm.joints[worst]}: "
            f"{deflection[worst]:.3f} rad, or {load[worst]:.1f} N·m. "
            "Check the gear ratio, signs and offsets"
        )

    def motion(self, state: Array) -> str:
        """Objects to a link that is outside its trusted range, or too fast."""
        _, _, angle, velocity = quarters(state)
        for index, joint in enumerate(self._arm.joints):
            low, high = self._trusted[:, index]
            if not low <= angle[index] <= high:
                return (
                    f"{joint} is at {angle[index]:.2f} rad, outside the trained or allowed "
                    f"range, {low:.2f} to {high:.2f}"
                )
            if abs(velocity[index]) > self._trusted[1, self._arm.count + index]:
                return f"{joint} is too fast: {velocity[index]:.2f} rad/s"
        return ""
