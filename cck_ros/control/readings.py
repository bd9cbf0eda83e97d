"""The arrays that a caller gives to `Controller.step`, checked and copied into a measurement."""

from typing import Any

import numpy as np

from cck_ros.arm.driver import Driver
from cck_ros.control.words import READINGS
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.realtime.data import Measurement


class Readings:
    """Writes the readings that the driver's settings say to use."""

    def __init__(self, driver: Driver, joints: tuple[str, ...], measurement: Measurement) -> None:
        count = len(joints)
        self._driver = driver
        self._joints = joints
        self._measurement = measurement
        self._shape = (count,)
        motors = 0 in driver.channels.values()
        links = count in driver.channels.values()
        velocities = driver.settings.use_velocities
        self._needed = 2 if links else 0
        """The quarter without which there is no state."""
        used = (motors, motors and velocities, links, links and velocities)
        self._used = sum(is_used << index for index, is_used in enumerate(used))
        self._quarters = quarters(measurement.readings)
        self._views: list[Any] = [quarter.data for quarter in self._quarters]
        self._given = -1

    def take(self, motor_position: Any, motor_velocity: Any, position: Any, velocity: Any) -> None:
        """Take an array or None for each of `READINGS`. Raises `CckError` for a wrong shape."""
        given = 0
        if motor_position is not None:
            given = self._put(0, motor_position)
        if motor_velocity is not None:
            given += self._put(1, motor_velocity)
        if position is not None:
            given += self._put(2, position)
        if velocity is not None:
            given += self._put(3, velocity)
        if given != self._given:
            if not given >> self._needed & 1:
                name = READINGS[self._needed]
                raise CckError(f"{name}: it is None, but `sensors` says to use it.")
            self._measurement.given = given & self._used
            self._given = given

    def _put(self, quarter: int, array: Any) -> int:
        """Copy one of the readings, and return its bit of `Measurement.given`."""
        try:
            # A memory view takes only floats of the very same shape, and does so the quickest.
            self._views[quarter][:] = array
        except (TypeError, ValueError, NotImplementedError):
            self._quarters[quarter][:] = self._checked(READINGS[quarter], array)
        return 1 << quarter

    def _checked(self, name: str, given: Any) -> Array:
        """Return a reading as floats, if it has a number for each joint."""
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

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made anew, since it must write into the copy of the measurement."""
        return Readings, (self._driver, self._joints, self._measurement)
