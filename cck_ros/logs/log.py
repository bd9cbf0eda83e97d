"""From an opened log to checked signals in SI, under our own names."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs import checks
from cck_ros.logs.columns import joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.formats import open_log
from cck_ros.logs.matching import Match, find_matches, find_time, used_matches
from cck_ros.logs.signals import Signal, Source, listed, spoken
from cck_ros.logs.turns import TURN, unwrapped, with_turns_of_link

__all__ = ["Conversion", "Log", "open_log", "read_log"]


@dataclass(frozen=True)
class Conversion:
    """How a column became a signal: ``scale × (logged − offset)``."""

    column: str
    scale: float
    offset: float
    turn: float = TURN
    """One turn of the encoder, in the signal's own unit."""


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


class _LogReader:
    """Takes one source through the steps of `read_log`, and notes what it decides."""

    def __init__(self, source: Source, conventions: Conventions) -> None:
        self._source = source
        self._conventions = conventions
        self._time = find_time(source, conventions.columns)
        self._found = find_matches(source, conventions)
        self._used = used_matches(source, conventions, self._found, self._time)
        self._notes: list[str] = []

    def _by_driver(self, key: str) -> bool:
        """Whether the driver's conventions apply: to its own messages, unless the map converts."""
        return self._used[key].is_topic and not self._conventions.column(key).converts

    def _logged_side(self, key: str) -> str:
        """The side of the gear at which a key was logged."""
        stated = self._conventions.column(key).side
        quantity = quantity_of(key)
        if stated != "usual":
            return stated
        if quantity in ("position", "velocity"):
            return "link"
        if self._by_driver(key) and self._conventions.driver_side(key) == "link":
            return "link"
        if quantity == "torque" and self._conventions.arm.settings.rigid:
            return self._side_of_angles(key)
        return "rotor"

    def _side_of_angles(self, key: str) -> str:
        """A geared rigid arm's torque is taken to be on the side where its angles were logged."""
        angles = [f"{joint_of(key)}/{angle}" for angle in ("position", "motor_position")]
        ratio = self._conventions.gear_ratio(key)
        if ratio == 1:
            return "link"
        if all(angle in self._found for angle in angles) and not self._by_driver(key):
            raise CckError(
                f"{self._source.path}: has angles on both sides of a gear of {ratio:g}, so {key} "
                f"could be on either. In --columns, set {key}: {{side: rotor}}, or link."
            )
        return self._logged_side(next(angle for angle in angles if angle in self._used))

    def _gear_factor(self, key: str) -> float:
        """The factor from the side where a key was logged to the side where `Log` has it."""
        quantity = quantity_of(key)
        rigid = self._conventions.arm.settings.rigid
        wanted = "link" if rigid or quantity in ("position", "velocity") else "rotor"
        if self._logged_side(key) == wanted or (self._by_driver(key) and not rigid):
            return 1.0  # For an elastic arm, the driver's conversion has crossed the gear.
        if not rigid and wanted == "link":
            raise CckError(
                f"--columns: {key} has side: rotor, but a spring lies between rotor and link. "
                f"Map that column to {joint_of(key)}/motor_{quantity}."
            )
        ratio = self._conventions.gear_ratio(key)
        return ratio if (wanted == "link") == (quantity == "torque") else 1 / ratio

    def _factor(self, key: str, name: str) -> float:
        """The factor to SI that the column map and the log's own header give."""
        try:
            return self._conventions.column(key).factor(key, self._source.units[name])
        except CckError as error:
            raise CckError(f"{self._source.path}: {error}") from None

    def _conversion(self, key: str, match: Match, logged: Signal) -> Conversion:
        crossing = self._gear_factor(key)
        offset = self._conventions.column(key).offset
        if self._by_driver(key):
            driver_scale, offset = self._conventions.driver_conversion(key)
            crossing *= driver_scale
        factor = self._factor(key, match.column)
        if self._by_driver(key):
            offset /= factor  # The driver's offset is in rad, whatever unit a header states.
        # A scale on an angle is a gear, which scales a turn too. On encoder counts it is a unit.
        scale = self._conventions.column(key).scale or 1.0
        is_angle = (np.abs(logged.values * factor / scale) < 1.001 * TURN).all()
        turn = TURN * abs(crossing * scale if is_angle else crossing)
        return Conversion(match.column, factor * crossing, offset, turn)

    def _is_unmeasured(self, key: str, signal: Signal) -> bool:
        """Whether a velocity is to be derived: drivers say so with NaN, users with a setting."""
        if "velocity" not in quantity_of(key):
            return False
        distrusted = (
            self._used[key].is_topic and not self._conventions.driver.settings.use_velocities
        )
        return distrusted or bool(np.isnan(signal.values).all())

    def _converted(self, key: str, signal: Signal, conversion: Conversion) -> Signal:
        source = self._source
        signal = checks.checked(source, spoken(conversion.column), signal)
        clock = self._conventions.column("time")
        if not (clock.unit or clock.scale or source.units[self._time]):
            checks.check_seconds(source, spoken(self._time), signal)
        column = self._conventions.column(key)
        has_unit = column.unit or column.scale or source.units[conversion.column]
        has_unit = has_unit or self._by_driver(key)  # ROS has angles in radians.
        if quantity_of(key) == "position" and self._logged_side(key) == "link" and not has_unit:
            checks.check_radians(source, key, spoken(conversion.column), signal)

        # An array that needs no change is not copied, since signals may share their times.
        if conversion.scale != 1 or conversion.offset:
            signal = replace(signal, values=conversion.scale * (signal.values - conversion.offset))
        tick = self._factor("time", self._time)
        if tick != 1 or clock.offset:
            signal = replace(signal, times=tick * (signal.times - clock.offset))
        return signal

    def _restore_turns(
        self, signals: dict[str, Signal], conversions: dict[str, Conversion]
    ) -> None:
        arm = self._conventions.arm
        for key in [key for key in signals if key.endswith("position")]:
            angle = unwrapped(signals[key], signals.get(_rate_key(key)), conversions[key].turn)
            if angle is not signals[key]:
                self._notes.append(f"{key} jumps by whole turns, and is unwrapped.")
            link = signals.get(f"{joint_of(key)}/position")
            wraps = self._conventions.driver.settings.motor_wraps
            if wraps and link is not None and quantity_of(key) == "motor_position":
                offset = arm.settings.per_joint("rotor_offset", arm.count)[
                    self._conventions.index(key)
                ]
                ratio = self._conventions.gear_ratio(key)
                angle = with_turns_of_link(angle, link, ratio, offset, conversions[key].turn)
            signals[key] = angle

    def _note_unused_settings(self) -> None:
        """Say which stated settings had no effect, so that none is ignored silently."""
        conventions = self._conventions
        if unused := [key for key in conventions.columns if key not in ("time", *self._used)]:
            self._notes.append(
                f"The arm file's `sensors` or `rigid` leaves {listed(unused)} unused."
            )
        raw = [key for key in self._used if not self._by_driver(key)]
        if names := sorted({name for key in raw for name in conventions.driver_keys(key)}):
            self._notes.append(
                f"{listed(names)}: not applied, as the columns are not the driver's own topics, "
                "or the column map converts them. A recorder's log is converted already."
            )
        efforts = [key for key in raw if self._used[key].column.endswith("/effort")]
        unscaled = [key for key in efforts if not conventions.column(key).scale]
        if unscaled and -1 in conventions.driver.settings.joint_sign:
            self._notes.append(
                f"joint_sign: not applied to {listed(unscaled, 4)}. Give each its sign as scale."
            )
        geared = [key for key in self._used if conventions.gear_ratio(key) != 1]
        if conventions.arm.settings.rigid and geared:
            moved = [key for key in geared if self._logged_side(key) == "rotor"]
            self._notes.append(
                f"gear_ratio: moves {listed(moved, 4)} from the motor to the joint."
                if moved
                else "gear_ratio: not applied, as all values are taken to be at the joint."
            )

    def read(self) -> Log:
        source = self._source
        raw = source.read([match.column for match in self._used.values()], self._time)
        signals, conversions = {}, {}
        for key, match in self._used.items():
            signal = raw.pop(match.column)
            if not self._is_unmeasured(key, signal):
                conversions[key] = self._conversion(key, match, signal)
                signals[key] = self._converted(key, signal, conversions[key])
        self._restore_turns(signals, conversions)
        for key in signals:
            if key.endswith("position") and _rate_key(key) in signals:
                checks.check_velocity(source, _rate_key(key), signals[key], signals[_rate_key(key)])
        self._note_unused_settings()

        arm = self._conventions.arm
        if arm.settings.rigid:
            signals = {_at_joint(key): signal for key, signal in signals.items()}
            conversions = {_at_joint(key): each for key, each in conversions.items()}
        return Log(source.path, arm.joints, signals, conversions, source.notes + self._notes)


def _at_joint(key: str) -> str:
    return f"{joint_of(key)}/{quantity_of(key).removeprefix('motor_')}"


def read_log(source: Source, conventions: Conventions) -> Log:
    """Find an arm's signals in a log, check them, convert them to SI and unwrap them."""
    return _LogReader(source, conventions).read()
