"""The constants of the encoders, and the sensing's initial state."""

import numpy as np

from cck_ros.arm.actuators import Actuators
from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver
from cck_ros.core.arrays import Array
from cck_ros.realtime.sense import Sensed, Sensors
from cck_ros.realtime.turns import Encoders, Turns


def encoders_of(driver: Driver, arm: Arm) -> Encoders:
    """Return a driver's conventions, with the joint limits against which turns are resolved."""
    actuators = driver.actuators
    return Encoders(
        scale=driver.scale,
        offset=driver.offset,
        ratio=np.append(actuators.gear_ratio, np.ones(arm.count)),
        zero=np.append(actuators.rotor_offset, np.zeros(arm.count)),
        lowest=np.tile(arm.lower_limit, 2),
        highest=np.tile(arm.upper_limit, 2),
        motors_wrap=driver.settings.motor_wraps,
    )


def _rotor_rows(actuators: Actuators, dt: float) -> Array:
    """Return each joint's own part of the actuators' discrete dynamics; shape (N, 2, 6)."""
    count = actuators.count
    if not actuators.elastic:
        return np.zeros((count, 2, 6))
    matrix = np.hstack(actuators.discretise(dt))
    rows = []
    for index in range(count):
        columns = [*range(index, 4 * count, count), 4 * count, 4 * count + 1 + index]
        rows.append(matrix[index::count, columns])
    return np.array(rows)


def sensors_of(driver: Driver, arm: Arm, dt: float) -> Sensors:
    """Return the constants with which a driver's readings become the arm's whole state."""
    return Sensors(encoders=encoders_of(driver, arm), rotor_rows=_rotor_rows(driver.actuators, dt))


def nothing_sensed(count: int) -> Sensed:
    """Return the sensing's state for ``count`` joints before their first reading."""
    unknown = np.full(4 * count, np.nan)
    zeros = np.zeros(4 * count)
    return Sensed(
        turns=Turns(reading=unknown[::2], velocity=zeros[::2], turns=zeros[::2]),
        sample=unknown,
        measured=unknown,
        believed=unknown,
        state=zeros,
        before=zeros,
        load=np.zeros(count),
    )


def in_model_coordinates(encoders: Encoders, turns: Turns, points: Array) -> Array:
    """Return link motion of shape (K, d, N) in the model's coordinates, given it in the driver's.

    A path that starts outside the joint limits gains the turns that the link's reading has.
    """
    links = slice(points.shape[2], None)
    scale = encoders.scale[links]
    converted = scale * points
    converted[:, 0] -= scale * encoders.offset[links]
    start = converted[0, 0]
    outside = (start < encoders.lowest[links]) | (start > encoders.highest[links])
    converted[:, 0] += outside * scale * 2 * np.pi * turns.turns[links]
    return converted
