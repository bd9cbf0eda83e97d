"""The exported library's planner, called as the Python that it is, with no arm behind it."""

import numpy as np
import pytest
from scipy.interpolate import BPoly, PPoly

from cck_ros.control.export.records import Block
from cck_ros.realtime.modes import ACTIVE, READY
from cck_ros.realtime.motion.approach import SMOOTHING
from cck_ros.realtime.standalone import commands
from cck_ros.realtime.standalone.data import (
    ACCEPTED,
    BAD_TIMES,
    BEYOND_LIMITS,
    CANNOT_JOIN,
    NOT_FINITE,
    TOO_FAST,
)
from cck_ros.realtime.standalone.pieces import end_of
from desk import POSE, Desk
from support import steady_state

ACCELERATION = 8.0
STILL = np.zeros((2, 2))


class Planner:
    """The records of a controller that is engaged at 10 s, or is about to be."""

    def __init__(self, velocity=0.0, engaged=True):
        desk = Desk(acceleration_limit=ACCELERATION)
        desk.feed(steady_state(desk.arm, POSE, velocity))
        records = Block(desk.loop, 8)._records
        names = ("parameters", "state", "target", "planner", "request")
        self.records = [records[name] for name in names]
        _, self.state, self.target, self.planner, self.request = self.records
        self.state.schedule.time = 10.0
        self.state.modes.engaged = 0
        if engaged:
            assert self.engage() == ACCEPTED

    def engage(self):
        self.state.modes.engaged = 1
        return commands.engage(*self.records[1:4])

    def follow(self, times, *motion):
        self.request.count = len(times)
        self.request.has_accelerations = len(motion) == 3
        for name, values in zip(
            ("times", "positions", "velocities", "accelerations"), (times, *motion), strict=False
        ):
            getattr(self.request, name)[: len(times)] = values
        return commands.follow(*self.records)

    def set_target(self, position):
        self.request.positions[0] = position
        return commands.set_target(*self.records)

    def at(self, time, order=0):
        path = self.target.path
        starts = np.append(path.starts[: path.pieces], 1e3)
        return PPoly(path.coefficients[::-1, : path.pieces], starts)(time, order)

    def check_is_smooth(self, since=10.0):
        """Neither the angles nor the velocities jump, and the acceleration keeps to its limit."""
        angles = self.at(since + np.arange(0, 6, 0.002))
        assert np.abs(np.diff(angles, 2, axis=0)).max() < 1.02 * ACCELERATION * 0.002**2


@pytest.mark.parametrize("velocity", [0.0, 0.5])
def test_with_no_request_it_starts_from_the_arms_motion_and_returns_to_its_pose(velocity):
    planner = Planner(velocity)
    np.testing.assert_allclose([planner.at(10), planner.at(10, 1)], [POSE, [velocity] * 2])
    np.testing.assert_allclose(planner.at(20), POSE)
    planner.check_is_smooth()


@pytest.mark.parametrize("orders", [2, 3])
@pytest.mark.parametrize("engaged", [True, False])
def test_a_trajectory_is_joined_met_on_time_and_brought_to_rest(orders, engaged):
    times = [11.0, 11.7, 12.5]
    points = np.random.default_rng(0).uniform(-0.2, 0.2, (3, orders, 2))
    points[:, 0] += POSE
    planner = Planner(-0.3, engaged)
    assert planner.follow(times, *points.swapaxes(0, 1)) == ACCEPTED
    assert engaged or planner.engage() == ACCEPTED
    during = np.linspace(11, 12.5, 31)
    np.testing.assert_allclose(planner.at(during), BPoly.from_derivatives(times, points)(during))
    np.testing.assert_allclose([planner.at(10), planner.at(20, 1)], [POSE, [0, 0]], atol=1e-12)
    planner.check_is_smooth()


def test_a_trajectory_that_is_under_way_elsewhere_is_caught_up_with():
    planner = Planner()
    assert planner.follow([9, 15], POSE + np.array([[0.3], [0.6]]), STILL) == ACCEPTED
    np.testing.assert_allclose(planner.at([10, 12, 20]) - POSE, np.outer([0, 0.45, 0.6], [1, 1]))
    planner.check_is_smooth()


@pytest.mark.parametrize(
    ("times", "travel", "answer"),
    [
        ((11, np.inf), 0, NOT_FINITE),
        ((11, 12), np.nan, NOT_FINITE),
        ((11, 11), 0, BAD_TIMES),
        ((8, 9.99), 0, BAD_TIMES),
        ((3611, 3612), 0, BAD_TIMES),
        ((11, 19), 1.33, BEYOND_LIMITS),
        ((11, 19), -2.62, BEYOND_LIMITS),
        ((11, 11.1), 0.1, TOO_FAST),
    ],
)
def test_a_request_that_is_refused_changes_nothing(times, travel, answer):
    planner = Planner()
    before = planner.target.words.tobytes()
    assert planner.follow(times, [POSE, POSE + travel], STILL) == answer
    assert planner.set_target([0, np.nan]) == NOT_FINITE
    assert planner.target.words.tobytes() == before


@pytest.mark.parametrize("engaged", [True, False])
def test_a_target_beyond_a_limit_ends_on_it_and_a_stop_ends_sooner(engaged):
    planner = Planner(0.0, engaged)
    assert planner.set_target([0.2, 9]) == ACCEPTED and (engaged or planner.engage() == ACCEPTED)
    np.testing.assert_allclose(planner.at([10, 20]), [POSE, [0.2, 3.1]])
    planner.check_is_smooth()
    planner.state.schedule.time = 10.2
    passing = planner.at(10.2)
    commands.stop(*planner.records[1:4])
    np.testing.assert_allclose(planner.at(10.2), passing)
    assert (planner.at(20) < [0, 2.7]).all()
    planner.check_is_smooth(10.2)


@pytest.mark.parametrize(("event", "answer"), [("wait", BAD_TIMES), ("fault", 0), ("stop", 0)])
def test_a_waiting_request_is_dropped_when_it_is_over_or_after_a_fault_or_a_stop(event, answer):
    planner = Planner(engaged=False)
    planner.follow([11, 12], [POSE, POSE + 0.2], STILL)
    planner.state.schedule.time += 3 * (event == "wait")
    planner.state.modes.forgets_target = event == "fault"
    if event == "stop":
        commands.stop(*planner.records[1:4])
    assert planner.engage() == answer and not planner.state.modes.forgets_target
    np.testing.assert_allclose(planner.at(20), POSE)


@pytest.mark.parametrize(("lead", "answer"), [(2.0, ACCEPTED), (0.5, TOO_FAST)])
def test_the_way_to_the_first_point_must_keep_to_the_speed_limit_too(lead, answer):
    planner = Planner()
    planner.planner.speed_limit[:] = 0.5
    assert planner.follow([10 + lead, 13], [POSE + 0.3] * 2, STILL) == answer


def test_before_the_first_state_no_time_is_too_far_ahead():
    planner = Planner(engaged=False)
    planner.state.schedule.time = -np.inf
    assert planner.follow([1e9, 1e9 + 1], [POSE] * 2, STILL) == ACCEPTED


@pytest.mark.parametrize(
    ("sent", "now", "answer"),
    [(10, 11.5, ACCEPTED), (10, 11.51, BAD_TIMES), (-np.inf, 1e9, ACCEPTED)],
)
def test_a_target_waits_for_a_second_and_a_half_or_for_the_first_state(sent, now, answer):
    planner = Planner(engaged=False)
    planner.state.schedule.time = sent
    planner.set_target(POSE - 0.2)
    planner.set_target(POSE + 0.2)
    planner.state.schedule.time = now
    assert planner.engage() == answer
    path = planner.target.path
    rest = path.coefficients[0, path.pieces - 1]
    np.testing.assert_allclose(rest, POSE + 0.2 * (answer == ACCEPTED))


def test_a_request_is_followed_only_at_the_first_engagement():
    planner = Planner(engaged=False)
    planner.follow([11, 12], [POSE, POSE + 0.2], STILL)
    planner.state.schedule.time = 11.9
    assert planner.engage() == ACCEPTED
    np.testing.assert_allclose(planner.at(20), POSE + 0.2)
    assert planner.engage() == ACCEPTED
    np.testing.assert_allclose(planner.at(20), POSE)


def test_the_acceleration_of_an_earlier_move_is_not_taken_for_the_arms():
    planner = Planner()
    for _ in range(2):
        planner.set_target(planner.at(20) + 0.2)
        planner.state.schedule.time += 0.1
    planner.engage()
    np.testing.assert_allclose(planner.at([10.25, 10.3]), [POSE, POSE])


def test_a_request_waits_once_the_arm_is_disabled_even_before_the_next_period():
    planner = Planner()
    planner.state.modes.mode = READY
    planner.set_target(POSE + 0.2)
    planner.state.modes.mode = ACTIVE
    planner.engage()
    np.testing.assert_allclose(planner.at(20), POSE + 0.2)


def test_a_refused_request_leaves_no_trace_in_the_way_back_to_the_pose():
    planner, untold = Planner(0.5, engaged=False), Planner(0.5, engaged=False)
    planner.follow([11, 12], [POSE + 0.2, POSE - 0.6], STILL, STILL + 1)
    for each in (planner.planner, untold.planner):  # So that the arm must stop, and then return.
        each.bounds.upper[:] = POSE + 0.05
        each.approach_speed = 0.1
    assert (planner.engage(), untold.engage()) == (BEYOND_LIMITS, ACCEPTED)
    times = np.linspace(10, 13, 61)
    np.testing.assert_allclose(planner.at(times), untold.at(times))


@pytest.mark.parametrize("between", ["stop", "follow", "engage"])
def test_the_same_target_is_new_after_any_other_command(between):
    planner = Planner()
    planner.set_target(POSE + 0.2)
    if between == "stop":
        commands.stop(*planner.records[1:4])
    elif between == "follow":
        planner.follow([11], [POSE], STILL[:1])
    else:
        planner.engage()
    np.testing.assert_allclose(planner.at(20), POSE)
    planner.set_target(POSE + 0.2)
    np.testing.assert_allclose(planner.at(20), POSE + 0.2)


def test_the_second_target_of_a_stream_is_smoothed():
    planner = Planner()
    planner.set_target(POSE)
    planner.state.schedule.time += 1
    planner.set_target(POSE + 0.001)
    np.testing.assert_allclose(planner.at(11 + SMOOTHING / 2), POSE + 0.0005, atol=1e-5)


def test_a_stop_leaves_a_move_that_ends_sooner_by_itself():
    planner = Planner()
    planner.set_target(POSE + 0.5)
    before = planner.target.words.tobytes()
    planner.state.schedule.time = end_of(planner.target.path) - 0.1
    commands.stop(*planner.records[1:4])
    assert planner.target.words.tobytes() == before


@pytest.mark.parametrize("is_target", [True, False])
def test_a_continuous_joint_goes_the_short_way_round(is_target):
    planner = Planner()
    planner.planner.endless[:] = 1
    planner.planner.bounds.upper[:] = 1e4
    pose = POSE + 2.0 + 2 * np.pi
    answer = planner.set_target(pose) if is_target else planner.follow([13], [pose], STILL[:1])
    assert answer == ACCEPTED
    np.testing.assert_allclose(planner.at(20), POSE + 2.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("last", "answer"), [(3.1, ACCEPTED), (3.15, BEYOND_LIMITS)])
def test_a_waiting_trajectory_may_start_beyond_a_limit_if_it_leads_back(sign, last, answer):
    """At engagement the arm turns out to be within its limits, so it is refused after all."""
    planner = Planner(engaged=False)
    angles = [[0, sign * 3.2], [0, sign * last]]
    assert planner.follow([20, 21], angles, STILL) == answer
    assert planner.engage() == (BEYOND_LIMITS if answer == ACCEPTED else ACCEPTED)
    np.testing.assert_allclose(planner.at(30), POSE)


def test_a_trajectory_that_no_bridge_can_reach_is_refused():
    planner = Planner()
    planner.planner.approach_speed = 1e-9
    assert planner.follow([10], [POSE + 0.2], STILL[:1]) == CANNOT_JOIN
    np.testing.assert_allclose(planner.at(20), POSE)
