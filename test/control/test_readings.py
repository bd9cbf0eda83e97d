"""The arrays that `Controller.step` is given, laid out as a state is."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.readings import Readings
from cck_ros.realtime.data import Measurement

ONE_JOINT = Arm(ArmSettings(joints=("hinge",), link_length=1, link_mass=1, home=0))


def taken(sensors, *arrays, **settings):
    """The readings that count as given, with None for the others."""
    conventions = DriverSettings(sensors=sensors, **settings)
    driver = Driver(conventions, ONE_JOINT.joints, ONE_JOINT.actuators)
    measurement = Measurement.zeros(4)
    Readings(driver, ONE_JOINT.joints, measurement).take(*arrays)
    return [
        value if measurement.given >> quarter & 1 else None
        for quarter, value in enumerate(measurement.readings)
    ]


@pytest.mark.parametrize(
    ("sensors", "kept"),
    [("both", [1, 2, 3, 4]), ("motor", [1, 2, None, None]), ("link", [None, None, 3, 4])],
)
def test_it_keeps_what_the_sensors_setting_names(sensors, kept):
    assert taken(sensors, [1], np.array([2.0]), np.array([3]), np.float32([4])) == kept


def test_motors_that_were_never_given_are_not_missed():
    assert taken("both", None, None, [3], [4]) == [None, None, 3, 4]


def test_with_motor_encoders_alone_their_angle_is_needed_and_their_velocity_is_not():
    assert taken("motor", [1], None, None, None) == [1, None, None, None]
    with pytest.raises(CckError, match="motor_position: it is None"):
        taken("motor", None, [2], [3], [4])


@pytest.mark.parametrize("array", [np.zeros(0), np.zeros(2), np.zeros((1, 1)), np.float64(0)])
def test_an_array_of_another_shape_is_refused_by_name(array):
    with pytest.raises(CckError, match=r"^velocity: it has shape"):
        taken("both", [1], [2], [3], array)


def test_what_is_no_number_is_refused_by_name():
    with pytest.raises(CckError, match=r"^position: \['a'\] is not an array of numbers"):
        taken("both", [1], [2], ["a"], [4])


def test_velocities_are_left_out_if_the_settings_say_so():
    assert taken("both", [1], [2], [3], [4], use_velocities=False) == [1, None, 3, None]
