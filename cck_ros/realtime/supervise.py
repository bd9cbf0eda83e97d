"""Runs the guards on each state, and hands what they find to the modes."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, fill, store
from cck_ros.realtime.compliance.guarding import holding_torque
from cck_ros.realtime.data import Parameters, State
from cck_ros.realtime.dynamics import gravity_torque, inverse_dynamics
from cck_ros.realtime.guards import findings
from cck_ros.realtime.guards.braking import check_braking
from cck_ros.realtime.guards.contact import check_contact, hardest_push
from cck_ros.realtime.guards.encoders import check_encoders, learn_steps
from cck_ros.realtime.guards.envelope import RUNNING_LOAD, check_envelope, check_tracking
from cck_ros.realtime.guards.external_torque import put_middle_motion, update_estimate
from cck_ros.realtime.guards.findings import NONE, Finding, found
from cck_ros.realtime.guards.learnt_links import put_learnt_torques
from cck_ros.realtime.guards.oscillation import check_onset, check_oscillation
from cck_ros.realtime.guards.rate import check_rate, check_rate_to_start, is_settled
from cck_ros.realtime.guards.sign import check_signs, doubt_sign
from cck_ros.realtime.joints.effects import add_effects, added_stiction, pose_effects
from cck_ros.realtime.modes import (
    ACTIVE,
    NO_LAW,
    TRACK,
    YIELD,
    assess,
    enable,
    is_calming,
    is_driving,
    respond,
    respond_to_encoders,
)
from cck_ros.realtime.mpc.payload import pause_learning
from cck_ros.realtime.sense import correct_rotors, slot_of

SUSPICIOUS = 0.8
"""Payload learning pauses while an external torque is over this share of its threshold."""


@compilable
def report(state: State, finding: Finding) -> None:
    """Have the modes act on a finding."""
    respond(state.modes, finding, state.schedule.time)


@compilable
def report_symptom(parameters: Parameters, state: State, finding: Finding) -> None:
    """Report a finding that an oscillation can cause. If one has begun, that is named first."""
    if finding[0] == NONE:
        return
    guards = state.guards
    time = state.schedule.time
    report(state, check_onset(guards.swings, guards.ripples, parameters.guards.least_swing, time))
    report(state, finding)


@compilable
def notice_silence(parameters: Parameters, state: State, now: float) -> bool:
    """Return whether no state has come for too long, which is a fault."""
    silence = now - state.schedule.heard
    if not parameters.guards.state_timeout < silence < math.inf:
        return False
    report(state, found(findings.STALE, 0, silence))
    state.guards.rate.intervals = 0
    state.guards.rate.mean_interval = parameters.joints.dt
    return True


@compilable
def judge_start(parameters: Parameters, state: State) -> None:
    """Tell the modes whether the rate and the last state allow a start.

    An encoder that the guards have dropped is read again for this, so it must have recovered.
    """
    sensed = state.sensed
    whole = scratch(len(sensed.state))
    for slot in range(len(whole)):
        is_measured = not math.isnan(sensed.measured[slot])
        whole[slot] = sensed.measured[slot] if is_measured else sensed.state[slot]
    objection = check_rate_to_start(state.guards.rate, parameters.joints.dt)
    if objection[0] == NONE:
        objection = check_envelope(parameters.joints, parameters.guards.trusted, whole, 1.0)
    if objection[0] == NONE and not (state.modes.autostart or is_settled(state.guards.rate)):
        objection = found(findings.FEW_STATES, 0, 0.0)
    assess(state.modes, objection)


@compilable
def put_support(parameters: Parameters, state: State, torque: Array) -> None:
    """Write the motor torque that holds the present pose, N·m; zero if the links are unknown."""
    joints = parameters.joints
    count = joints.count
    angle = state.sensed.state[2 * count : 3 * count]
    if len(parameters.guards.learnt_links.on_lifted):
        still = scratch(count)
        at_links = scratch(count)
        put_learnt_torques(parameters.guards.learnt_links, at_links, torque, angle, still, still)
    else:
        gravity_torque(state.load.with_links, torque, angle)
        effects = parameters.effects
        if len(effects.top_speed):
            weight = scratch(count)
            gravity_torque(parameters.links, weight, angle)
            for joint in range(count):
                torque[joint] += pose_effects(effects, joint, angle[joint], 0.0, weight[joint], 0.0)
        for joint in range(count):
            torque[joint] /= joints.ratio[joint]


@compilable
def _put_taken_torques(parameters: Parameters, state: State, interval: float) -> None:
    """Write the inverse dynamics and the joint effects for the motion between the last two states.

    They go to `ExternalTorque.link_torque` and `joint_torque`. ``interval`` is in s.
    """
    count = parameters.joints.count
    estimate = state.guards.estimate
    motion = estimate.motion
    before = state.sensed.before
    put_middle_motion(motion, before, state.sensed.state, interval)
    other = scratch(count)
    learnt = parameters.guards.learnt_links
    if len(learnt.on_lifted):
        angle, velocity = before[2 * count : 3 * count], before[3 * count :]
        put_learnt_torques(learnt, estimate.link_torque, other, angle, velocity, motion[2])
        return
    chain = state.load.with_links
    inverse_dynamics(chain, estimate.link_torque, motion[0], motion[1], motion[2], 1.0)
    if len(parameters.effects.top_speed):
        gravity_torque(parameters.links, other, motion[0])
        fill(estimate.joint_torque, 0.0)
        add_effects(
            parameters.effects,
            state.guards.effects,
            estimate.joint_torque,
            motion,
            estimate.link_torque,
            other,
            interval,
        )


@compilable
def _find_contact(parameters: Parameters, state: State) -> Finding:
    """Return the finding of an external torque that is over its threshold, or `NOTHING`."""
    count = parameters.joints.count
    threshold = scratch(count)
    store(threshold, parameters.guards.contact)
    if state.compliance.is_running:  # Contact is meant, up to the greatest force.
        add_scaled(threshold, 1.0, state.compliance.allowance)
    still = scratch(2 * count)
    for encoder in range(2 * count):
        has_stopped = state.sensed.believed[slot_of(encoder, count) + count] == 0
        still[encoder] = has_stopped or state.guards.encoders.still[encoder] > 0
    return check_contact(state.guards.estimate.external, threshold, still)


@compilable
def _watch_torques(parameters: Parameters, state: State, interval: float) -> None:
    """Check for an oscillation, and then for a wrong sign and a contact.

    An oscillation looks like either, so those two checks wait while one is being damped.
    """
    joints = parameters.joints
    settings = parameters.guards
    guards = state.guards
    time = state.schedule.time
    report(state, check_oscillation(guards.swings, time))
    if not settings.knows_torques or is_calming(state.modes, time):
        fill(guards.signs.suspected, 0.0)
        return
    sign = check_signs(
        joints,
        guards.signs,
        guards.estimate,
        state.sensed.state,
        guards.encoders.steps,
        settings.wrong_sign,
        settings.model_error,
        interval,
    )
    report_symptom(parameters, state, sign)
    if state.modes.wanted != YIELD:
        report_symptom(parameters, state, _find_contact(parameters, state))


@compilable
def _watch_braking(parameters: Parameters, state: State) -> None:
    """Check for a motor that is too fast under the hold or the yield, as with a wrong sign.

    A hard push makes an arm that fast too, and then feedback must go on. So where the external
    torque is estimated, this only starts the sign's probe, which tells the two apart.
    """
    guards = state.guards
    time = state.schedule.time
    for joint in range(parameters.joints.count):
        runaway = check_braking(parameters.joints, guards.braking, joint, state.sensed.state, time)
        if not parameters.guards.knows_torques:
            report(state, runaway)
        elif runaway[0] != NONE and not is_calming(state.modes, time):
            doubt_sign(guards.signs, guards.estimate, joint)


@compilable
def _watch(parameters: Parameters, state: State, interval: float) -> None:
    """Run the guards on a state that came ``interval`` seconds after the last.

    A bad reading would mislead the later guards, so they are skipped if an encoder is at fault.
    """
    joints = parameters.joints
    settings = parameters.guards
    guards = state.guards
    modes = state.modes
    sensed = state.sensed
    if settings.detects_faults:
        learn_steps(joints, guards.encoders, sensed, modes.trust, interval)
    if settings.knows_torques:
        _put_taken_torques(parameters, state, interval)
        update_estimate(
            joints,
            guards.estimate,
            sensed.before,
            sensed.state,
            state.output.sent,
            state.output.applied,
            guards.encoders.steps,
            settings.late,
            interval,
        )
    if settings.detects_faults:
        watch = guards.encoders
        for joint in range(joints.count):
            added = added_stiction(parameters.effects, joint, guards.estimate.link_torque[joint])
            usual = settings.encoders.stiction[joint] + 2 * added
            watch.stiction[joint] = holding_torque(
                parameters.compliance, state.compliance, guards.estimate.external, joint, usual
            )
        check_encoders(
            joints, settings.encoders, watch, guards.estimate, sensed, modes.trust, interval
        )
        if respond_to_encoders(modes, watch, sensed):
            return
        _watch_torques(parameters, state, interval)
    outside = check_envelope(joints, settings.trusted, sensed.state, RUNNING_LOAD)
    report_symptom(parameters, state, outside)
    if is_driving(modes) and modes.engaged != TRACK:
        _watch_braking(parameters, state)
        if settings.knows_torques:
            correct_rotors(joints, sensed, guards.estimate.link_torque)


@compilable
def supervise(parameters: Parameters, state: State) -> None:
    """Decide from this period's state which law, if any, is to drive."""
    modes = state.modes
    if not is_driving(modes):
        judge_start(parameters, state)
        if modes.autostart:
            enable(modes)
    elif modes.engaged != NO_LAW and state.schedule.interval > 0:
        _watch(parameters, state, state.schedule.interval)
    else:
        trusted = parameters.guards.trusted
        report(state, check_envelope(parameters.joints, trusted, state.sensed.state, RUNNING_LOAD))


@compilable
def supervise_afterwards(parameters: Parameters, state: State) -> None:
    """Make the checks that can wait until the command has gone out."""
    settings = parameters.guards
    dt = parameters.joints.dt
    report(state, check_rate(state.guards.rate, state.schedule.time, dt, settings.state_timeout))
    if state.modes.mode == ACTIVE and not state.compliance.is_running:
        report(
            state, check_tracking(state.demand.angle, state.demand.target, settings.largest_error)
        )
    push = hardest_push(state.guards.estimate.external, settings.contact)[1]
    if push > SUSPICIOUS or state.compliance.is_running:
        pause_learning(parameters.joints, parameters.mpc.adaptation, state.mpc.payload)
