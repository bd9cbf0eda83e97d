"""One control period, from a driver's sample to its command.

`step` is its stages in order, and returns a status whose flags are in `data.py`. It stops halfway
in two cases, in which the caller does its part and then calls `finish`: when the tracking law takes
over and the reference must start from the arm, and when that law is the caller's own.
"""

import math

import numpy as np

from cck_ros.core.compiled import compilable, entry, scratch
from cck_ros.core.linear_algebra import add_scaled, store
from cck_ros.realtime import history, modes
from cck_ros.realtime.clock import begin_period, forget_beat, is_early, sampling_time
from cck_ros.realtime.data import (
    CHANGED,
    NEEDS_REFERENCE,
    NEEDS_TORQUE,
    PERIOD,
    SEND,
    Command,
    Measurement,
    Parameters,
    State,
    Target,
)
from cck_ros.realtime.drive import hand_over, hold, locate_links, put_resting_torque, track
from cck_ros.realtime.guards import findings
from cck_ros.realtime.guards.findings import found
from cck_ros.realtime.guards.oscillation import follow_swings
from cck_ros.realtime.guards.rate import count_interval
from cck_ros.realtime.limit import limit_demand, send, want_safe_torque
from cck_ros.realtime.load import LOADING_TIME, renew_load
from cck_ros.realtime.modes import ACTIVE, HOLDING, NO_LAW, TRACK, is_driving
from cck_ros.realtime.mpc.law import adapt, prepare_mpc
from cck_ros.realtime.mpc.payload import pause_learning
from cck_ros.realtime.sense import complete, convert, first_bad_reading, put_link_motion
from cck_ros.realtime.supervise import (
    judge_start,
    notice_silence,
    report,
    report_symptom,
    supervise,
    supervise_afterwards,
)
from cck_ros.realtime.turns import driver_angle


@entry
def step(
    parameters: Parameters, state: State, measurement: Measurement, target: Target, command: Command
) -> int:
    """Run one control period on a sample, write the command, and return the status flags."""
    _prepare(parameters, state, target, 0.0)
    now = measurement.now if measurement.now > measurement.time else measurement.time
    if not _sense(parameters, state, measurement, now):
        return _send(parameters, state, command, now, 0)
    locate_links(parameters, state)
    supervise(parameters, state)
    if state.modes.mode == ACTIVE:
        own_law = 0 if parameters.has_mpc else NEEDS_TORQUE
        if state.modes.engaged != TRACK:
            hand_over(parameters, state)
            return NEEDS_REFERENCE | own_law
        if own_law:
            return own_law
    return finish(parameters, state, target, command)


@entry
def finish(parameters: Parameters, state: State, target: Target, command: Command) -> int:
    """Compute the engaged law's torque, limit it, write the command, and return the status."""
    if state.modes.mode == ACTIVE:
        report_symptom(parameters, state, found(track(parameters, state, target), 0, 0.0))
    if state.modes.mode == HOLDING:
        report(state, found(hold(parameters, state, target), 0, 0.0))
    if is_driving(state.modes):
        _limit(parameters, state)
    return _send(parameters, state, command, state.schedule.heard, PERIOD)


@compilable
def _time_advances(parameters: Parameters, state: State, time: float) -> bool:
    """Return whether a stamp in s is finite and later than the last.

    Anything else is a fault, except that a stamp may repeat for up to ``state_timeout``.
    """
    if math.isfinite(time) and time > state.last_stamp:
        state.repeats = 0
        return True
    if time == state.last_stamp:
        state.repeats += 1
        spacing = min(state.beat.interval, parameters.joints.dt)
        if state.repeats * spacing <= parameters.guards.state_timeout:
            return False
    elif math.isfinite(time):  # The clock has stepped back, and goes on from here.
        state.last_stamp = time
        state.schedule.heard = -math.inf
        state.modes.forgets_target = True
        state.modes.has_changed = True
        forget_beat(state.beat)
    report(state, found(findings.BAD_TIME, 0, time))
    return False


@compilable
def _readings_are_sound(state: State, measurement: Measurement) -> bool:
    """Return whether all readings are finite, and no motor encoder has gone. Report it if not."""
    has_lost_motors = state.last_given & ~measurement.given & 1
    state.last_given = measurement.given
    bad = first_bad_reading(measurement.readings, measurement.given)
    if has_lost_motors:
        report(state, found(findings.MOTORS_GONE, 0, 0.0))
    elif bad >= 0:
        report(state, found(findings.BAD_READING, bad, measurement.readings[bad]))
    return bad < 0 and not has_lost_motors


@compilable
def _sense(parameters: Parameters, state: State, measurement: Measurement, now: float) -> bool:
    """Take a sample. If it begins a period, write the arm's whole state and return True."""
    joints = parameters.joints
    count = joints.count
    if not _time_advances(parameters, state, measurement.time):
        return False
    spacing = measurement.time - state.last_stamp
    state.last_stamp = measurement.time
    if not _readings_are_sound(state, measurement):
        return False

    readings = scratch(4 * count)
    for slot in range(4 * count):
        is_given = measurement.given >> (slot // count) & 1
        readings[slot] = measurement.readings[slot] if is_given else np.nan
    convert(
        parameters.sensors.encoders, state.sensed, readings, measurement.time - state.beat.stamp
    )

    # After a stall of this process, the gap must count as stale states, though no tick saw it.
    follows = not notice_silence(parameters, state, now) and state.schedule.heard > -math.inf
    if not follows:
        forget_beat(state.beat)
    links = scratch((2, count))
    put_link_motion(joints, links[0], links[1], state.sensed.sample)
    time = sampling_time(state.beat, measurement.time, links[0], links[1])
    starts = state.modes.autostart or (is_driving(state.modes) and state.modes.engaged == NO_LAW)
    if follows and not starts and is_early(state.schedule, time, min(spacing, joints.dt)):
        return False

    begin_period(state.schedule, time, now, joints.dt, follows)
    state.has_state = True
    state.is_prepared = False
    trust, applied = state.modes.trust, state.output.applied
    complete(joints, parameters.sensors, state.sensed, trust, applied, state.schedule.interval)
    return True


@compilable
def _limit(parameters: Parameters, state: State) -> None:
    """Limit the demand, and pass the command's feedback part to the oscillation guard."""
    guards = state.guards
    count = parameters.joints.count
    push = scratch(count)
    store(push, guards.estimate.external)
    add_scaled(push, -1.0, guards.estimate.steady_external)
    resting = scratch(count)
    put_resting_torque(parameters, state, resting)
    limit_demand(
        parameters.joints,
        parameters.output,
        state.output,
        state.demand,
        state.sensed.state,
        guards.signs.unproven,
        push,
        resting,
    )
    if parameters.guards.detects_faults:
        feedback = scratch(count)
        store(feedback, state.output.applied)
        if state.modes.engaged == TRACK:
            add_scaled(feedback, -1.0, state.demand.feed_forward)
        least_swing = parameters.guards.least_swing
        follow_swings(guards.swings, guards.ripples, feedback, least_swing, state.schedule.time)


@compilable
def _put_command(parameters: Parameters, state: State, command: Command) -> None:
    """Convert the output to the driver's units, with drive targets as their encoders read."""
    joints = parameters.joints
    encoders = parameters.sensors.encoders
    output = state.output
    for joint in range(joints.count):
        has_motor_encoder = not math.isnan(state.sensed.measured[joint])
        encoder = joint if has_motor_encoder else joints.count + joint
        ratio = 1.0 if has_motor_encoder else joints.ratio[joint]
        angle = output.position[joint] - (0.0 if has_motor_encoder else joints.offset[joint])
        command.torque[joint] = parameters.torque_scale[joint] * output.sent[joint]
        command.position[joint] = driver_angle(encoders, state.sensed.turns, encoder, angle / ratio)
        command.velocity[joint] = output.velocity[joint] / (ratio * encoders.scale[encoder])


@compilable
def _status(state: State) -> int:
    """Return `CHANGED` if the mode or the law has changed since the last call, and else 0."""
    has_changed = state.modes.has_changed
    state.modes.has_changed = False
    return CHANGED if has_changed else 0


@compilable
def _record(state: State) -> None:
    """Add a row to the history."""
    output = state.output
    external = state.guards.estimate.external
    target = state.demand.target
    history.add_row(
        state.history, state.sensed.sample, target, output.sent, output.applied, external
    )
    row = state.history.rows[history.latest_row(state.history)]
    row[history.TIME] = state.last_stamp
    row[history.LATENCY] = max(output.time - state.last_stamp, 0.0)
    row[history.MODE] = state.modes.mode
    row[history.LIMITED] = state.mpc.is_limited and state.modes.mode == ACTIVE
    is_fault = state.modes.mode >= HOLDING
    row[history.FINDING] = state.modes.faults[state.modes.fault_count - 1, 0] if is_fault else 0.0


@compilable
def _send(parameters: Parameters, state: State, command: Command, now: float, flags: int) -> int:
    """Rate-limit and write the command, which is the safe torque unless feedback drives.

    Returns the status, with ``flags`` added. If ``now``, in s, is not finite, one period is taken
    to have passed since the last command.
    """
    joints = parameters.joints
    output = state.output
    is_feedback = is_driving(state.modes) and state.modes.engaged != NO_LAW
    if not is_feedback:
        want_safe_torque(joints, parameters.output, output, state.modes.reversed_motors)
        if not output.has_driven:
            store(output.position, state.sensed.state[: joints.count])
    send(joints, output, now if math.isfinite(now) else output.time + joints.dt, is_feedback)
    _put_command(parameters, state, command)
    status = flags | _status(state) | (SEND if output.has_driven else 0)
    if status & (PERIOD | CHANGED) and state.has_state:
        _record(state)
    return status


@compilable
def _prepare(parameters: Parameters, state: State, target: Target, latency: float) -> None:
    """Once after each period, run the slow guards, learn the payload and renew the model.

    ``latency`` is the time in s from that period's sample to its command.
    """
    if state.is_prepared:
        return
    state.is_prepared = True
    joints = parameters.joints
    mpc = state.mpc
    row = state.history.rows[history.latest_row(state.history)]
    row[history.LATENCY] = max(row[history.LATENCY], latency)
    if state.schedule.interval > 0:
        count_interval(state.guards.rate, state.schedule.interval, joints.dt)
    if state.modes.engaged != NO_LAW:
        supervise_afterwards(parameters, state)
    if state.modes.mode >= HOLDING:  # Faults are found late, so undo the latest learning.
        pause_learning(joints, parameters.mpc.adaptation, mpc.payload)
    is_tracking = parameters.has_mpc and state.modes.mode == ACTIVE and state.modes.engaged == TRACK
    is_tracking = is_tracking and not state.compliance.is_running
    if is_tracking and not adapt(joints, parameters.mpc, mpc, state.reference[0]):
        report(state, found(findings.HEAVY_PAYLOAD, 0, parameters.mpc.adaptation.most_mass))
    share = min(joints.dt / LOADING_TIME, 1.0) if is_driving(state.modes) else 1.0
    renew_load(parameters.links, state.load, target.payload, mpc.payload.inertia, share)
    if is_tracking:
        time = state.schedule.time
        prepare_mpc(parameters.mpc, mpc, state.load.alone, state.reference, time, latency)


@entry
def prepare(parameters: Parameters, state: State, measurement: Measurement, target: Target) -> int:
    """Do the work that can wait until the command has gone out. Otherwise `step` does it."""
    _prepare(parameters, state, target, measurement.latency)
    return _status(state)


@entry
def tick(parameters: Parameters, state: State, measurement: Measurement, command: Command) -> int:
    """Write the safe torque if no state has come within ``state_timeout`` of `Measurement.now`."""
    if not notice_silence(parameters, state, measurement.now):
        return 0
    return _send(parameters, state, command, measurement.now, 0)


@entry
def enable(parameters: Parameters, state: State, measurement: Measurement) -> int:
    """Start with the next state, clearing any fault, unless `Modes.objection` says why not."""
    notice_silence(parameters, state, measurement.now)
    if state.modes.mode == HOLDING:
        judge_start(parameters, state)
    modes.enable(state.modes)
    return _status(state)


@entry
def disable(
    parameters: Parameters, state: State, measurement: Measurement, command: Command
) -> int:
    """Stop, clear any fault, and give the next command on the way to the safe torque."""
    modes.disable(state.modes)
    return _send(parameters, state, command, measurement.now, 0)
