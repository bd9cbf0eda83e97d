"""Signs, offsets and whole turns, for any range in which a driver wraps its angles."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.sensors import encoders_of, in_model_coordinates, nothing_sensed
from cck_ros.realtime.sense import convert
from cck_ros.realtime.turns import driver_angle, model_angle
from support import steady_state

DT = 0.005
TURN = 2 * np.pi
WIDE = {"lower_limit": -7, "upper_limit": 7}
RANGES = [(-np.pi, TURN), (0, TURN), (-TURN, 2 * TURN), (-np.pi / 2, TURN), (-TURN, TURN)]


class Reader:
    """A driver that reports true states in its own way, and the conventions that undo it."""

    def __init__(self, arm=None, **driver):
        self.arm = Arm(ArmSettings(**{"rotor_offset": (0.4, -8), **(arm or {})}))
        self.driver = Driver(DriverSettings(**driver), self.arm.joints, self.arm.actuators)
        self.driver.check_gear(self.arm)
        self.encoders = encoders_of(self.driver, self.arm)
        self.sensed = nothing_sensed(2)
        self.seen = np.isin(np.arange(4), list(self.driver.channels.values())).reshape(2, 1, 2)

    def report(self, state):
        readings = state.reshape(2, 2, 2) / self.driver.scale.reshape(2, 1, 2)
        readings[:, 0] += self.driver.offset.reshape(2, 2)
        return np.where(self.seen, readings, np.nan)

    def read(self, readings, interval=DT):
        convert(self.encoders, self.sensed, np.array(readings, dtype=float).ravel(), interval)
        return self.sensed.sample.copy()

    def link_points(self, points):
        return in_model_coordinates(self.encoders, self.sensed.turns, points)

    def check(self, angle, velocity=0.0, wrap=None, sides=(0, 1), interval=DT, velocities=True):
        state = steady_state(self.arm, angle, np.array(velocity), 3.0)
        readings = self.report(state)
        if wrap:
            readings[sides, 0] = (readings[sides, 0] - wrap[0]) % wrap[1] + wrap[0]
        if not velocities:
            readings[:, 1] = np.nan
        expected = np.where(np.isnan(readings).ravel(), np.nan, state)
        assert np.allclose(self.read(readings, interval), expected, 0, 1e-9, equal_nan=True)

    def read_link(self, angle, velocity=0.0, interval=DT):
        return self.read([np.nan] * 4 + [angle, 1, velocity, 0], interval)[4]


@pytest.mark.parametrize("wrap", RANGES, ids=str)
@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(
    "driver",
    [
        {"motor_wraps": True, "joint_sign": (1, -1), "joint_offset": (0.5, 2), "motor_sign": -1},
        {"motor_side": "link", "motor_offset": (0.3, -1), "motor_sign": (1, -1)},
        {"sensors": "link", "joint_sign": (-1, 1)},
        {"sensors": "motor", "motor_side": "link"},
    ],
    ids=["rotors", "both at the link", "links", "motors at the link"],
)
def test_wrapped_angles_are_followed_past_the_limits(wrap, velocities, driver):
    reader = Reader({"gear_ratio": (10, -100), "rotor_offset": (0.4, -3)}, **driver)
    velocity = np.array([8.0, -6.0])
    for time in DT * np.arange(0, 140):
        reader.check([-2, 0.5] + velocity * time, velocity, wrap, velocities=velocities)


@pytest.mark.parametrize("velocities", [True, False])
def test_a_wrapping_rotor_alone_is_followed_as_it_speeds_up(velocities):
    reader = Reader({"gear_ratio": (100, -100), "rotor_offset": 0}, sensors="motor")
    for time in DT * np.arange(60):
        acceleration = np.array([60.0, 30.0])
        motion = acceleration * time**2 / 2, acceleration * time
        reader.check(*motion, RANGES[0], velocities=velocities)


def test_a_fast_rotor_that_does_not_wrap_gains_no_turn():
    reader = Reader({"gear_ratio": 100, "rotor_offset": 0}, sensors="motor")
    for step in range(9):
        reader.check([0.04 * step - 0.1, 1 + 0.0628 * step], [8, 0])


@pytest.mark.parametrize("sensors", ["both", "link", "motor"])
@pytest.mark.parametrize("pose", [(-0.49, 1.78), (0.572, 0.16), (6.27, -5.0)], ids=str)
def test_zeros_until_the_driver_is_up_leave_no_false_turn(sensors, pose):
    reader = Reader(WIDE, sensors=sensors)
    for _ in range(3):
        reader.read(np.where(reader.seen, np.zeros((2, 2, 2)), np.nan))
    for _ in range(3):
        reader.check(pose)


@pytest.mark.parametrize("driver", [{}, {"sensors": "motor"}, {"motor_wraps": True}], ids=str)
@pytest.mark.parametrize(("moved", "gap"), [(0.5, DT), (0.6283, 0.51)])
def test_an_arm_that_is_moved_unseen_gains_no_turn(driver, moved, gap):
    reader = Reader(**driver)
    wrap = RANGES[0] if "motor_wraps" in driver else None
    reader.check([-0.3, 0.7], wrap=wrap)
    reader.check([-0.3 + moved, 0.7 - moved], wrap=wrap, interval=gap)


@pytest.mark.parametrize(
    ("last", "reading", "velocity", "interval", "wraps"),
    [
        (3.0, 3.051, 0, DT, True),
        (3.0, 3.053, 0, DT, False),
        (3.0, 2.947, 0, DT, False),
        (3.0, 3.15, 10, DT, True),
        (3.0, 3.16, 10, DT, False),
        (3.0, 2.85, -10, DT, True),
        (3.0, 6.6, 400, DT, True),
        (3.0, 6.7, 400, DT, False),
        (3.0, 3.0, 0, 0.49, True),
        (3.0, 3.0, 0, 0.51, False),
        (3.0, 3.0, 0, 0.0, False),
        (0.0, 0.001, 0, DT, True),
        (0.0, 0.003, 0, DT, False),
        (12.5, 12.5, 0, DT, True),
        (12.6, 12.6, 0, DT, False),
        (-6.3, -6.3, 0, DT, False),
    ],
)
def test_a_wrap_counts_only_if_it_continues_the_motion(last, reading, velocity, interval, wraps):
    reader = Reader({"lower_limit": -99, "upper_limit": 99}, sensors="link")
    reader.read_link(last)
    angle = reader.read_link(reading - TURN, velocity, interval)
    assert angle == pytest.approx(reading if wraps else reading - TURN)


@pytest.mark.parametrize(
    ("reading", "interval", "angle"),
    [(-2.0, DT, TURN - 2), (0.0, DT, TURN), (0.1, DT, 0.1), (-6.9, DT, -6.9), (-3.13, 1.0, -3.13)],
)
def test_turns_outlast_a_small_jump_but_not_a_large_one_or_a_gap(reading, interval, angle):
    reader = Reader(WIDE, sensors="link")
    reader.read_link(3.13)
    assert reader.read_link(-3.13) == pytest.approx(TURN - 3.13)
    assert reader.read_link(reading, 0, interval) == pytest.approx(angle)


@pytest.mark.parametrize(
    ("reading", "angle"),
    [
        (2.09, 2.09),
        (4.0, 4.0),
        (5.17, 5.17),
        (5.19, 5.19 - TURN),
        (-4.19, TURN - 4.19),
        (-4.17, -4.17),
        (-4.2, TURN - 4.2),
        (12.0, 12.0 - 2 * TURN),
        (-12.0, 2 * TURN - 12.0),
        (2 * TURN, 0.0),
        (13.0, 13.0),
        (-13.0, -13.0),
    ],
)
def test_a_first_reading_takes_the_turn_that_is_within_the_limits(reading, angle):
    reader = Reader({"lower_limit": -1, "upper_limit": 2}, sensors="link")
    assert reader.read_link(reading) == pytest.approx(angle)


def test_an_angle_beyond_any_wrapping_range_does_not_wrap():
    reader = Reader({"lower_limit": -99, "upper_limit": 99}, sensors="link")
    reader.read_link(-13.0)
    assert reader.read_link(TURN - 13.0) == pytest.approx(TURN - 13.0)


def test_with_no_velocities_the_motion_before_a_gap_is_forgotten():
    reader = Reader(WIDE, sensors="link")
    for angle in (1.0, 1.04):
        reader.read_link(angle, np.nan)
    reader.read_link(3.1, np.nan, interval=1.0)
    assert reader.read_link(3.155 - TURN, np.nan) == pytest.approx(3.155 - TURN)


def test_a_motor_that_reports_at_the_link_has_a_links_tolerance():
    reader = Reader(WIDE, sensors="motor", motor_side="link")
    before = reader.read([3.1, 1, 0, 0] + [np.nan] * 4)[0]
    after = reader.read([3.16 - TURN, 1, 0, 0] + [np.nan] * 4)[0]
    assert after - before == pytest.approx(10 * (0.06 - TURN))


def test_passing_through_an_exact_zero_is_no_jump():
    reader = Reader({"lower_limit": -7, "upper_limit": (-0.2, 2)}, sensors="link")
    angles = [-0.12, -0.08, -0.04, 0.0, 0.04]
    assert [reader.read_link(angle) for angle in angles] == angles


def test_an_encoder_may_start_late_and_miss_a_reading():
    reader = Reader(WIDE, sensors="link")
    found = [reader.read_link(angle) for angle in (np.nan, 3.13, -3.13, np.nan, -3.12)]
    np.testing.assert_allclose(found, [np.nan, 3.13, TURN - 3.13, np.nan, TURN - 3.12])


def test_an_angle_goes_back_to_the_driver_as_it_was_read():
    reader = Reader(sensors="link", joint_sign=(-1, 1), joint_offset=(0.5, 0))
    assert reader.read_link(6.0) == pytest.approx(TURN - 5.5)
    arguments = reader.encoders, reader.sensed.turns, 2
    assert driver_angle(*arguments, model_angle(*arguments) + 0.1) == pytest.approx(5.9)


def test_the_other_encoder_tells_the_turn_of_one_that_alone_has_jumped():
    reader = Reader(WIDE)
    readings = reader.report(steady_state(reader.arm, [5.0, 1.0], 0.0, 3.0))
    readings[1, 0, 0] = 2.5
    reader.read(readings)
    reader.check([5.0, 1.0], wrap=RANGES[0], sides=(1,))


def test_a_link_tells_the_turn_of_a_motor_that_reports_at_the_link():
    reader = Reader(WIDE, motor_side="link", motor_wraps=True)
    reader.check([5.0, -4.0], wrap=RANGES[0], sides=(0,))


def test_a_rotor_alone_is_never_turned_into_the_limits():
    Reader({"lower_limit": 5, "upper_limit": 7}, sensors="motor").check([0.1, 0.2])


def test_a_rotor_that_does_not_wrap_tells_the_links_turn():
    Reader(WIDE, joint_sign=(1, -1)).check([5.0, -4.0], wrap=RANGES[0], sides=(1,))


@pytest.mark.parametrize(("gap", "turns"), [(0.49, 1), (0.51, 0), (-0.51, 0)])
def test_but_only_if_they_then_agree(gap, turns):
    reader = Reader(WIDE)
    readings = reader.report(steady_state(reader.arm, [1, 5]))
    readings[1, 0, 1] += gap - TURN
    assert reader.read(readings)[5] == pytest.approx(5 + gap + (turns - 1) * TURN)


def test_a_wrapping_motor_goes_on_although_its_link_reading_freezes():
    reader = Reader(motor_wraps=True)
    for step in range(100):
        state = steady_state(reader.arm, np.full(2, 0.01 * step), 2.0)
        readings = reader.report(state)
        readings[0, 0] %= TURN
        readings[1] = 0
        np.testing.assert_allclose(reader.read(readings)[:2], state[:2])


def test_a_trajectory_takes_the_links_signs_offsets_and_turns():
    reader = Reader(sensors="link", joint_sign=(-1, -1), joint_offset=(0.5, 0.5))
    reader.read([np.nan] * 4 + [6, -5, 0, 0])
    points = np.array([[[6.0, 1.0], [2, 3]], [[1.0, -5.0], [0, 0]]])
    converted = reader.link_points(points)
    np.testing.assert_allclose(converted[:, 0], [[TURN - 5.5, -0.5], [TURN - 0.5, 5.5]])
    np.testing.assert_allclose(converted[0, 1], [-2, -3])
    np.testing.assert_allclose(reader.link_points(points[1:])[0, 0], [-0.5, 5.5 - TURN])


def test_a_trajectory_gains_as_many_turns_as_the_reading_has():
    reader = Reader(sensors="link")
    points = np.array([[[12.0, 1.0]]])
    assert reader.link_points(points).tolist() == points.tolist()
    reader.read_link(12.0)
    np.testing.assert_allclose(reader.link_points(points), [[[12 - 2 * TURN, 1]]])
    for limit in (reader.arm.lower_limit, reader.arm.upper_limit):
        assert reader.link_points(limit[None, None]).ravel().tolist() == limit.tolist()


def test_commands_take_the_scale_and_the_side_of_the_gear():
    driver = Reader(command_side=("link", "rotor"), torque_scale=(2, -0.5)).driver
    assert driver.torque_scale.tolist() == [20, -0.5]


@pytest.mark.parametrize(
    ("arm", "driver", "message"),
    [
        ({}, {"motor_topic": "joint_states"}, "motor_names.*must differ"),
        ({}, {"motor_names": ("a", "a")}, "motor_names.*2 distinct"),
        ({}, {"command_names": ("a", "b", "b")}, "command_names.*2 distinct"),
        ({}, {"motor_wraps": True, "sensors": "motor"}, "needs link encoders"),
        ({}, {"joint_sign": (1, 2)}, "only 1 and -1"),
        ({}, {"torque_scale": (1, 0)}, "has a zero"),
        ({"rigid": True}, {"motor_wraps": True}, "needs link encoders"),
        ({"rigid": True, "gear_ratio": (1, 32)}, {"sensors": "motor"}, "Set motor_side: link"),
    ],
)
def test_conventions_that_would_misread_the_arm_are_refused(arm, driver, message):
    with pytest.raises(CckError, match=message):
        Reader(arm, **driver)


@pytest.mark.parametrize(
    ("ratio", "driver"),
    [(32, {}), (32, {"sensors": "motor", "motor_side": "link"}), (1, {"sensors": "motor"})],
)
def test_a_rigid_arm_is_read_at_its_joints(ratio, driver):
    Reader({"rigid": True, "gear_ratio": ratio}, **driver).check([0.3, -1.0], 0.5)


def test_a_velocity_without_its_angle_is_not_passed_on():
    state = Reader().read([np.nan, np.nan, 5, 5, 0.1, 1, 0.5, 0.5])
    np.testing.assert_array_equal(state, [np.nan] * 4 + [0.1, 1, 0.5, 0.5])


def test_so_does_a_rotors_angle_that_is_read_at_the_link_two_turns_away():
    reader = Reader(sensors="motor", motor_side="link")
    reader.read([12.0, 1, 0, 0] + [np.nan] * 4)
    arguments = reader.encoders, reader.sensed.turns, 0
    assert driver_angle(*arguments, model_angle(*arguments) + 1) == pytest.approx(12.1)


def test_an_encoder_that_is_no_longer_read_tells_no_turn():
    reader = Reader(WIDE)
    reader.check([5.0, 1.0])
    assert reader.read_link(5.0 - TURN, interval=1.0) == pytest.approx(5.0 - TURN)
