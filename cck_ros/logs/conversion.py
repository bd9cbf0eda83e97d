"""How each column is converted to SI, and to the side of the gear that a fit uses.

The conversion combines the column map, the unit in the log's header and, for a driver's own topics,
the driver's settings.
"""

from dataclasses import dataclass

import numpy as np

from cck_ros.core.errors import CckError
from cck_ros.logs.columns import joint_of, quantity_of
from cck_ros.logs.conventions import Conventions
from cck_ros.logs.matching import Match, find_matches, find_time, used_matches
from cck_ros.logs.repairs.turns import TURN
from cck_ros.logs.signals import Signal, Source, listed


@dataclass(frozen=True)
class Conversion:
    """How a column becomes a signal: ``scale × (logged − offset)``."""

    column: str
    scale: float
    offset: float
    turn: float
    """One revolution of an angle's encoder, in converted units."""


class Converter:
    """Matches a source's columns to keys, and says how each is converted."""

    def __init__(self, source: Source, conventions: Conventions) -> None:
        self._source = source
        self._conventions = conventions
        self._found = find_matches(source, conventions)
        self.time = find_time(source, conventions.columns)
        """The column of time; empty if rows are counted instead."""
        self.matches: dict[str, Match] = used_matches(source, conventions, self._found, self.time)
        """The column of each key that a fit uses."""

    def by_driver(self, key: str) -> bool:
        """Return whether the driver's settings convert a key: a topic that the map leaves as is."""
        return self.matches[key].is_topic and not self._conventions.column(key).converts

    def logged_side(self, key: str) -> str:
        """The side of the gear at which a key was logged."""
        stated = self._conventions.column(key).side
        quantity = quantity_of(key)
        if stated != "usual":
            return stated
        if quantity in ("position", "velocity"):
            return "link"
        if self.by_driver(key) and self._conventions.driver_side(key) == "link":
            return "link"
        if quantity == "torque" and self._conventions.arm.settings.rigid:
            return self._side_of_angles(key)
        return "rotor"

    def _side_of_angles(self, key: str) -> str:
        """Return the side of a geared rigid arm's torque, assumed to be that of its angles."""
        angles = [f"{joint_of(key)}/{angle}" for angle in ("position", "motor_position")]
        ratio = self._conventions.gear_ratio(key)
        if ratio == 1:
            return "link"
        if all(angle in self._found for angle in angles) and not self.by_driver(key):
            raise CckError(
                f"{self._source.path}: has angles on both sides of a gear of {ratio:g}, so {key} "
                f"could be on either. In --columns, set {key}: {{side: rotor}}, or link."
            )
        return self.logged_side(next(angle for angle in angles if angle in self.matches))

    def _gear_factor(self, key: str) -> float:
        """Return the factor from the logged side of the gear to the side that a fit uses.

        From rotor to link, it is 1/r for angles and velocities, and r for torques.
        """
        quantity = quantity_of(key)
        rigid = self._conventions.arm.settings.rigid
        wanted = "link" if rigid or quantity in ("position", "velocity") else "rotor"
        if self.logged_side(key) == wanted:
            return 1.0
        if self.by_driver(key) and not rigid:
            return 1.0  # The driver's own conversion crosses an elastic arm's gear.
        if not rigid and wanted == "link":
            raise CckError(
                f"--columns: {key} has side: rotor, but a spring lies between rotor and link. "
                f"Map that column to {joint_of(key)}/motor_{quantity}."
            )
        ratio = self._conventions.gear_ratio(key)
        to_link = ratio if quantity == "torque" else 1 / ratio
        return to_link if wanted == "link" else 1 / to_link

    def unit_factor(self, key: str) -> float:
        """The factor to SI that the column map and the log's header give a key, or ``time``."""
        name = self.time if key == "time" else self.matches[key].column
        try:
            return self._conventions.column(key).factor(key, self._source.units.get(name, ""))
        except CckError as error:
            raise CckError(f"{self._source.path}: {error}") from None

    def has_unit(self, key: str) -> bool:
        """Whether anything says what unit a key, or ``time``, is in."""
        column = self._conventions.column(key)
        if key == "time":
            return bool(column.rate or column.unit or column.scale or self._source.units[self.time])
        in_header = self._source.units[self.matches[key].column]
        return bool(column.unit or column.scale or in_header or self.by_driver(key))

    def conversion(self, key: str, logged: Signal) -> Conversion:
        """The whole conversion of a key whose column holds ``logged``."""
        column = self._conventions.column(key)
        unit = self.unit_factor(key)
        transmission = self._gear_factor(key)
        offset = column.offset
        if self.by_driver(key):
            driver_scale, driver_offset = self._conventions.driver_conversion(key)
            transmission *= driver_scale
            offset = driver_offset / unit  # It is in rad, whatever unit a header states.

        # A scale on an angle is a gear ratio, and changes the size of a turn. A scale on encoder
        # counts only converts them to rad.
        scale = column.scale or 1.0
        is_angle = (np.abs(logged.values * unit / scale) < 1.001 * TURN).all()
        turn = TURN * abs(transmission * scale if is_angle else transmission)
        return Conversion(self.matches[key].column, unit * transmission, offset, turn)

    def notes(self) -> list[str]:
        """Return sentences on which stated settings were applied, so none is ignored silently."""
        conventions = self._conventions
        notes = []
        if rate := conventions.column("time").rate:
            notes.append(f"Its rows are taken to come at {rate:g} Hz, so a gap cannot be seen.")
        if unused := [key for key in conventions.columns if key not in ("time", *self.matches)]:
            notes.append(f"The arm file's `sensors` or `rigid` leaves {listed(unused)} unused.")

        others = [key for key in self.matches if not self.by_driver(key)]
        if names := sorted({name for key in others for name in conventions.driver_keys(key)}):
            notes.append(
                f"{listed(names)}: not applied, as the columns are not the driver's own topics, "
                "or the column map converts them. A recorder's log is converted already."
            )
        efforts = [key for key in others if self.matches[key].column.endswith("/effort")]
        unsigned = [key for key in efforts if not conventions.column(key).scale]
        if unsigned and -1 in conventions.driver.settings.joint_sign:
            notes.append(
                f"joint_sign: not applied to {listed(unsigned, 4)}. Give each its sign as scale."
            )

        geared = [key for key in self.matches if conventions.gear_ratio(key) != 1]
        if conventions.arm.settings.rigid and geared:
            if moved := [key for key in geared if self.logged_side(key) == "rotor"]:
                notes.append(f"gear_ratio: moves {listed(moved, 4)} from the motor to the joint.")
            else:
                notes.append("gear_ratio: not applied, as all values are taken to be at the joint.")
        return notes
