"""The arrays that a caller gives to `Controller.step`, checked and laid out as a state is."""

import math
from typing import Any

import numpy as np

from cck_ros.arm.driver import Driver
from cck_ros.control.sensing.states import ABSURD
from cck_ros.core.arrays import quarters
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.errors import CckError

NAMES = ("motor_position", "motor_velocity", "position", "velocity")


@compilable
def first_bad_value(values: Any, given: int) -> int:
    """The index of the first absurd value in a quarter whose bit is set in ``given``, or −1."""
    count = len(values) // 4
    for index in range(len(values)):
        if given >> (index // count) & 1 and not abs(values[index]) < ABSURD:
            return index
    return -1


class Readings:
    """Keeps the readings that the driver's settings say to use, and NaN for the rest."""

    def __init__(self, driver: Driver, joints: tuple[str, ...]) -> None:
        count = len(joints)
        channels = set(driver.channels.values())
        velocities = driver.settings.use_velocities
        motors = 0 in channels
        links = count in channels
        self.values = np.full(4 * count, math.nan)
        self._joints = joints
        self._shape = (count,)
        self._needed = 2 if links else 0
        """The quarter without which there is no state."""
        used = (motors, motors and velocities, links, links and velocities)
        self._quarters = [
            quarter if is_used else None
            for quarter, is_used in zip(quarters(self.values), used, strict=True)
        ]
        self._given = 0
        self._first_bad_value = rehearsed(first_bad_value, self.values, 0)

    def take(self, *arrays: Any) -> str:
        """Take an array or None for each of `NAMES`. Returns what is wrong with their values."""
        given = 0
        for index, quarter in enumerate(self._quarters):
            array = arrays[index]
            if array is None:
                continue
            if getattr(array, "shape", None) != self._shape:
                array = self._checked(NAMES[index], array)
            if quarter is not None:
                try:
                    quarter[...] = array
                except (TypeError, ValueError):
                    self._checked(NAMES[index], array)
                given |= 1 << index
        if given != self._given and (objection := self._change_sensors(given)):
            return objection
        bad = self._first_bad_value(self.values, given)
        if bad < 0:
            return ""
        name, joint = divmod(bad, len(self._joints))
        return f"the {NAMES[name]} of {self._joints[joint]} is {self.values[bad]}"

    def _checked(self, name: str, given: Any) -> Any:
        try:
            array = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise CckError(f"{name}: {given!r} is not an array of numbers.") from None
        if array.shape != self._shape:
            raise CckError(
                f"{name}: it has shape {array.shape}. Give one value for each of "
                f"{list(self._joints)}, in shape {self._shape}."
            )
        return array

    def _change_sensors(self, given: int) -> str:
        """Blank what is not given. Losing an encoder is a fault, since the law counts on it."""
        if not given >> self._needed & 1:
            raise CckError(f"{NAMES[self._needed]}: it is None, but `sensors` says to use it.")
        for index, quarter in enumerate(quarters(self.values)):
            if not given >> index & 1:
                quarter[:] = math.nan
        lost_motors = self._given & ~given & 1
        self._given = given
        return "motor_position is no longer given" if lost_motors else ""
