"""Detectors of each cause in a history's signals, independent of the guards.

Each takes a slice of ``rows`` in which the arm was tracking, which may end with the row of a fault,
and yields a `Symptom` for every stretch that shows its cause.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cck_ros.control.history.snapshot import Snapshot
from cck_ros.core.arrays import Array
from cck_ros.realtime.guards.oscillation import LONGEST_SWING

LONG_GAP = 4.5
"""An interval between two states is a gap if it exceeds this many periods."""
LOW_RATE = 1.5
"""States are slow if the mean of `RATE_INTERVALS` intervals exceeds this many periods."""
RATE_INTERVALS = 10
LATE_AGE = 2.5
"""A state is late if its latency exceeds this many periods."""
JUMP = 0.01
"""An angle has jumped if ``|Δθ − θ' Δt| > JUMP + |θ'| Δt``, rad."""
MOVING = 0.03
"""From above this speed, in rad/s, no real joint stops exactly within one period."""
SWING_SHARE = 0.1
"""A swing of torque counts if it exceeds ``SWING_SHARE torque_limit + 2 friction``."""
TURNS = 6
"""This many turning points in a row are an oscillation."""
TURNS_AROUND_A_FAULT = 4
"""This many are enough if a fault cuts them short."""
AFTER_FAULT = 0.25
"""Turning points are still counted for this long after a fault, s."""
REVERSAL_SHARE = 0.15
"""An external torque has reversed once it passes this share of ``max_external_torque``."""
AT_LIMIT = 0.98
"""A torque, or its rate, is at its limit from this share on."""
LEAST_DURATION = 0.05
"""A saturation or a contact counts once it has lasted this long, s."""
SATURATION_ERROR = 2e-3
"""A saturation counts only if the tracking error exceeds this, rad."""
CONTACT_SHARE = 0.5
"""An external torque counts from this share of ``max_external_torque`` on."""


class Symptom(NamedTuple):
    """A stretch of rows that points to a cause."""

    cause: str
    first: int
    last: int
    joint: int | None
    evidence: str
    """What is seen, as a sentence without its full stop."""


def stretches(holds: Array, start: int) -> list[tuple[int, int]]:
    """Return the first and last index of each run of True in a mask, plus ``start``."""
    edges = np.flatnonzero(np.diff(holds.astype(int), prepend=0, append=0)) + start
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _duration(history: Snapshot, first: int, last: int) -> float:
    return float(history.times[last] - history.times[first] + history.period)


def late_states(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield gaps between the states, stretches at a low rate, and states of high latency."""
    period = history.period
    times = history.times[rows]
    intervals = np.diff(times)
    for at in np.flatnonzero(intervals > LONG_GAP * period).tolist():
        said = f"No state came for {1e3 * intervals[at]:.0f} ms"
        yield Symptom("late states", rows.start + at, rows.start + at + 1, None, said)

    spans = times[RATE_INTERVALS:] - times[:-RATE_INTERVALS]
    for first, last in stretches(spans > LOW_RATE * RATE_INTERVALS * period, rows.start):
        last += RATE_INTERVALS
        rate = (last - first) / (history.times[last] - history.times[first] or period)
        said = f"States came at {rate:.0f} Hz, where the model needs {1 / period:.0f} Hz"
        yield Symptom("late states", first, last, None, said)

    for first, last in stretches(history.latencies[rows] > LATE_AGE * period, rows.start):
        age = history.latencies[first : last + 1].max()
        if last - first >= 2 or age > LONG_GAP * period:
            said = f"States were up to {1e3 * age:.0f} ms old when they were answered"
            yield Symptom("late states", first, last, None, said)


def _encoders(history: Snapshot) -> Iterator[tuple[int, str, Array, Array]]:
    """Yield the joint, the name, the angles and the velocities of each encoder, at the link."""
    sides = {"": np.ones(len(history.joints)), "motor_": history.constants["gear_ratio"]}
    for side, ratios in sides.items():
        angles = history[f"{side}position"] / ratios
        velocities = history[f"{side}velocity"] / ratios
        for joint in np.flatnonzero(np.isfinite(angles).any(axis=0)).tolist():
            name = f"The {side}position of {history.joints[joint]}"
            yield joint, name, angles[:, joint], velocities[:, joint]


def encoder_jumps(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield each jump of an angle, as `JUMP` defines it."""
    intervals = np.maximum(np.diff(history.times[rows]), history.period)
    for joint, name, angles, velocities in _encoders(history):
        changes = np.diff(angles[rows])
        differenced = np.append(0.0, changes / intervals)[:-1]
        before = np.where(np.isnan(velocities[rows][:-1]), differenced, velocities[rows][:-1])
        excess = changes - before * intervals
        is_jump = np.abs(excess) > JUMP + np.abs(before) * intervals
        for first, last in stretches(is_jump & (intervals < LOW_RATE * history.period), 0):
            said = f"{name} jumped by {excess[first]:.3f} rad in one period"
            yield Symptom("encoder", rows.start + first + 1, rows.start + last + 1, joint, said)


def encoder_freezes(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield each angle that goes from full speed to an exact standstill, as no real joint does.

    Its reference must be moving, and it must stay still for ``2 LEAST_DURATION`` or to the end.
    """
    least_change = MOVING * history.period
    for joint, name, angles, _ in _encoders(history):
        changes = np.diff(angles[rows], prepend=np.nan)
        for first, last in stretches(changes == 0, rows.start):
            before = changes[max(first - rows.start - 4, 0) : first - rows.start]
            is_steady = len(before) == 4 and (np.sign(before[-1]) * before > least_change).all()
            if not is_steady or abs(before[-1]) < 0.5 * np.abs(before).max():
                continue
            reference = history["reference"][first - 2 : first, joint]
            was_to_move = np.sign(before[-1]) * (reference[1] - reference[0]) > least_change / 2
            reaches_end = last == rows.stop - 1 and (angles[last : last + 4] == angles[last]).all()
            lasts = _duration(history, first, last) >= 2 * LEAST_DURATION
            if was_to_move and (lasts or (reaches_end and last + 1 < len(angles))):
                speed = abs(before[-1]) / history.period
                said = f"{name} stopped changing at once, from {speed:.2f} rad/s"
                yield Symptom("encoder", first, last, joint, said)


def _turning_points(torque: Array, least_swing: float) -> Array:
    """Return the rows of the peaks and troughs that stand out by a swing."""
    from scipy.signal import find_peaks  # It is slow to import, and a node never needs it.

    peaks = [find_peaks(sign * torque, prominence=least_swing)[0] for sign in (1, -1)]
    return np.sort(np.concatenate(peaks))


def _reversals(torque: Array, least: float) -> Array:
    """Return the rows in which a torque first passes ``least`` on the other side of zero."""
    beyond = np.flatnonzero(np.abs(torque) > least)
    return beyond[np.diff(np.sign(torque[beyond]), prepend=0) != 0]


def oscillations(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield each run of large, quick swings of a motor's torque, or of the external torque.

    A loop that is far from stable trips a guard within a swing or two, most often as a contact. So
    a run that has begun by the time of a fault is followed on, and needs fewer turns. A real
    contact pushes one way only.
    """
    constants = history.constants
    has_fault = history.onset == rows.stop - 1
    longer = slice(rows.start, rows.stop + has_fault * round(AFTER_FAULT / history.period))
    times = history.times[longer]
    for joint, name in enumerate(history.joints):
        applied = np.nan_to_num(history["applied_torque"][longer, joint])
        external = np.nan_to_num(history["external_torque"][longer, joint])
        swing = SWING_SHARE * constants["torque_limit"][joint] + 2 * constants["friction"][joint]
        contact = constants["max_external_torque"][joint]
        for label, torque, turns, needed in (
            ("torque", applied, _turning_points(applied, swing), 2),
            ("external torque", external, _reversals(external, REVERSAL_SHARE * contact), 2),
            ("external torque", external, _reversals(external, contact), 1),
        ):
            for first, last in stretches(np.diff(times[turns]) < LONGEST_SWING, 0):
                run = turns[first : last + 2]
                tracked = np.count_nonzero(rows.start + run < rows.stop)
                is_cut_short = has_fault and tracked >= needed and len(run) >= TURNS_AROUND_A_FAULT
                if tracked < TURNS and not is_cut_short:
                    continue
                frequency = (len(run) - 1) / 2 / max(np.ptp(times[run]), history.period)
                size = np.ptp(torque[run[0] : run[-1] + 1])
                said = f"The {label} of {name} swung by {size:.3g} N·m at about {frequency:.0f} Hz"
                began = rows.start + max(int(2 * run[0] - run[1]), 0)
                yield Symptom("oscillation", began, rows.start + int(run[-1]), joint, said)


def saturations(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield each stretch in which a torque, or its rate, is at its limit and the arm lags.

    The MPC's bounds leave room for friction, so it may saturate at ``torque_limit − 2 friction``.
    """
    command = history["command"][rows]
    torque = np.fmax(np.abs(history["applied_torque"][rows]), np.abs(command))
    torque += 2 * np.outer(history.limited[rows], history.constants["friction"])
    rate = np.diff(command, axis=0, prepend=command[:1]) / history.period
    errors = np.nan_to_num(np.abs(history.angles - history["reference"]))
    kinds = [("torque_limit", torque), ("torque_rate_limit", rate), ("torque_rate_limit", -rate)]
    for name, values in kinds:
        for joint in np.flatnonzero(history.constants[name]).tolist():
            limit = history.constants[name][joint]
            for first, last in stretches(values[:, joint] >= AT_LIMIT * limit, rows.start):
                duration = _duration(history, first, last)
                error = errors[first : last + 1].max()
                if duration >= LEAST_DURATION and error > SATURATION_ERROR:
                    said = (
                        f"{history.joints[joint]} was held back by its {name} of {limit:.3g} for "
                        f"{duration:.2f} s, and the error reached {error:.3f} rad"
                    )
                    yield Symptom("saturation", first, last, joint, said)


def contacts(history: Snapshot, rows: slice) -> Iterator[Symptom]:
    """Yield each stretch of a large external torque in one direction."""
    external = history["external_torque"][rows]
    for joint, threshold in enumerate(history.constants["max_external_torque"]):
        for sign in (1, -1):
            is_pushed = sign * external[:, joint] > CONTACT_SHARE * threshold
            for first, last in stretches(is_pushed, rows.start):
                peak = np.abs(history["external_torque"][first : last + 1, joint]).max()
                if _duration(history, first, last) >= LEAST_DURATION or peak > threshold:
                    said = (
                        f"An external torque of up to {peak:.3g} N·m acted on "
                        f"{history.joints[joint]}, whose max_external_torque is {threshold:.3g}"
                    )
                    yield Symptom("contact", first, last, joint, said)
