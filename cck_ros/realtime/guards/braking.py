"""Detects a hold or a yield that fails to stop the arm, as with a wrong torque sign."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.records import Record
from cck_ros.realtime.guards.findings import NOTHING, RUNAWAY, Finding, found
from cck_ros.realtime.joints.actuators import Joints

BRAKING_TIME = 2.0
"""The time in s that a hold is given to stop the arm."""
SPEED_SHARE = 0.5
"""After that, no motor may pass this share of its velocity limit."""


class Braking(Record):
    """How the arm moved when the hold or the yield took over."""

    time: float
    """s."""
    speed: float
    """The speed of the fastest motor or link, rad/s at the link."""


@compilable
def begin_braking(joints: Joints, braking: Braking, state: Array, time: float) -> None:
    """Store the time in s, and the greatest speed in a state of shape (4N,)."""
    count = joints.count
    braking.time = time
    braking.speed = 0.0
    for joint in range(count):
        motor_speed = abs(state[count + joint] / joints.ratio[joint])
        braking.speed = max(braking.speed, motor_speed, abs(state[3 * count + joint]))


@compilable
def check_braking(
    joints: Joints, braking: Braking, joint: int, state: Array, time: float
) -> Finding:
    """Report a motor that is faster than ``SPEED_SHARE · limit + grace``, in rad/s at the link.

    The grace is 1.5 times `Braking.speed` at first, and falls to zero in `BRAKING_TIME`.
    """
    grace = 1.5 * braking.speed * max(0.0, 1 - (time - braking.time) / BRAKING_TIME)
    speed = abs(state[joints.count + joint] / joints.ratio[joint])
    if speed > SPEED_SHARE * joints.velocity_limit[joint] + grace:
        return found(RUNAWAY, joint, speed)
    return NOTHING
