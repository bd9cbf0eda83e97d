"""Checks of a log's signals and of their units. Each error names a line or a message."""

import re

import numpy as np

from cck_ros.core.errors import CckError
from cck_ros.logs.signals import Signal, Source, place

FEWEST_SAMPLES = 10
LARGEST_VALUE = 1e12
LOWEST_RATE = 20.0
"""No model can be fitted to a log that is slower than this, in Hz."""
STEPS_IN_SECONDS = (1e-5, 0.1)
"""With no unit given, a time step outside these bounds is probably not in seconds."""
LARGEST_ANGLE = 13.0
"""With no unit given, a link angle past two turns is probably not in radians."""


def checked(source: Source, name: str, signal: Signal) -> Signal:
    """Return a signal whose values are finite and whose time rises, or raise `CckError`.

    Of several samples at one time, the last is kept.
    """
    if not len(signal.times):
        raise CckError(f"{source.path}: {name} is empty. Choose another column.")
    if len(signal.times) < FEWEST_SAMPLES:
        raise CckError(f"{source.path}: {name} has {len(signal.times)} samples. Record for longer.")
    wrong = ~(np.abs(signal.values) < LARGEST_VALUE)
    if wrong.all():
        raise CckError(f"{source.path}: {name} is never a finite number. Choose another column.")
    if wrong.any():
        value = str(signal.values[wrong.argmax()]).replace("nan", "NaN")
        raise CckError(
            f"{place(source, signal, wrong.argmax())}: {name} is {value}. Delete that value."
        )
    steps = np.diff(signal.times)
    if (steps < 0).any():
        index = (steps < 0).argmax()
        rest = signal.times[index + 1 :]
        if not rest.any():
            raise CckError(
                f"{place(source, signal, index + 1)}: time runs backwards, since the last "
                f"{len(rest)} {source.row_word}s have a time of zero, as the unused end of an "
                "array has. Cut them off."
            )
        raise CckError(
            f"{place(source, signal, index + 1)}: time runs backwards in {name}, by "
            f"{-steps[index]:.6g}. Sort the rows, or split the log there."
        )
    if np.count_nonzero(steps) < 0.6 * len(steps):
        raise CckError(
            f"{place(source, signal, steps.argmin() + 1)}: most times repeat in {name}. "
            "Save the time with more digits."
        )
    return signal if steps.all() else signal[np.append(steps > 0, True)]


def too_slow(step: float) -> str:
    """Return the error text for a log whose samples are ``step`` seconds apart."""
    return (
        f"logged at {1 / step:.3g} Hz, and a fit needs at least {LOWEST_RATE:g} Hz. "
        "Record again, at 200 Hz or more if you can."
    )


def check_seconds(source: Source, time: str, signal: Signal) -> None:
    """Refuse a time with no stated unit whose step does not look like seconds."""
    shortest, longest = STEPS_IN_SECONDS
    if not shortest < signal.step < 0.99 * longest:
        slow = (
            f" If it is seconds, it was {too_slow(signal.step)}" if signal.step > shortest else ""
        )
        raise CckError(
            f"{place(source, signal, 1)}: ambiguous units: {time} steps by {signal.step:.6g}. "
            f"In --columns, set time: {{unit: ms}}, us or ns.{slow}"
        )


def check_name(source: Source, key: str, name: str) -> None:
    """Refuse a column that has no stated unit, but "deg" or "°" in its name."""
    if re.search(r"(?<![a-z])deg(ree)?s?(?![a-z])|°", name.rpartition("/")[2], re.IGNORECASE):
        raise CckError(
            f"{source.path}: ambiguous units: {name} is named like degrees. "
            f"In --columns, give {key} its unit."
        )


def check_radians(source: Source, key: str, name: str, signal: Signal) -> None:
    """Refuse a link angle with no stated unit that does not look like radians."""
    large = np.abs(signal.values) > LARGEST_ANGLE
    if large.any():
        raise CckError(
            f"{place(source, signal, large.argmax())}: ambiguous units: {name} is "
            f"{signal.values[large.argmax()]:.6g}. In --columns, set {key}: {{unit: deg}}, or rad; "
            "or map it to motor_position if it is a motor's angle."
        )


def check_after_gear(source: Source, key: str, angle: Signal, lower: float, upper: float) -> None:
    """Refuse a geared joint's angle whose range exceeds ``max(upper − lower, 2π) + 0.5`` rad."""
    if np.ptp(angle.values) > max(upper - lower, 2 * np.pi) + 0.5:
        index = np.abs(angle.values).argmax()
        raise CckError(
            f"{place(source, angle, index)}: {key} is {angle.values[index]:.4g}, far outside its "
            "limits. If it is the motor's angle, set {side: rotor} for it in --columns; else link."
        )


def check_velocity(source: Source, key: str, angle: Signal, velocity: Signal) -> None:
    """Refuse a velocity whose unit or sign differs from its angle's.

    That is so if its correlation with the angle's derivative is ``|ρ| > 0.9``, and the slope
    between them is outside 0.5 to 2.
    """
    times = angle.times[:50_000:10]
    steps = np.diff(times)
    if len(steps) < FEWEST_SAMPLES:
        return
    steady = steps < 2 * np.median(steps)
    derived = (np.diff(angle.values[:50_000:10]) / steps)[steady]
    logged = np.interp(times[:-1] + steps / 2, velocity.times, velocity.values)[steady]
    if not (derived.std() and logged.std()):
        return
    slope = logged @ derived / (derived @ derived)
    if abs(np.corrcoef(derived, logged)[0, 1]) > 0.9 and not 0.5 < slope < 2:
        fastest = np.abs(velocity.values[:50_000]).argmax()
        raise CckError(
            f"{place(source, velocity, fastest)}: ambiguous units: {key} is {slope:.3g} times "
            "the rate of its angle. Give the unit, or the sign as scale, of each in --columns."
        )
