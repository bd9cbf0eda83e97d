"""The two laws that take over at a fault: the hold, and the yield. Both are PD at the motors.

    τ = support + low-pass(spring − D φ'),        K = k M(θ),        D = d M(θ)

M is the rotors' inertia, plus the links' on a rigid arm, so every mode has the same loop at every
pose. The support is the model's gravity torque, and never the last command, which may have been
resisting a push. Impedance-mode drives get the spring's anchor, and close the loop themselves.

The **hold** keeps the arm at an anchor, which slips once the spring asks for half the torque limit.
So a fast arm is braked, and not flung back. The **yield** gives way: its spring slips at a small
torque, which holds a light load that the model lacks, but never leans hard on an obstacle. Nor does
it pull harder than the world does, so an arm that is let go does not spring back.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, clip, fill, store
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.dynamics import Chain, inertia_matrix
from cck_ros.realtime.joints.actuators import Joints, has_impedance_drive
from cck_ros.realtime.limit import Demand

SAG_RATE = 0.3
"""The hold's integral gain over its stiffness, 1/s. That is slow enough to be stable on any arm."""


class Gains(Record):
    """The gains of a PD for each unit of inertia."""

    stiffness: float
    """k, 1/s²."""
    damping: float
    """d, 1/s."""
    smoothing: float
    """The low-pass filter's time constant, s. It keeps the PD from exciting a resonance."""


class HoldSettings(Record):
    """Arrays have shape (N,), and are at the motor."""

    chain: Chain
    """The links that count towards M: none if the joints are elastic, or the links unknown."""
    firm: Gains
    """Gains well within those with which the tracking law has just been stable."""
    gentle: Gains
    """Gains for an arm of which nothing is known, or that has been seen to oscillate."""
    stated_stiffness: Array1
    """The arm file's gain in N·m/rad, which is used as it is; zero where it states none."""
    stated_damping: Array1
    """The same in N·m·s/rad."""
    holding_limit: Array1
    """The torque at which the yield's spring slips, N·m."""


class Hold(Record):
    """The memory of either law. Arrays have shape (N,), and are at the motor."""

    anchor: Array1
    """The angle at which the spring is slack, rad."""
    angle: Array1
    """The angle in the last period, rad."""
    spring: Array1
    """The torque of the spring, N·m."""
    pushed: Array1
    """An upper bound on the external torque's size, N·m; infinite where that is not known."""
    sag: Array1
    """The hold's integral term, which makes up for errors in the support, N·m."""
    feedback: Array1
    """The filtered PD, N·m."""


@compilable
def start_hold(joints: Joints, hold: Hold, demand: Demand, state: Array) -> None:
    """Anchor the spring at the motor angles of a state of shape (4N,), and clear the memory."""
    count = joints.count
    store(hold.anchor, state[:count])
    store(hold.angle, state[:count])
    store(demand.target, state[2 * count : 3 * count])
    fill(hold.pushed, math.inf)
    for memory in (hold.spring, hold.sag, hold.feedback, demand.velocity, demand.acceleration):
        fill(memory, 0.0)


@compilable
def _put_gains(joints: Joints, gains: Array, inertia: Array, rate: float, stated: Array) -> None:
    """Write the gain matrix ``rate · inertia`` of a PD; shape (N, N).

    A joint with a ``stated`` gain above zero gets that alone, and is decoupled from the others. The
    row of an impedance-mode drive is zero, since the drive closes that loop.
    """
    for row in range(joints.count):
        for column in range(joints.count):
            is_stated = stated[row] > 0 or stated[column] > 0
            gains[row, column] = 0.0 if is_stated else rate * inertia[row, column]
        gains[row, row] += stated[row]
        if has_impedance_drive(joints, row):
            fill(gains[row], 0.0)


@compilable
def _slip_anchor(joints: Joints, hold: Hold, stiffness: Array, joint: int, torque: float) -> None:
    """Clip a joint's anchor so that ``K |anchor − φ| ≤ torque``, in N·m. K includes a drive's."""
    slack = torque / (stiffness[joint, joint] + joints.drive_stiffness[joint])
    angle = hold.angle[joint]
    hold.anchor[joint] = clip(hold.anchor[joint], angle - slack, angle + slack)


@compilable
def _stretch_hold(joints: Joints, hold: Hold, stiffness: Array, state: Array) -> None:
    """Set the hold's spring torque to ``K (anchor − φ)``, and integrate it into `Hold.sag`."""
    stretch = scratch(joints.count)
    store(hold.angle, state[: joints.count])
    for joint in range(joints.count):
        _slip_anchor(joints, hold, stiffness, joint, 0.5 * joints.torque_limit[joint])
        stretch[joint] = hold.anchor[joint] - hold.angle[joint]
    fill(hold.spring, 0.0)
    add_product(hold.spring, stiffness, stretch)
    for joint in range(joints.count):
        limit = joints.torque_limit[joint]
        sag = hold.sag[joint] + SAG_RATE * joints.dt * hold.spring[joint]
        hold.sag[joint] = clip(sag, -limit, limit)


@compilable
def _stretch_yield(
    joints: Joints, hold: Hold, stiffness: Array, holding_limit: Array, state: Array
) -> None:
    """Change the spring's torque by ``−K Δφ``, up to the holding limit or the external torque."""
    retreat = scratch(joints.count)
    most = scratch(joints.count)
    for joint in range(joints.count):
        retreat[joint] = hold.angle[joint] - state[joint]
        hold.angle[joint] = state[joint]
        most[joint] = min(holding_limit[joint], hold.pushed[joint])
        _slip_anchor(joints, hold, stiffness, joint, most[joint])
    add_product(hold.spring, stiffness, retreat)
    for joint in range(joints.count):
        hold.spring[joint] = clip(hold.spring[joint], -most[joint], most[joint])


@compilable
def hold_or_yield(
    joints: Joints,
    settings: HoldSettings,
    gains: Gains,
    hold: Hold,
    demand: Demand,
    state: Array,
    support: Array,
    rotor_inertia: Array,
    yields: bool,
) -> None:
    """Write one period's demand of the yield if ``yields``, and otherwise of the hold.

    ``state`` has shape (4N,). ``support`` is the torque in N·m that holds the present pose, and
    ``rotor_inertia`` in kg·m² is added to the diagonal of M. Both have shape (N,).
    """
    count = joints.count
    inertia = scratch((count, count))
    inertia_matrix(settings.chain, inertia, state[2 * count : 3 * count])
    for joint in range(count):
        inertia[joint, joint] += rotor_inertia[joint]
    stiffness = scratch((count, count))
    damping = scratch((count, count))
    _put_gains(joints, stiffness, inertia, gains.stiffness, settings.stated_stiffness)
    _put_gains(joints, damping, inertia, gains.damping, settings.stated_damping)

    if yields:
        _stretch_yield(joints, hold, stiffness, settings.holding_limit, state)
    else:
        _stretch_hold(joints, hold, stiffness, state)
    braking = scratch(count)
    add_product(braking, damping, state[count : 2 * count])
    share = -math.expm1(-joints.dt / gains.smoothing)
    for joint in range(count):
        hold.feedback[joint] += share * (hold.spring[joint] - braking[joint] - hold.feedback[joint])
        demand.torque[joint] = support[joint] + hold.sag[joint] + hold.feedback[joint]
    store(demand.feed_forward, support)
    store(demand.position, hold.anchor)
    store(demand.angle, state[2 * count : 3 * count])
