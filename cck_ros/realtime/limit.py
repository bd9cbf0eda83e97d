"""The last stage before the motors: every command passes through here, whichever law gave it.

A command is always finite, within the torque limit, and within the rate limit from each call to
the next. Where the driver adds gravity, or a drive its own PD, the torque limit holds for the sum.
Torques are in N·m at the motor, and arrays have shape (N,).
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import clip, store
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.dynamics import Chain, gravity_torque
from cck_ros.realtime.joints.actuators import Joints, drag, drive_torque

UNPROVEN_BAND = 0.3
"""How far a command may stray from its mean until its sign is proven, in torque limits."""
FREEZE_TIME = 0.25
"""The time constant in s of the mean command that ``safe_action: freeze`` goes on sending."""


class Demand(Record):
    """What a law asks of the motors in one period."""

    torque: Array1
    """All that the motors are to give, but for a drive's own PD."""
    feed_forward: Array1
    """The part of it that the reference's motion takes, where the law knows that."""
    position: Array1
    """For impedance-mode drives: where each motor should be at the time of the state, rad."""
    velocity: Array1
    """Its rate, rad/s."""
    acceleration: Array1
    """The rate of that, rad/s²."""
    angle: Array1
    """The link angles as best the law knows them, rad."""
    target: Array1
    """The link angles that it aimed to have, rad."""


class OutputSettings(Record):
    """What the driver adds to a command, and what is sent when feedback must stop."""

    driver_chain: Chain
    """The bodies whose weight the driver carries by itself; none if it carries none."""
    lead: float
    """From a state to the middle of the period in which its answer acts, s."""
    gravity_lead: float
    """From a state to when the driver evaluates gravity for its command, s; 0 for older models."""
    freezes: bool
    """Whether the safe torque is the mean command, and not ``safe_torque``."""
    safe_torque: Array1


class Output(Record):
    """The commands that have gone out."""

    has_driven: bool
    """Whether feedback has ever given a command. Until then nothing need be sent."""
    time: float
    """When the last command went out, s."""
    wanted: Array1
    """This period's command, to which the rate limit lets `sent` move from call to call."""
    sent: Array1
    """The last command."""
    applied: Array1
    """This period's command with all that the driver and the drives add."""
    mean: Array1
    """The mean command, less what went to friction."""
    fighting: Array1
    """The part of that mean which only balances a passing push, or a drive's own PD."""
    frozen: Array1
    """The command that would go on carrying the arm if feedback ended now."""
    position: Array1
    """The target of each drive's own PD, rad at the motor."""
    velocity: Array1
    """Its rate, rad/s."""


@compilable
def _put_driver_gravity(
    joints: Joints, settings: OutputSettings, added: Array, angle: Array
) -> None:
    """Write the driver's own gravity compensation at the link angles ``angle``, in rad."""
    gravity_torque(settings.driver_chain, added, angle)
    for joint in range(joints.count):
        added[joint] /= joints.ratio[joint]


@compilable
def take_over(
    joints: Joints, settings: OutputSettings, output: Output, torque: Array, state: Array
) -> None:
    """Initialise the output for a bumpless transfer from ``torque``, in a state of shape (4N,).

    The very first command is rate-limited from that torque. If the driver compensates gravity, it
    is limited from zero instead, since a command of zero then carries the arm.
    """
    added = scratch(joints.count)
    _put_driver_gravity(joints, settings, added, state[2 * joints.count : 3 * joints.count])
    for joint in range(joints.count):
        limit = joints.torque_limit[joint]
        output.mean[joint] = torque[joint] - added[joint]
        output.fighting[joint] = 0.0
        output.frozen[joint] = output.mean[joint]
        output.applied[joint] = torque[joint]
        if not output.has_driven:
            output.wanted[joint] = clip(output.mean[joint], -limit, limit)
            output.sent[joint] = 0.0 if len(settings.driver_chain.joints) else output.wanted[joint]


@compilable
def is_finite(demand: Demand) -> bool:
    """Return whether all that a demand asks of the motors is finite."""
    total = 0.0
    for joint in range(len(demand.torque)):
        total += demand.torque[joint] + demand.position[joint] + demand.velocity[joint]
    return math.isfinite(total)


@compilable
def limit_demand(
    joints: Joints,
    settings: OutputSettings,
    output: Output,
    demand: Demand,
    state: Array,
    unproven: Array,
    push: Array,
    resting: Array,
) -> None:
    """Set this period's command to the nearest that the limits allow to a finite demand.

    ``unproven`` marks the motors whose sign is still in doubt. ``push`` is the part of the external
    torque that is no steady load, in N·m at the link. ``resting`` is the torque that would hold
    the present pose, for an arm with impedance-mode drives and known links, and otherwise NaN.
    """
    count = joints.count
    gravity = scratch(count)
    pose = scratch(count)
    for joint in range(count):
        travel = settings.gravity_lead * demand.velocity[joint] / joints.ratio[joint]
        pose[joint] = state[2 * count + joint] + travel
    _put_driver_gravity(joints, settings, gravity, pose)
    for joint in range(count):
        limit = joints.torque_limit[joint]
        velocity = state[count + joint]
        angle_error = demand.position[joint] - state[joint]
        by_drive = drive_torque(joints, joint, angle_error, demand.velocity[joint] - velocity)
        command = clip(demand.torque[joint] + by_drive, -limit, limit) - by_drive - gravity[joint]
        if unproven[joint]:
            band = UNPROVEN_BAND * limit + joints.friction[joint]
            command = clip(command, output.mean[joint] - band, output.mean[joint] + band)
        change = joints.rate_limit[joint] * joints.dt
        command = clip(command, output.sent[joint] - change, output.sent[joint] + change)
        command = clip(command, -limit, limit)
        output.wanted[joint] = command
        output.applied[joint] = command + gravity[joint] + by_drive

        # The frozen command leaves out friction, which must stop the arm, and a push, which ends.
        carrying = command - drag(joints, joint, velocity)
        share = joints.dt / (FREEZE_TIME + joints.dt)
        output.mean[joint] += share * (carrying - output.mean[joint])
        fighting = -push[joint] / joints.ratio[joint] - by_drive
        output.fighting[joint] += share * (fighting - output.fighting[joint])
        output.frozen[joint] = output.mean[joint] - output.fighting[joint]
        if not math.isnan(resting[joint]):
            # The mean lags the pose and includes acceleration, which would deflect the drive's PD.
            output.frozen[joint] = resting[joint] - gravity[joint]

        gained = settings.lead * demand.acceleration[joint]
        travel = settings.lead * (demand.velocity[joint] + gained / 2)
        output.position[joint] = demand.position[joint] + travel
        output.velocity[joint] = demand.velocity[joint] + gained


@compilable
def want_safe_torque(
    joints: Joints, settings: OutputSettings, output: Output, reversed_motors: Array
) -> None:
    """Make the safe torque the command. Impedance-mode drives brake, and hold their last target.

    A motor that ``reversed_motors`` marks gets zero: its holding torque would pull the arm down.
    """
    for joint in range(joints.count):
        limit = joints.torque_limit[joint]
        torque = output.frozen[joint] if settings.freezes else settings.safe_torque[joint]
        output.wanted[joint] = 0.0 if reversed_motors[joint] else clip(torque, -limit, limit)
        output.velocity[joint] = 0.0


@compilable
def send(joints: Joints, output: Output, now: float, is_feedback: bool) -> None:
    """Move `Output.sent` towards `Output.wanted` by at most ``rate_limit · elapsed time``.

    ``now`` is in s, and at most one period counts as elapsed. ``is_feedback`` is False for the safe
    torque, which needs no ramp if nothing has been sent before.
    """
    elapsed = clip(now - output.time, 1e-12, joints.dt) if output.has_driven else 1e-12
    if not (output.has_driven or is_feedback):
        store(output.sent, output.wanted)
    for joint in range(joints.count):
        change = joints.rate_limit[joint] * elapsed
        sent = output.sent[joint]
        output.sent[joint] = clip(output.wanted[joint], sent - change, sent + change)
    output.time = now
    if is_feedback:
        output.has_driven = True
    else:
        store(output.applied, output.sent)
