"""Runs the law that the modes have chosen, with a bumpless transfer from the one before."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, clip, fill, store
from cck_ros.realtime.compliance.stage import leave_compliance, track_compliantly
from cck_ros.realtime.data import Parameters, State, Target
from cck_ros.realtime.dynamics import gravity_torque, inverse_dynamics
from cck_ros.realtime.guards import findings
from cck_ros.realtime.guards.braking import begin_braking
from cck_ros.realtime.guards.encoders import restart_encoders
from cck_ros.realtime.guards.external_torque import restart_estimate
from cck_ros.realtime.guards.oscillation import restart_swings
from cck_ros.realtime.hold import hold_or_yield, start_hold
from cck_ros.realtime.joints.actuators import deflection, has_impedance_drive
from cck_ros.realtime.joints.effects import add_effects
from cck_ros.realtime.limit import is_finite, take_over
from cck_ros.realtime.modes import NO_LAW, TRACK, YIELD
from cck_ros.realtime.motion.reference import sample_ahead
from cck_ros.realtime.mpc.law import mpc_torque, start_mpc
from cck_ros.realtime.mpc.payload import scale_friction
from cck_ros.realtime.mpc.predict import total_delay
from cck_ros.realtime.sense import complete_anew
from cck_ros.realtime.springs import follow_twist, rest_twist, to_links
from cck_ros.realtime.supervise import put_support


@compilable
def locate_links(parameters: Parameters, state: State) -> None:
    """Write `State.links`. Unless the MPC drives, hidden springs are taken to be at rest."""
    count = parameters.joints.count
    store(state.links, state.sensed.state)
    angle = state.links[2 * count : 3 * count]
    if state.modes.engaged != TRACK or state.compliance.is_running:
        rest_twist(parameters.springs, state.twist, state.load.with_links, angle)
    to_links(parameters.springs, state.twist, angle, state.links[3 * count :])


@compilable
def _put_carrying_torque(parameters: Parameters, state: State) -> None:
    """Write `State.carrying`, the initial torque for a bumpless transfer, in N·m at the motor.

    For the tracking law on elastic joints with both encoders, it is the measured spring torque,
    which includes any unknown load. At a fault that torque also includes the disturbance, so the
    hold and the yield start from the model's gravity torque, as all other arms do.
    """
    joints = parameters.joints
    believed = state.sensed.believed
    sees_springs = joints.elastic and state.modes.wanted == TRACK
    for joint in range(joints.count):
        if math.isnan(believed[joint] + believed[2 * joints.count + joint]):
            sees_springs = False
    put_support(parameters, state, state.carrying)
    for joint in range(joints.count):
        torque = state.carrying[joint]
        if sees_springs:
            torque = deflection(joints, joint, state.sensed.state) / joints.compliance[joint]
        limit = joints.torque_limit[joint]
        state.carrying[joint] = 0.0 if math.isnan(torque) else clip(torque, -limit, limit)


@compilable
def put_resting_torque(parameters: Parameters, state: State, torque: Array) -> None:
    """Write the gravity torque less the steady external torque, in N·m at the motor; shape (N,).

    It is NaN unless the arm has impedance-mode drives and its links are known.
    """
    joints = parameters.joints
    has_drives = False
    for joint in range(joints.count):
        has_drives = has_drives or has_impedance_drive(joints, joint)
    fill(torque, math.nan)
    if has_drives and len(parameters.links.joints):
        put_support(parameters, state, torque)
        for joint in range(joints.count):
            torque[joint] -= state.guards.estimate.steady_external[joint] / joints.ratio[joint]


@compilable
def hand_over(parameters: Parameters, state: State) -> None:
    """Set up a bumpless transfer to the wanted law. If none was driving, reset the guards too."""
    joints = parameters.joints
    sensed = state.sensed
    output = state.output
    trust = state.modes.trust
    state.compliance.is_running = False
    if state.modes.engaged == NO_LAW and state.modes.wanted != TRACK:
        # A reading that has just been given up must not enter the torque that carries the arm.
        complete_anew(joints, parameters.sensors, sensed, trust, output.applied)
    _put_carrying_torque(parameters, state)
    if state.modes.engaged == NO_LAW:
        take_over(joints, parameters.output, output, state.carrying, sensed.state)
        complete_anew(joints, parameters.sensors, sensed, trust, output.applied)
        locate_links(parameters, state)
        guards = state.guards
        fill(guards.effects.direction, 0.0)
        fill(state.effects.direction, 0.0)
        restart_encoders(guards.encoders)
        restart_estimate(joints, guards.estimate, sensed.believed, output.sent, output.applied)
        restart_swings(guards.swings, output.applied)
        restart_swings(guards.ripples, output.applied)
        fill(guards.signs.suspected, 0.0)


@compilable
def _add_joint_effects(parameters: Parameters, state: State) -> None:
    """Add the joint effects to the demand, for the reference in the middle of the first step."""
    joints = parameters.joints
    count = joints.count
    motion = scratch((3, count))
    for order in range(3):
        for step in (1, 2):
            add_scaled(motion[order], 0.5, state.reference[step, order * count :][:count])
    load = scratch(count)
    gravity = scratch(count)
    torque = scratch(count)
    inverse_dynamics(state.load.with_links, load, motion[0], motion[1], motion[2], 1.0)
    gravity_torque(parameters.links, gravity, motion[0])
    add_scaled(motion[0], 1.0, state.twist.angle)  # The effects go with the motors' motion.
    add_scaled(motion[1], 1.0, state.twist.rate)
    # A gentle loop may be a whole cycle of ripple off its path, so the estimated error counts.
    add_scaled(motion[0], 1.0, state.demand.angle)
    add_scaled(motion[0], -1.0, state.demand.target)
    add_effects(parameters.effects, state.effects, torque, motion, load, gravity, joints.dt)
    adaptation = parameters.mpc.adaptation
    scale_friction(joints, adaptation, state.mpc.payload, torque, state.effects.friction, motion[1])
    for joint in range(count):
        state.demand.torque[joint] += torque[joint] / joints.ratio[joint]


@compilable
def _track_by_mpc(parameters: Parameters, state: State, target: Target) -> int:
    """Write the MPC's demand for the reference. Returns the kind of its failure, or `NONE`."""
    joints = parameters.joints
    time = state.schedule.time
    if state.compliance.is_running:
        leave_compliance(parameters, state)
    if state.modes.engaged != TRACK or state.compliance.is_running:
        state.compliance.is_running = False
        sample_ahead(target.path, state.reference, time, 0.0, joints.dt)
        start_mpc(
            joints,
            parameters.mpc,
            state.mpc,
            state.load.alone,
            state.links,
            state.sensed.believed,
            state.carrying,
            state.reference,
            time,
        )
    delay = total_delay(parameters.mpc.delay, state.mpc.inputs.latency)
    sample_ahead(target.path, state.reference, time, delay, joints.dt)
    twist = state.twist
    follow_twist(joints, parameters.springs, twist, state.load.with_links, state.reference)
    finding = mpc_torque(
        joints,
        parameters.mpc,
        state.mpc,
        state.demand,
        state.links,
        state.reference,
        twist.rate,
        state.guards.encoders.steps,
        parameters.guards.trusted,
        time,
    )
    add_scaled(state.demand.torque, 1.0, twist.torque)
    add_scaled(state.demand.position, 1.0, twist.angle)
    if len(parameters.effects.top_speed):
        _add_joint_effects(parameters, state)
    return finding


@compilable
def track(parameters: Parameters, state: State, target: Target) -> int:
    """Write the demand of the compliant law, the MPC or the caller's own law.

    Returns the kind of its failure, from `findings`, or `NONE`.
    """
    demand = state.demand
    if target.compliance.enabled:
        track_compliantly(parameters, state, target)
        finding = findings.NONE
    elif parameters.has_mpc:
        finding = _track_by_mpc(parameters, state, target)
    else:
        finding = findings.LAW_FAILED if target.has_failed else findings.NONE
        store(demand.torque, target.demand.torque)
        store(demand.position, target.demand.position)
        store(demand.velocity, target.demand.velocity)
        store(demand.angle, target.demand.angle)
        store(demand.target, target.demand.target)
        fill(demand.feed_forward, 0.0)
    state.modes.engaged = TRACK
    if finding == findings.NONE and not is_finite(demand):
        return findings.TORQUE_NOT_FINITE
    return finding


@compilable
def hold(parameters: Parameters, state: State, target: Target) -> int:
    """Write the demand of the hold or of the yield. Returns `TORQUE_NOT_FINITE` or `NONE`."""
    joints = parameters.joints
    modes = state.modes
    if modes.engaged != modes.wanted:
        hand_over(parameters, state)
        start_hold(joints, state.hold, state.demand, state.sensed.state)
        begin_braking(joints, state.guards.braking, state.sensed.state, state.schedule.time)
        modes.engaged = modes.wanted
    if parameters.guards.knows_torques:
        for joint in range(joints.count):
            push = abs(state.guards.estimate.external[joint]) + parameters.guards.model_error[joint]
            state.hold.pushed[joint] = push / abs(joints.ratio[joint])
    support = scratch(joints.count)
    put_support(parameters, state, support)
    hold_or_yield(
        joints,
        parameters.hold,
        parameters.hold.gentle if modes.is_gentle else parameters.hold.firm,
        state.hold,
        state.demand,
        state.sensed.state,
        support,
        target.rotor_inertia,
        modes.wanted == YIELD,
    )
    for joint in range(joints.count):
        if state.guards.signs.suspected[joint] > 0:  # The sign's guard is probing this joint.
            state.demand.torque[joint] = support[joint]
    return findings.NONE if is_finite(state.demand) else findings.TORQUE_NOT_FINITE
