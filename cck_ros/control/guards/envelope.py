"""Whether a state is one that the law may run in: its springs, angles and speeds."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.control.guards.finding import Finding, Response
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table

RUNNING_LOAD = 3.0
"""A spring torque over this many torque limits is a sensor's fault, even in a hard stop."""


@compilable
def is_inside(joints: Array, state: Array) -> bool:
    """Whether every angle, speed and deflection of a state of shape (4N,) is within its bounds."""
    count = len(joints)
    for index in range(count):
        joint = joints[index]
        angle = state[2 * count + index]
        deflection = state[index] - joint["ratio"] * angle - joint["offset"]
        if not (
            joint["lowest"] <= angle <= joint["highest"]
            and abs(state[3 * count + index]) <= joint["fastest"]
            and abs(deflection) <= RUNNING_LOAD * joint["full_deflection"]
        ):
            return False
    return True


class EnvelopeGuard:
    """``trusted`` bounds the link angles and velocities; shape (2, 2N)."""

    def __init__(self, arm: Arm, actuators: Actuators, trusted: Array) -> None:
        count = arm.count
        zero_state = np.zeros(4 * count)
        self._names = arm.joints
        self._actuators = actuators
        self._joints = table(
            count,
            lowest=trusted[0, :count],
            highest=trusted[1, :count],
            fastest=trusted[1, count:],
            ratio=actuators.gear_ratio,
            offset=-actuators.deflection(zero_state),
            full_deflection=arm.torque_limit * actuators.compliance,
        )
        self._is_inside = rehearsed(is_inside, self._joints, zero_state)

    def check(self, before: Array, after: Array, interval: float) -> Finding | None:
        if self._is_inside(self._joints, after):
            return None
        if reason := self._deflection(after, RUNNING_LOAD):
            return Finding(reason, Response.REST)
        reason = self._motion(after)
        return Finding(reason, Response.HOLD) if reason else None

    def objection_to_starting(self, state: Array) -> str:
        """Why the loop may not be enabled in a state; empty if it may."""
        return self._deflection(state, 1.0) or self._motion(state)

    def _deflection(self, state: Array, limits: float) -> str:
        """Objects if a spring seems to carry more than so many torque limits."""
        for index, deflection in enumerate(self._actuators.deflection(state)):
            if abs(deflection) > limits * self._joints[index]["full_deflection"]:
                load = abs(deflection) / self._actuators.compliance[index]
                return (
                    f"implausible spring deflection at {self._names[index]}: "
                    f"{deflection:.3f} rad, or {load:.1f} N·m. "
                    "Check the gear ratio, signs and offsets"
                )
        return ""

    def _motion(self, state: Array) -> str:
        """Objects to a link that is outside its trusted range, or too fast."""
        _, _, angles, velocities = quarters(state)
        rows = zip(self._names, self._joints, angles, velocities, strict=True)
        for name, joint, angle, velocity in rows:
            if not joint["lowest"] <= angle <= joint["highest"]:
                return (
                    f"{name} is at {angle:.2f} rad, outside the trained or allowed "
                    f"range, {joint['lowest']:.2f} to {joint['highest']:.2f}"
                )
            if not abs(velocity) <= joint["fastest"]:
                return f"{name} is too fast: {velocity:.2f} rad/s"
        return ""
