"""Estimates the external torque from the residual of the dynamics, for the other guards.

At each link, with r the gear ratio and φ the rotor's angle::

    external = H(θ) θ'' + C(θ, θ') θ' + G(θ) + r (I φ'' + b φ' + friction(φ') − τ)

The spring's torque cancels between the link and its rotor, so rigid and elastic arms share the
equation, and a wrong stiffness or offset does not enter it. An obstacle shows here, and so do a
blocked joint, a frozen reading and a wrong torque sign.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import clip
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.joints.actuators import Joints, drag

SMOOTHING = 0.012
"""The time constant in s of each of the two low-pass filters that the estimate passes through."""
SMOOTHING_WITHOUT_LINKS = 0.06
"""The same for an elastic link with no encoder, whose acceleration is taken from its rotor's."""
FINE_STEP = 6e-5
"""An encoder whose step is larger than this, in rad at the link, needs longer filters."""
MOST_SLOWING = 3.0
"""They are at most this many times as long."""
LOAD_TIME = 10.0
"""The time constant in s of the mean external torque, which counts as a load and not as a push."""


class ExternalTorque(Record):
    """The estimate. Torques are in N·m at the link, and arrays have shape (N,) unless stated."""

    motion: Array2
    """The links' ``[θ, θ', θ'']`` in the middle of the last interval; shape (3, N)."""
    link_torque: Array1
    """The torque that this motion takes, by the links' inverse dynamics."""
    joint_torque: Array1
    """What the joints take beyond Coulomb and viscous friction."""
    external: Array1
    """The estimate."""
    quick_external: Array1
    """The same after one filter only."""
    steady_external: Array1
    """Its mean over `LOAD_TIME`."""
    command: Array1
    """The command after the same two filters, so that the two compare without a lag."""
    quick_command: Array1
    """The command after one filter only."""
    smooth_link_torque: Array1
    """`link_torque` after one filter."""
    smooth_applied: Array1
    """The motor's whole torque after one filter."""
    speed: Array1
    """The motor's velocity after one filter, rad/s at the link."""
    last_applied: Array1
    """The motor's whole torque in the period before, N·m at the motor."""
    last_command: Array1
    """The command of that period, N·m at the motor."""
    smoothing: Array1
    """The filters' time constant for a fine encoder, s."""


@compilable
def restart_estimate(
    joints: Joints, estimate: ExternalTorque, believed: Array, command: Array, applied: Array
) -> None:
    """Reset the filters to an arm with no external torque.

    ``believed`` is a state with NaN for what no encoder gives; shape (4N,). ``command`` and
    ``applied`` are as for `update_estimate`.
    """
    for joint in range(joints.count):
        is_unseen = joints.elastic and math.isnan(believed[2 * joints.count + joint])
        estimate.smoothing[joint] = SMOOTHING_WITHOUT_LINKS if is_unseen else SMOOTHING
        estimate.last_applied[joint] = applied[joint]
        estimate.last_command[joint] = command[joint]
        estimate.smooth_link_torque[joint] = joints.ratio[joint] * applied[joint]
        estimate.smooth_applied[joint] = joints.ratio[joint] * applied[joint]
        estimate.external[joint] = 0.0
        estimate.quick_external[joint] = 0.0
        estimate.steady_external[joint] = 0.0
        estimate.command[joint] = 0.0
        estimate.quick_command[joint] = 0.0
        estimate.speed[joint] = 0.0


@compilable
def put_middle_motion(motion: Array, before: Array, after: Array, interval: float) -> None:
    """Write the links' ``[θ, θ', θ'']`` halfway between two states; shape (3, N)."""
    count = motion.shape[1]
    for joint in range(count):
        angle = 2 * count + joint
        velocity = 3 * count + joint
        motion[0, joint] = (before[angle] + after[angle]) / 2
        motion[1, joint] = (before[velocity] + after[velocity]) / 2
        motion[2, joint] = (after[velocity] - before[velocity]) / interval


@compilable
def _follow(filtered: Array, joint: int, value: float, share: float) -> None:
    """Take one step of a first-order low-pass filter."""
    filtered[joint] += share * (value - filtered[joint])


@compilable
def time_constant(estimate: ExternalTorque, steps: Array, joint: int) -> float:
    """Return the time constant of each of a joint's two filters, in s.

    It grows with the square root of the encoder's resolution, which ``steps`` has in rad.
    """
    slowing = clip(math.sqrt(steps[joint] / FINE_STEP), 1.0, MOST_SLOWING)
    return max(estimate.smoothing[joint], slowing * SMOOTHING)


@compilable
def update_estimate(
    joints: Joints,
    estimate: ExternalTorque,
    before: Array,
    after: Array,
    command: Array,
    applied: Array,
    steps: Array,
    late: float,
    interval: float,
) -> None:
    """Filter the residual of one ``interval``, in s, between the states ``before`` and ``after``.

    `ExternalTorque.link_torque` and `joint_torque` must have been written. ``command`` went out in
    that interval, and ``applied`` is the same plus what the driver adds; both are in N·m at the
    motor. The command before still acted for the share ``late`` of the interval. ``steps`` has each
    joint's encoder resolution in rad at the link.
    """
    count = joints.count
    for joint in range(count):
        ratio = joints.ratio[joint]
        acting = ratio * ((1 - late) * applied[joint] + late * estimate.last_applied[joint])
        commanded = ratio * ((1 - late) * command[joint] + late * estimate.last_command[joint])
        estimate.last_applied[joint] = applied[joint]
        estimate.last_command[joint] = command[joint]

        velocity = (before[count + joint] + after[count + joint]) / 2
        acceleration = (after[count + joint] - before[count + joint]) / interval
        rotor = joints.inertia[joint] * acceleration + drag(joints, joint, velocity)
        taken = estimate.link_torque[joint] + estimate.joint_torque[joint] + ratio * rotor

        share = 1 - math.exp(-interval / time_constant(estimate, steps, joint))
        _follow(estimate.quick_external, joint, taken - acting, share)
        _follow(estimate.external, joint, estimate.quick_external[joint], share)
        _follow(estimate.quick_command, joint, commanded, share)
        _follow(estimate.command, joint, estimate.quick_command[joint], share)
        _follow(estimate.smooth_link_torque, joint, estimate.link_torque[joint], share)
        _follow(estimate.smooth_applied, joint, acting, share)
        _follow(estimate.speed, joint, (after[joint] - before[joint]) / (ratio * interval), share)
        _follow(estimate.steady_external, joint, estimate.external[joint], interval / LOAD_TIME)
