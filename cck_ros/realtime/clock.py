"""When each sample was taken, and which samples begin a control period.

Most drivers sample at a fixed interval, called the beat here, and their stamps jitter about it. An
error of 0.1 ms at 1 rad/s looks like 0.1 mrad of noise, so a phase-locked loop recovers the beat.
Other drivers sample unevenly, and their stamps are exact. The arm's own motion tells the two apart:
over one interval the angles gain ``θ' Δt``, which measures Δt without any clock.
"""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable
from cck_ros.core.linear_algebra import clip
from cck_ros.core.records import Array1, Record

LOCKING_SAMPLES = 20
"""The beat is used once this many samples have been fitted to it."""
LONGEST_FIT = 400
"""The loop averages over about this many samples."""
NEAR_THE_BEAT = 0.25
"""A stamp within this share of a beat of where it should be is on the beat."""
MOST_MISFITS = 5.0
"""The loop is reset once about this many of the last ten stamps were off the beat."""
MOVING = 0.02
"""Above this speed, in rad/s, the angles measure time."""
EVIDENCE_KEPT = 0.999
"""The forgetting factor, for each sample, of the two sums in `Beat`."""
FAINT_TRAVEL = 2e-5
"""Regularises the slope of that regression, in rad. It is about an encoder's noise."""


class Beat(Record):
    """The phase-locked loop, and the regression that tells jittery stamps from uneven samples."""

    fitted: int
    """How many samples the beat has been fitted to."""
    time: float
    """Of the beat that was nearest to the last sample, s."""
    interval: float
    """Between two beats, s."""
    misfits: float
    """An exponentially weighted count of the stamps that were off the beat."""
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
    """Return the interval since the last sample as the angles measure it, and its weight.

    That is the least-squares ``Δt = θ'·Δθ / |θ'|²`` in s, and ``|θ'|²`` in rad²/s², with θ' the
    mean of the two samples' link velocities. Both are zero below the speed `MOVING`.
    """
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
    """Return the share, from 0 to 1, of a stamp's offset from the beat that is real.

    The slope of u on x (see `Beat`) is 0 for pure jitter and 1 for uneven sampling. The share rises
    linearly from 0 at a slope of 1/4 to 1 at 3/4.
    """
    slope = beat.stamp_products / (beat.stamp_squares + FAINT_TRAVEL**2)
    return clip(2 * slope - 0.5, 0.0, 1.0)


@compilable
def _fit_beat(beat: Beat, beats: float, error: float) -> None:
    """Advance the loop by a whole number of ``beats``, and correct its phase and its interval.

    ``error`` is the stamp less the predicted time, s. Outliers are counted, and not fitted.
    """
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
    """Reset the phase-locked loop, as after a gap or a step of the clock."""
    beat.fitted = 0
    beat.sampled = -math.inf


@compilable
def is_early(schedule: Schedule, time: float, spacing: float) -> bool:
    """Return whether the next sample, ``spacing`` later, will be nearer to the time that is due."""
    return schedule.time < time < schedule.due - spacing / 2


@compilable
def begin_period(schedule: Schedule, time: float, now: float, dt: float, follows: bool) -> None:
    """Begin a period with the sample that was taken at ``time`` and arrived at ``now``, in s.

    The next is due ``dt`` later, and the schedule takes up a tenth of this one's lateness.
    ``follows`` is False for the first sample, and for the first after a gap.
    """
    lateness = time - schedule.due
    if abs(lateness) < 0.75 * dt:
        schedule.due += dt + 0.1 * lateness
    else:
        schedule.due = time + dt
    schedule.interval = time - schedule.time if follows else 0.0
    schedule.time = time
    schedule.heard = now
