"""From an opened log to checked signals in SI, under our own names."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cck_ros.core.settings import Names
from cck_ros.logs import checks
from cck_ros.logs.columns import joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.conversion import Conversion, Converter
from cck_ros.logs.repairs.sample_clock import SampleClock, clock_of_bursts, find_sample_clock
from cck_ros.logs.repairs.turns import unwrapped, with_turns_of_link
from cck_ros.logs.signals import Signal, Source, column_label


@dataclass(frozen=True)
class Log:
    """Signals by ``JOINT/quantity``, in SI, with rising times. A missing one was not measured.

    An elastic arm's motor values and torques are at the rotor. A rigid arm has only ``position``,
    ``velocity`` and ``torque``, all at the joint.
    """

    path: Path
    joints: Names
    signals: dict[str, Signal]
    conversions: dict[str, Conversion] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the user should know of how it was read, in sentences."""

    def has(self, quantity: str) -> bool:
        """Return whether every joint has a signal of this quantity."""
        return all(f"{joint}/{quantity}" in self.signals for joint in self.joints)


def _rate_key(angle_key: str) -> str:
    return angle_key.removesuffix("position") + "velocity"


def _at_joint(key: str) -> str:
    return f"{joint_of(key)}/{quantity_of(key).removeprefix('motor_')}"


def _by_stamps(signals: dict[str, Signal]) -> list[list[str]]:
    """The keys in groups that share their times."""
    groups: list[list[str]] = []
    for key, signal in signals.items():
        for group in groups:
            if np.array_equal(signals[group[0]].times, signal.times):
                group.append(key)
                break
        else:
            groups.append([key])
    return groups


class _LogReader:
    """Takes one source through the steps of `read_log`."""

    def __init__(self, source: Source, conventions: Conventions) -> None:
        self._source = source
        self._conventions = conventions
        self._converter = Converter(source, conventions)
        self._signals: dict[str, Signal] = {}
        self._conversions: dict[str, Conversion] = {}
        self._notes: list[str] = []

    def _is_unmeasured(self, key: str, logged: Signal) -> bool:
        """Return whether a velocity is to be derived: it is all NaN, or use_velocities is off."""
        if "velocity" not in quantity_of(key):
            return False
        if (
            self._converter.matches[key].is_topic
            and not self._conventions.driver.settings.use_velocities
        ):
            return True
        return bool(np.isnan(logged.values).all())

    def _check_units(self, key: str, name: str, logged: Signal) -> None:
        converter = self._converter
        if not converter.has_unit("time"):
            checks.check_seconds(self._source, column_label(converter.time), logged)
        if converter.has_unit(key):
            return
        checks.check_name(self._source, key, name)
        if quantity_of(key) == "position" and converter.logged_side(key) == "link":
            checks.check_radians(self._source, key, name, logged)

    def _add(self, key: str, logged: Signal) -> None:
        """Check a column, and keep it in SI."""
        conversion = self._converter.conversion(key, logged)
        name = column_label(conversion.column)
        signal = checks.checked(self._source, name, logged)
        self._check_units(key, name, signal)

        # An array that needs no change is not copied, since signals may share their times.
        if conversion.scale != 1 or conversion.offset:
            signal = replace(signal, values=conversion.scale * (signal.values - conversion.offset))
        tick = self._converter.unit_factor("time")
        start = self._conventions.column("time").offset
        if tick != 1 or start:
            signal = replace(signal, times=tick * (signal.times - start))
        self._signals[key] = signal
        self._conversions[key] = conversion

    def _retimed(self, logged: dict[str, Signal]) -> dict[str, Signal]:
        """Return the signals with the driver's recovered sampling times in place of their stamps.

        Only angles are smooth enough to show which times are right. So a signal with stamps of its
        own is retimed only if both it and the angles came in bursts.
        """
        signals = dict(logged)
        found: list[SampleClock] = []
        for keys in _by_stamps(logged):
            stamps = logged[keys[0]].times
            angles = np.array([logged[key].values for key in keys if key.endswith("position")])
            clock = None
            if angles.size and (np.abs(angles) < checks.LARGEST_VALUE).all():
                clock = find_sample_clock(stamps, angles.T)
            elif not len(angles) and any(each.in_bursts for each in found):
                clock = clock_of_bursts(stamps)
            if clock:
                found.append(clock)
                signals |= {key: replace(logged[key], times=clock.times) for key in keys}
        if found:
            self._note_clock(found[0])
        return signals

    def _note_clock(self, clock: SampleClock) -> None:
        tick = self._converter.unit_factor("time")
        wander = f"wander by {1e3 * tick * clock.jitter:.2g} ms"
        self._notes.append(
            f"Its stamps {'come in bursts' if clock.in_bursts else wander}, but its samples keep a "
            f"steady {1 / (tick * clock.period):.4g} Hz, which is used in their place."
        )

    def _check_side(self, key: str) -> None:
        """Refuse a geared rigid arm's link angle whose range suggests that it is the motor's."""
        conventions = self._conventions
        is_assumed = conventions.column(key).side == "usual" and not self._converter.by_driver(key)
        is_geared = conventions.arm.settings.rigid and abs(conventions.gear_ratio(key)) > 1
        if quantity_of(key) == "position" and is_assumed and is_geared:
            index = conventions.index(key)
            limits = conventions.arm.lower_limit[index], conventions.arm.upper_limit[index]
            checks.check_after_gear(self._source, key, self._signals[key], *limits)

    def _restore_turns(self, key: str) -> None:
        signals = self._signals
        conventions = self._conventions
        turn = self._conversions[key].turn
        angle = unwrapped(signals[key], signals.get(_rate_key(key)), turn)
        if angle is not signals[key]:
            self._notes.append(f"{key} jumps by whole turns, and is unwrapped.")
        if conventions.driver.settings.motor_wraps and quantity_of(key) == "motor_position":
            link = signals[f"{joint_of(key)}/position"]
            offsets = conventions.arm.settings.per_joint("rotor_offset", conventions.arm.count)
            offset = offsets[conventions.index(key)]
            angle = with_turns_of_link(angle, link, conventions.gear_ratio(key), offset, turn)
        signals[key] = angle

    def read(self) -> Log:
        source = self._source
        matches = self._converter.matches
        columns = source.read([match.column for match in matches.values()], self._converter.time)
        logged = {key: columns.pop(match.column) for key, match in matches.items()}
        logged = {key: each for key, each in logged.items() if not self._is_unmeasured(key, each)}
        logged = self._retimed(logged)
        for key in list(logged):
            self._add(key, logged.pop(key))

        signals = self._signals
        for key in [key for key in signals if key.endswith("position")]:
            self._check_side(key)
            self._restore_turns(key)
            if (rate := _rate_key(key)) in signals:
                checks.check_velocity(source, rate, signals[key], signals[rate])

        arm = self._conventions.arm
        names = {key: _at_joint(key) if arm.settings.rigid else key for key in signals}
        return Log(
            path=source.path,
            joints=arm.joints,
            signals={names[key]: signal for key, signal in signals.items()},
            conversions={names[key]: each for key, each in self._conversions.items()},
            notes=source.notes + self._notes + self._converter.notes(),
        )


def read_log(source: Source, conventions: Conventions) -> Log:
    """Find an arm's signals in a log, check them, convert them to SI and unwrap them."""
    return _LogReader(source, conventions).read()
