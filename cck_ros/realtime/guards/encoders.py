"""Detects an encoder that jumps or freezes, by comparing its reading with a prediction.

A reading that stands still under too much torque has three possible causes: a frozen encoder, a
blocked joint, or a push that the motor balances. They cannot be told apart, so it is reported as
`STANDS_STILL`. It is `FROZEN` only if its own velocity, or the joint's other encoder, shows motion.

Encoders 0 to N − 1 are the motors', and the rest the links'. Angles and velocities are at the link
here, so that one tolerance serves every gear ratio.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import fill
from cck_ros.core.records import Array1, Record
from cck_ros.realtime.guards.external_torque import ExternalTorque
from cck_ros.realtime.guards.findings import FROZEN, JUMPS, NONE, STANDS_STILL
from cck_ros.realtime.joints.actuators import Joints
from cck_ros.realtime.sense import LOST, Sensed, slot_of

MEMORY = 0.1
"""The time constant in s with which a disagreement with the prediction is forgotten."""
LARGEST_JUMP = 0.02
"""How far in rad an angle at rest may stray from where its velocity leads."""
VELOCITY_LAG = 0.04
"""In motion it may stray by this many seconds of travel more, for filters and late stamps."""
UNSEEN_TRAVEL = 0.003
"""How far in rad a joint may be predicted to move while its reading stays the same."""
BACKLASH = 0.005
"""How far in rad one side of a joint may turn freely while the other stands still."""
SHORTEST_FREEZE = 0.0125
"""A reading may repeat for this many seconds, as when a driver outruns its hardware."""
STALL = 2.5
"""Over an interval of more than this many periods, nothing is predicted."""
LEAST_STEP = 1e-9
"""A smaller change of an angle, in rad, is rounding."""


class EncoderSettings(Record):
    """The constants that predict the motion of a joint whose reading stands still, at the link."""

    inertia: Array1
    """On each encoder's side of its joint, kg·m²; shape (2N,)."""
    stiction: Array1
    """The greatest static friction of each joint, N·m; shape (N,)."""


class EncoderWatch(Record):
    """What is known of each encoder. Arrays have shape (2N,) unless stated."""

    fault: Array1
    """The kind of finding that the last state showed."""
    stray: Array1
    """How far the angle has left the path that its velocity predicts, rad."""
    speed: Array1
    """Its recent peak speed, rad/s."""
    still: Array1
    """For how long the reading has not changed, s; NaN before it has been watched."""
    reported_travel: Array1
    """The leaky integral of its reported velocity over that time, rad."""
    hidden_travel: Array1
    """The travel that the unexplained torque predicts over that time, rad."""
    hidden_velocity: Array1
    """The rate of that, rad/s."""
    noise: Array1
    """The mean change of its velocity while the angle stands still, rad/s."""
    load: Array1
    """The size of the external torque while it last moved, N·m."""
    link_torque: Array1
    """The torque that the link took when it last moved, N·m."""
    applied: Array1
    """The torque that the motor gave then, N·m."""
    other_angle: Array1
    """The angle of the joint's other encoder then, rad; NaN if there is none."""
    change: Array1
    """The angle's last change, rad."""
    least_change: Array1
    """The smallest second difference of the angle that was not zero, rad; zero before any."""
    stiction: Array1
    """The greatest torque under which each joint may stand still at present, N·m; shape (N,)."""
    steps: Array1
    """The estimated resolution of each joint's finest encoder, rad; shape (N,)."""


@compilable
def restart_encoders(watch: EncoderWatch) -> None:
    """Reset the guard, but keep the estimates of the encoders' resolution."""
    for memory in (watch.fault, watch.stray, watch.speed, watch.noise, watch.load):
        fill(memory, 0.0)
    fill(watch.still, np.nan)


@compilable
def _learn_step(watch: EncoderWatch, encoder: int, change: float) -> None:
    """Update the estimate of an encoder's resolution from its angle's ``change`` in rad.

    Successive changes differ by whole steps, so the least difference is an upper bound on the step.
    """
    count = len(watch.steps)
    difference = abs(change - watch.change[encoder])
    watch.change[encoder] = change
    known = watch.least_change[encoder]
    if difference > LEAST_STEP and (known == 0 or difference < known):
        watch.least_change[encoder] = difference
        other = watch.least_change[(encoder + count) % (2 * count)]
        watch.steps[encoder % count] = min(difference, other) if other > 0 else difference


@compilable
def _strays(
    watch: EncoderWatch, encoder: int, change: float, velocity: float, interval: float
) -> bool:
    """Return whether an angle has left the path that the ``velocity`` before each step predicts."""
    kept = math.exp(-interval / MEMORY)
    watch.stray[encoder] = kept * watch.stray[encoder] + change - velocity * interval
    watch.speed[encoder] = max(kept * watch.speed[encoder], abs(velocity))
    return abs(watch.stray[encoder]) > LARGEST_JUMP + VELOCITY_LAG * watch.speed[encoder]


@compilable
def _note_motion(
    watch: EncoderWatch, estimate: ExternalTorque, encoder: int, other_angle: float, interval: float
) -> None:
    """Store the torques and the other encoder's angle, as the baseline for any later standstill."""
    joint = encoder % len(watch.steps)
    external = abs(estimate.external[joint])
    load = watch.load[encoder]
    watch.still[encoder] = 0.0
    watch.reported_travel[encoder] = 0.0
    watch.hidden_travel[encoder] = 0.0
    watch.hidden_velocity[encoder] = 0.0
    watch.load[encoder] = max(external, load + interval / MEMORY * (external - load))
    watch.link_torque[encoder] = estimate.smooth_link_torque[joint]
    watch.applied[encoder] = estimate.smooth_applied[joint]
    watch.other_angle[encoder] = other_angle


@compilable
def _note_standstill(
    settings: EncoderSettings,
    watch: EncoderWatch,
    estimate: ExternalTorque,
    encoder: int,
    velocity: float,
    interval: float,
) -> None:
    """Integrate the motion that a joint should have made while its reading has not changed.

    If the encoder is frozen, the estimated external torque is not real, and its opposite in fact
    accelerates the joint. Stiction and the load from before the standstill act against that motion
    as dry friction.
    """
    joint = encoder % len(watch.steps)
    speed_per_torque = interval / settings.inertia[encoder]
    hidden = watch.hidden_velocity[encoder] - estimate.quick_external[joint] * speed_per_torque
    braking = (watch.stiction[joint] + watch.load[encoder]) * speed_per_torque
    hidden = math.copysign(max(abs(hidden) - braking, 0.0), hidden)
    kept = math.exp(-interval / MEMORY)
    watch.still[encoder] += interval
    watch.hidden_velocity[encoder] = hidden
    watch.hidden_travel[encoder] = kept * watch.hidden_travel[encoder] + hidden * interval
    watch.reported_travel[encoder] = kept * watch.reported_travel[encoder] + velocity * interval


@compilable
def _judge_standstill(
    joints: Joints,
    watch: EncoderWatch,
    estimate: ExternalTorque,
    encoder: int,
    other_angle: float,
) -> int:
    """Return `FROZEN`, `STANDS_STILL` or `NONE` for a reading that has not changed."""
    if watch.still[encoder] <= SHORTEST_FREEZE:
        return NONE
    joint = encoder % joints.count
    allowed = UNSEEN_TRAVEL + MEMORY * watch.noise[encoder] + 2 * watch.least_change[encoder]
    reported = watch.reported_travel[encoder]

    # The other side may move as far as a spring of half the stiffness lets it.
    by_link = abs(estimate.smooth_link_torque[joint] - watch.link_torque[encoder])
    by_motor = abs(estimate.smooth_applied[joint] - watch.applied[encoder])
    torque = watch.stiction[joint] + max(2 * by_link, 1.25 * by_motor)
    play = BACKLASH + torque * joints.compliance[joint] / joints.ratio[joint] ** 2
    if abs(reported) > allowed or abs(other_angle - watch.other_angle[encoder]) > play:
        return FROZEN
    return STANDS_STILL if abs(reported + watch.hidden_travel[encoder]) > allowed else NONE


@compilable
def _is_watched(sensed: Sensed, trust: Array, encoder: int) -> bool:
    """Return whether an encoder exists, and has not been given up."""
    reading = sensed.believed[slot_of(encoder, len(trust) // 2)]
    return trust[encoder] != LOST and not math.isnan(reading)


@compilable
def learn_steps(
    joints: Joints, watch: EncoderWatch, sensed: Sensed, trust: Array, interval: float
) -> None:
    """Update `EncoderWatch.steps` for a state that came ``interval`` seconds after the last.

    This comes before the external torque is estimated, whose filter must suit even a first tick.
    """
    count = joints.count
    if interval > STALL * joints.dt:
        return
    for encoder in range(2 * count):
        ratio = joints.ratio[encoder] if encoder < count else 1.0
        slot = slot_of(encoder, count)
        change = (sensed.state[slot] - sensed.before[slot]) / ratio
        if _is_watched(sensed, trust, encoder) and abs(change) < LARGEST_JUMP:
            _learn_step(watch, encoder, change)


@compilable
def check_encoders(
    joints: Joints,
    settings: EncoderSettings,
    watch: EncoderWatch,
    estimate: ExternalTorque,
    sensed: Sensed,
    trust: Array,
    interval: float,
) -> None:
    """Write `EncoderWatch.fault` for a state that came ``interval`` seconds after the last."""
    count = joints.count
    fill(watch.fault, float(NONE))
    if interval > STALL * joints.dt:
        return
    for encoder in range(2 * count):
        if not _is_watched(sensed, trust, encoder):
            continue
        other = (encoder + count) % (2 * count)
        ratio = joints.ratio[encoder] if encoder < count else 1.0
        other_ratio = joints.ratio[other] if other < count else 1.0
        other_angle = np.nan
        if _is_watched(sensed, trust, other):
            other_angle = sensed.state[slot_of(other, count)] / other_ratio
        slot = slot_of(encoder, count)
        change = (sensed.state[slot] - sensed.before[slot]) / ratio
        velocity = sensed.before[slot + count] / ratio

        if change != 0 or math.isnan(watch.still[encoder]):
            _note_motion(watch, estimate, encoder, other_angle, interval)
        else:
            jitter = abs(sensed.state[slot + count] / ratio - velocity)
            watch.noise[encoder] += interval / MEMORY * (jitter - watch.noise[encoder])
            _note_standstill(settings, watch, estimate, encoder, velocity, interval)
            fault = _judge_standstill(joints, watch, estimate, encoder, other_angle)
            watch.fault[encoder] = fault
        if _strays(watch, encoder, change, velocity, interval):
            watch.fault[encoder] = JUMPS

    for encoder in range(2 * count):
        # A jump leaves the other encoder behind, through no fault of that one.
        other = (encoder + count) % (2 * count)
        if watch.fault[other] == JUMPS and watch.fault[encoder] != JUMPS:
            watch.fault[encoder] = NONE


@compilable
def stands_still(watch: EncoderWatch, encoder: int) -> bool:
    """Return whether an encoder's reading has repeated for longer than `SHORTEST_FREEZE`."""
    return watch.still[encoder] > SHORTEST_FREEZE
