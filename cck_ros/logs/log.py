"""From an opened log to checked signals in SI, under our own names."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cck_ros.core.settings import Names
from cck_ros.logs import checks
from cck_ros.logs.columns import joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.conversion import Conversion, Converter
from cck_ros.logs.repairs.beat import Beat, beat_of_bursts, find_beat
from cck_ros.logs.repairs.turns import unwrapped, with_turns_of_link
from cck_ros.logs.signals import Signal, Source, spoken


@dataclass(frozen=True)
class Log:
    """Signals by ``JOINT/quantity``, with time rising. A missing one was not measured.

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
        """Whether every joint has it."""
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
        """Whether a velocity is to be derived: drivers say so with NaN, users with a setting."""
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
            checks.check_seconds(self._source, spoken(converter.time), logged)
        if converter.has_unit(key):
            return
        checks.check_name(self._source, key, name)
        if quantity_of(key) == "position" and converter.logged_side(key) == "link":
            checks.check_radians(self._source, key, name, logged)

    def _add(self, key: str, logged: Signal) -> None:
        """Check a column, and keep it in SI."""
        conversion = self._converter.conversion(key, logged)
        name = spoken(conversion.column)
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

    def _on_their_beats(self, logged: dict[str, Signal]) -> dict[str, Signal]:
        """The signals with their driver's beat in place of stamps that wander about it.

        Angles come first. Other signals with stamps of their own cannot show which times are the
        true ones, so they are moved only where both they and the angles came in bursts.
        """
        signals = dict(logged)
        found: list[Beat] = []
        for keys in _by_stamps(logged):
            stamps = logged[keys[0]].times
            angles = np.array([logged[key].values for key in keys if key.endswith("position")])
            beat = None
            if angles.size and (np.abs(angles) < checks.LARGEST_VALUE).all():
                beat = find_beat(stamps, angles.T)
            elif not len(angles) and any(each.in_bursts for each in found):
                beat = beat_of_bursts(stamps)
            if beat:
                found.append(beat)
                signals |= {key: replace(logged[key], times=beat.times) for key in keys}
        if found:
            self._note_beat(found[0])
        return signals

    def _note_beat(self, beat: Beat) -> None:
        tick = self._converter.unit_factor("time")
        wander = f"wander by {1e3 * tick * beat.wander:.2g} ms"
        self._notes.append(
            f"Its stamps {'come in bursts' if beat.in_bursts else wander}, but its samples keep a "
            f"steady {1 / (tick * beat.period):.4g} Hz, which is used in their place."
        )

    def _check_side(self, key: str) -> None:
        """A geared rigid arm's motor angles may have been logged under the link's name."""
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
        logged = self._on_their_beats(logged)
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
