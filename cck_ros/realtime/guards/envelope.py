"""Checks the springs' deflections, the links' angles and speeds, and the tracking error."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.realtime.guards.findings import (
    DEFLECTION,
    NOTHING,
    OUT_OF_RANGE,
    TOO_FAST,
    TRACKING_ERROR,
    Finding,
    found,
)
from cck_ros.realtime.joints.actuators import Joints, deflection

RUNNING_LOAD = 3.0
"""A spring torque over this many torque limits is a sensor's fault, even in a hard stop."""


@compilable
def check_envelope(joints: Joints, trusted: Array, state: Array, load: float) -> Finding:
    """Report a spring that carries over ``load`` torque limits, or a link outside its bounds.

    ``trusted`` has the least and the greatest link angles and velocities; shape (2, 2N).
    """
    count = joints.count
    for joint in range(count):
        twist = deflection(joints, joint, state)
        if abs(twist) > load * joints.torque_limit[joint] * joints.compliance[joint]:
            return found(DEFLECTION, joint, twist)
    for joint in range(count):
        angle = state[2 * count + joint]
        velocity = state[3 * count + joint]
        if not trusted[0, joint] <= angle <= trusted[1, joint]:
            return found(OUT_OF_RANGE, joint, angle)
        if not abs(velocity) <= trusted[1, count + joint]:
            return found(TOO_FAST, joint, velocity)
    return NOTHING


@compilable
def check_tracking(angle: Array, target: Array, largest_error: float) -> Finding:
    """Report the worst joint, if any is further than ``largest_error`` in rad from its target."""
    finding = NOTHING
    worst = largest_error
    for joint in range(len(angle)):
        error = abs(angle[joint] - target[joint])
        if not error <= largest_error and not error <= worst:
            worst = error
            finding = found(TRACKING_ERROR, joint, error)
    return finding
