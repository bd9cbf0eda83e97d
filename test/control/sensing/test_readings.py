"""The arrays that `Controller.step` is given, laid out as a state is."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.sensing.readings import Readings

ONE_JOINT = Arm(ArmSettings(joints=("hinge",), link_length=1, link_mass=1, home=0))


def readings_of(sensors):
    driver = Driver(DriverSettings(sensors=sensors), ONE_JOINT.joints, ONE_JOINT.actuators)
    return Readings(driver, ONE_JOINT.joints)


@pytest.mark.parametrize(
    ("sensors", "kept"),
    [("both", [1, 2, 3, 4]), ("motor", [1, 2, np.nan, np.nan]), ("link", [np.nan, np.nan, 3, 4])],
)
def test_it_keeps_what_the_sensors_setting_names(sensors, kept):
    readings = readings_of(sensors)
    assert readings.take([1], [2], [3], [4]) == ""
    np.testing.assert_array_equal(readings.values, kept)


def test_motors_that_were_never_given_are_not_missed():
    assert readings_of("both").take(None, None, [3], [4]) == ""


def test_with_motor_encoders_alone_their_angle_is_needed_and_their_velocity_is_not():
    assert readings_of("motor").take([1], None, None, None) == ""
    with pytest.raises(CckError, match="motor_position: it is None"):
        readings_of("motor").take(None, [2], [3], [4])
