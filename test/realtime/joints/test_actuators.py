"""A joint's drag, spring and drive, against their closed forms."""

import numpy as np
import pytest

from cck_ros.realtime.joints.actuators import (
    Joints,
    deflection,
    drag,
    drive_torque,
    has_impedance_drive,
    loaded_motor_angle,
)

JOINTS = Joints(
    count=2,
    elastic=True,
    ratio=[3, -20],
    offset=[0, 0.4],
    compliance=[0, 0.01],
    damping=[0, 0.3],
    friction=[0, 2],
    drive_stiffness=[0, 50],
    drive_damping=[0, 4],
)


@pytest.mark.parametrize(("link_speed", "share"), [(0, 0), (0.01, np.tanh(1)), (-1, -1)])
def test_drag_opposes_the_motor_and_reverses_within_10_mrad_s_of_the_link(link_speed, share):
    velocity = 20 * link_speed
    assert drag(JOINTS, 1, velocity) == pytest.approx(0.3 * velocity + 2 * share)


def test_a_loaded_spring_twists_by_hookes_law():
    motor = loaded_motor_angle(JOINTS, 1, 0.5, 7.0)
    assert motor == pytest.approx(-20 * 0.5 + 0.4 + 7 / 100)
    state = np.array([9, motor, 9, 9, 9, 0.5, 9, 9])
    assert deflection(JOINTS, 1, state) == pytest.approx(7 / 100)
    assert deflection(JOINTS.replace(elastic=False), 1, state) == 0


def test_a_drives_pd_pulls_towards_both_of_its_targets():
    assert drive_torque(JOINTS, 1, 0.1, 0.5) == pytest.approx(50 * 0.1 + 4 * 0.5)


def test_either_gain_makes_an_impedance_drive():
    joints = Joints(drive_stiffness=[0, 0.1, 0], drive_damping=[0, 0, 0.1])
    assert [has_impedance_drive(joints, joint) for joint in range(3)] == [False, True, True]
