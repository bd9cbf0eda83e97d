"""The arrays that a caller gives to `Controller.step`, checked and copied into a measurement."""

from typing import Any

import numpy as np

from cck_ros.arm.driver import Driver
from cck_ros.control.words import READINGS
from cck_ros.core.arrays import Array, quarters
from cck_ros.core.errors import CckError
from cck_ros.realtime.data import Measurement

_FLOAT = np.dtype(float)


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
        self._places = [
            (quarter if is_used else np.zeros(count), is_used << index)
            for index, (quarter, is_used) in enumerate(
                zip(quarters(measurement.readings), used, strict=True)
            )
        ]
        """For each of `READINGS`, where it goes and its bit of `Measurement.given`."""
        self._given = -1

    def take(self, *arrays: Any) -> None:
        """Take an array or None for each of `READINGS`. Raises `CckError` for a wrong shape."""
        given = 0
        shape = self._shape
        for (quarter, bit), array in zip(self._places, arrays):  # noqa: B905
            if array is not None:
                given += bit
                if type(array) is np.ndarray and array.shape == shape and array.dtype is _FLOAT:
                    quarter[...] = array
                else:
                    quarter[...] = self._checked(array, arrays)
        if given != self._given:
            if not given >> self._needed & 1:
                name = READINGS[self._needed]
                raise CckError(f"{name}: it is None, but `sensors` says to use it.")
            self._measurement.given = given
            self._given = given

    def _checked(self, given: Any, arrays: tuple[Any, ...]) -> Array:
        """Return one of the ``arrays`` as floats, if it has a number for each joint."""
        try:
            array = np.array(given, dtype=float)
        except (TypeError, ValueError):
            problem = f"{given!r} is not an array of numbers."
        else:
            if array.shape == self._shape:
                return array
            problem = (
                f"it has shape {array.shape}. Give one value for each of {list(self._joints)}, "
                f"in shape {self._shape}."
            )
        name = READINGS[[each is given for each in arrays].index(True)]
        raise CckError(f"{name}: {problem}")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made anew, since it must write into the copy of the measurement."""
        return Readings, (self._driver, self._joints, self._measurement)
