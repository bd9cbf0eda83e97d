"""When each sample was taken, and which samples begin a control period.

Most drivers sample on a steady beat, and their stamps wander about it. An error of 0.1 ms at
1 rad/s looks like 0.1 mrad of noise, so the beat is recovered by a phase-locked loop. Other
drivers sample unevenly, and stamp truly. The arm's own motion tells the two apart: over one
interval the angles gain ``θ' Δt``, which measures Δt without any clock.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import clip
from cck_ros.core.records import Array1, Record

LOCKING_SAMPLES = 20
"""The beat is used once so many samples have been fitted to it."""
LONGEST_FIT = 400
"""The loop averages over about so many samples."""
NEAR_THE_BEAT = 0.25
"""A stamp within this share of a beat of where it should be is on the beat."""
MOST_MISFITS = 5.0
"""The beat is found anew once about so many of the last ten stamps were off it."""
MOVING = 0.02
"""Above this speed, in rad/s, the angles measure time."""
EVIDENCE_KEPT = 0.999
"""The share of the evidence on the stamps that outlasts a sample."""
FAINT_TRAVEL = 2e-5
"""A travel in rad that proves nothing about the stamps, since an encoder's noise is as large."""


class Beat(Record):
    """The driver's beat, and the evidence on whether its stamps or its beat tell the true time."""

    fitted: int
    """How many samples the beat has been fitted to."""
    time: float
    """Of the beat that was nearest to the last sample, s."""
    interval: float
    """Between two beats, s."""
    misfits: float
    """A fading count of the stamps that were off the beat."""
    stamp: float
    """Of the last sample, s."""
    sampled: float
    """When the last sample was taken, as best known, s."""
    angle: Array1
    """The link angles in the last sample, rad; shape (N,)."""
    velocity: Array1
    """Their rates, rad/s; shape (N,)."""
    stamp_squares: float
    """``Σ (|θ'| x)²``, where x is how far an interval between stamps is from the beat's."""
    stamp_products: float
    """``Σ |θ'|² x u``, where u is the same for the interval that the angles measure."""


class Schedule(Record):
    """Picks one sample a period from a stream that may be faster, and follows its phase."""

    time: float
    """Of the sample that began the present period, s."""
    due: float
    """When the next period should begin, s."""
    interval: float
    """From the period before to this one, s; zero if they do not follow on each other."""
    heard: float
    """When the present period's sample arrived, s; minus infinity before the first."""


@compilable
def _measured_interval(beat: Beat, angle: Array, velocity: Array) -> tuple[float, float]:
    """Return the Δt in s that best explains the angles' change, and ``|θ'|²`` in rad²/s²."""
    squared_speed = 0.0
    progress = 0.0
    for joint in range(len(angle)):
        mean = beat.velocity[joint]
        if not math.isnan(velocity[joint]):
            mean = (mean + velocity[joint]) / 2
        squared_speed += mean**2
        progress += mean * (angle[joint] - beat.angle[joint])
    if not (squared_speed > MOVING**2 and math.isfinite(progress)):
        return 0.0, 0.0
    return progress / squared_speed, squared_speed


@compilable
def _trust_in_stamps(beat: Beat) -> float:
    """Return 1 if the angles confirm the stamps' unevenness, 0 if they do not, or else between."""
    slope = beat.stamp_products / (beat.stamp_squares + FAINT_TRAVEL**2)
    return clip(2 * slope - 0.5, 0.0, 1.0)


@compilable
def _fit_beat(beat: Beat, beats: float, error: float) -> None:
    """Move on by so many beats, and correct the line through them by a stamp's error in s."""
    is_near = abs(error) < NEAR_THE_BEAT * beat.interval
    beat.misfits = 0.9 * beat.misfits + (0.0 if is_near and beats > 0 else 1.0)
    beat.time += beats * beat.interval
    if is_near and beats > 0:
        beat.fitted += 1
        samples = min(beat.fitted, LONGEST_FIT)
        # With these gains the loop is the least-squares line through the stamps so far.
        beat.time += 2 * (2 * samples - 1) / (samples * (samples + 1)) * error
        beat.interval += 6 / (samples * (samples + 1)) * error / beats
    if beat.misfits > MOST_MISFITS:
        beat.fitted = 0


@compilable
def _time_on_beat(beat: Beat, stamp: float, angle: Array, velocity: Array) -> float:
    """Fit one more sample to the beat, and return when it was taken, s."""
    measured, squared_speed = _measured_interval(beat, angle, velocity)
    beats = float(round((stamp - beat.time) / beat.interval))
    if squared_speed > 0 and beats > 1:
        # The stamp may be late, or samples may have been lost.
        by_motion = float(round((beat.sampled + measured - beat.time) / beat.interval))
        beats = clip(by_motion, 1.0, beats)
    elif squared_speed > 0 and measured > beat.interval / 2:
        beats = 1.0
    span = beats * beat.interval
    by_stamps = stamp - beat.stamp - span
    weighted = squared_speed * by_stamps
    beat.stamp_squares = EVIDENCE_KEPT * beat.stamp_squares + weighted * by_stamps
    beat.stamp_products = EVIDENCE_KEPT * beat.stamp_products + weighted * (measured - span)

    _fit_beat(beat, beats, stamp - beat.time - span)
    if beat.fitted < LOCKING_SAMPLES or beats < 1:
        return stamp
    return beat.time + _trust_in_stamps(beat) * (stamp - beat.time)


@compilable
def sampling_time(beat: Beat, stamp: float, angle: Array, velocity: Array) -> float:
    """Return when a sample was taken, in s, given its stamp and its link angles and velocities.

    Stamps must rise. Velocities may be NaN. The result rises too, and stays near the stamps.
    """
    time = stamp
    if beat.fitted >= 2:
        time = _time_on_beat(beat, stamp, angle, velocity)
    else:
        beat.fitted += 1
        beat.misfits = 0.0
        beat.interval = stamp - beat.stamp
        beat.time = stamp
    time = max(time, beat.sampled + 1e-6)
    for joint in range(len(angle)):
        differenced = (angle[joint] - beat.angle[joint]) / (time - beat.sampled)
        beat.velocity[joint] = differenced if math.isnan(velocity[joint]) else velocity[joint]
        beat.angle[joint] = angle[joint]
    beat.stamp = stamp
    beat.sampled = time
    return time


@compilable
def forget_beat(beat: Beat) -> None:
    """Start anew, as after a gap or a step of the clock."""
    beat.fitted = 0
    beat.sampled = -math.inf


@compilable
def is_early(schedule: Schedule, time: float, spacing: float) -> bool:
    """Return whether the next sample, ``spacing`` later, will be nearer to the time that is due."""
    return schedule.time < time < schedule.due - spacing / 2


@compilable
def begin_period(schedule: Schedule, time: float, now: float, dt: float, follows: bool) -> None:
    """Take the sample of ``time``, which arrived at ``now``, as that of a new period."""
    lateness = time - schedule.due
    if abs(lateness) < 0.75 * dt:
        schedule.due += dt + 0.1 * lateness
    else:
        schedule.due = time + dt
    schedule.interval = time - schedule.time if follows else 0.0
    schedule.time = time
    schedule.heard = now
