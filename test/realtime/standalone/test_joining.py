"""The bridge onto a draft, against the quintic's closed forms and scipy's samples of it."""

import numpy as np
import pytest
from realtime.motion.curves import ACCELERATION, JERK, SPEED, check_is_continuous, sampled
from realtime.standalone.drafts import extent_of, path_through, planner_of, used_path

from cck_ros.realtime.standalone.joining import _arrival, _closing_time, _fits, _put_room, join

NOW = 4.0
either_way = pytest.mark.parametrize("sign", [1, -1])


def column(*values):
    return np.array(values, float)[:, None]


def pose(time, angle):
    """A draft of one piece, as `engage` makes, in the memory of an older one."""
    draft = path_through([time, 99.0], [[[angle]], [[0.0]]])
    draft.pieces = 1
    draft.starts[1] = draft.coefficients[0, 1] = 99.0
    return draft


def parabola(begins, angle, velocity, acceleration, seconds=2.0):
    """A draft that passes through a state at `NOW`, or would if it had begun by then."""
    curve = np.polynomial.Polynomial([angle, velocity, acceleration / 2])
    times = np.array([begins, begins + seconds])
    points = np.transpose([curve.deriv(order)(times - NOW) for order in range(3)])
    return path_through(times, points[:, :, None])


def joined(draft, state, **bounds):
    """The path from a state at `NOW` onto a draft, and the times of its pieces until they meet."""
    planner = planner_of(draft, **bounds)
    planner.extent[:] = extent_of(draft, draft.starts[0], draft.starts[draft.pieces - 1] + 1e-8)
    planner.move.time = NOW
    planner.move.state[:] = column(*state)
    path = used_path(1, pieces=3)
    if not join(planner, path):
        assert path.pieces == 3
        return None
    np.testing.assert_allclose(sampled(path, [NOW - 1, NOW])[..., 0].T, [[state[0], 0, 0], state])
    bridge = np.flatnonzero(path.coefficients[5, : path.pieces])[0]
    arrival = path.starts[bridge + 1]
    later = arrival + np.array([0, 0.1, 9])
    np.testing.assert_allclose(sampled(path, later), sampled(draft, later), atol=1e-9)
    np.testing.assert_allclose(sampled(path, arrival - 1e-9), sampled(draft, arrival), atol=1e-5)
    return path, path.starts[bridge] - NOW, arrival - NOW


def room_for(extent, angle=0.5, rest=0.5, lead=0.0):
    planner = planner_of(pose(NOW + lead, 0.3))
    planner.extent[:] = column(*extent)
    room = np.zeros((4, 1))
    _put_room(planner, room, np.array([angle]), np.array([rest]), NOW)
    return room[:, 0]


@pytest.mark.parametrize(
    ("draft", "angle", "rest", "room"),
    [
        ((-1, 2), 0.5, 0.7, (-1.001, 2.001)),
        ((-1, 2), -3, 4, (-3.001, 4.001)),
        ((-1, 2), 4, -3, (-3.001, 4.001)),
        ((-9.9995, 9.9995), 0, 0, (-10, 10)),
        ((-11, 12), 0, 0, (-11, 12)),
    ],
)
def test_a_bridge_may_go_where_the_draft_or_a_stop_goes(draft, angle, rest, room):
    lowest, highest = room_for((*draft, 0, 0), angle, rest)[:2]
    assert room[0] - 1e-8 < lowest <= room[0] + 1e-12
    assert room[1] - 1e-12 <= highest < room[1] + 1e-8


@pytest.mark.parametrize(
    ("own", "lead", "speed"),
    [(0, 0.25, 0.7), (0.4, 0.5, 0.7 + 0.4 + 15 / 8 * 0.2 / 0.5), (1.9, 0, SPEED), (2.5, 0, 2.5)],
)
def test_a_bridge_may_add_the_approach_speed_to_what_is_asked(own, lead, speed):
    assert room_for((0, 1, own, 0), lead=lead)[2:] == pytest.approx([speed, ACCELERATION])


@pytest.mark.parametrize("lead", [-0.5, 0.0, 0.1])
@pytest.mark.parametrize("gap", [(-0.3, 0, 0), (0, 0.8, 0)])
def test_the_shortest_bridge_closes_a_gap_at_the_jerk_limit(lead, gap):
    on_draft = np.array([0.4, -0.7, 1.3])
    planner = planner_of(parabola(NOW + lead, *on_draft))
    span = _closing_time(planner, column(*(on_draft + gap)), NOW)
    closing = path_through([0, span], [column(*gap), column(0, 0, 0)])
    assert abs(6 * closing.coefficients[3, 1, 0]) == pytest.approx(JERK)


@pytest.mark.parametrize(
    ("lead", "gap", "span"), [(0.26, 9, 0.26), (0.25, 2 / 3, 1), (0.1, 0, 0.1), (-1, 0, 0.001)]
)
def test_a_bridge_lasts_until_the_draft_begins_and_at_least_a_millisecond(lead, gap, span):
    planner = planner_of(pose(NOW + lead, 0.3))
    assert _closing_time(planner, column(0.3 + gap, 0, 0), NOW) == pytest.approx(span)


def test_a_quintic_fits_only_if_all_of_its_extent_does():
    ends = np.array([[[0.3, 0.3], [0.0, -1.0], [0.0, 0.0]], [[0.3, 0.5], [0.0, -1.5], [0.0, 0.0]]])
    extent = extent_of(path_through([0, 0.8], ends), 0, 0.8)
    outwards = 0.005 * np.abs(extent) * column(-1, 1, 1, 1)
    assert _fits(extent + outwards, *ends, 0.8)
    for row in range(4):
        room = extent + outwards
        room[row, 1] -= 2 * outwards[row, 1]
        assert not _fits(room, *ends, 0.8)


def test_a_joint_that_rests_on_the_edge_of_its_room_fits():
    assert _fits(column(0.3, 0.3, 0, 0), column(0.3, 0, 0), column(0.3, 0, 0), 0.8)


@either_way
def test_a_quintic_may_have_the_speed_and_the_acceleration_that_it_starts_with(sign):
    assert _fits(column(-9, 9, 1, 1), sign * column(0, 3, -2), sign * column(7 / 3, 2, 0), 1.0)


@pytest.mark.parametrize(
    ("own", "peak", "fits"),
    [(7, 7.9, True), (7, 8.1, False), (8.07, 8.1, False), (8.1, 12.1, True), (8.1, 12.2, False)],
)
def test_a_draft_that_passes_the_acceleration_limit_may_be_met_half_as_hard_again(own, peak, fits):
    """The acceleration is a parabola, which rises from zero to the peak and ends at ``own``."""
    peak_time = 1 / (1 + np.sqrt(1 - own / peak))
    angle = (peak * (np.polynomial.Polynomial([-1, 1 / peak_time]) ** 2 - 1)).integ(2)
    last = column(*(angle.deriv(order)(1.0) for order in range(3)))
    assert _fits(column(-99, 99, 99, 8), column(0, 0, 0), last, 1.0) == fits


def test_a_draft_that_is_just_over_the_acceleration_limit_can_be_met():
    assert _fits(column(-99, 99, 99, 8), column(0, 0, 0), column(8.07 / 6, 8.07 / 2, 8.07), 1.0)


@pytest.mark.parametrize("distance", [0.01, -0.5, 0.9, 2.0, -6.0])
def test_a_pose_is_reached_within_8_percent_of_the_least_time(distance):
    path, departure, arrival = joined(pose(NOW, 1 + distance), (1.0, 0.0, 0.0))
    least = max(15 / 8 * abs(distance) / 0.7, np.cbrt(60 * abs(distance) / JERK))
    assert departure == 0 and least - 1e-9 <= arrival <= 1.08 * least
    check_is_continuous(path, NOW)


def test_a_draft_that_begins_later_is_met_on_time_and_without_braking():
    _, departure, arrival = joined(parabola(NOW + 1.3, 0.6, 0.3, 0.0), (0.1, 0.5, 0.0))
    assert (departure, arrival) == (0, pytest.approx(1.3))


@either_way
def test_it_brakes_first_where_a_bridge_would_overshoot_and_returns_at_the_approach_speed(sign):
    path, departure, arrival = joined(pose(NOW, 0.0), (sign * 1.0, sign * 1.5, 0.0))
    stop = np.sqrt(6 * 1.5 / JERK)
    farthest = 1.0 + 1.5 * stop / 2
    assert departure == pytest.approx(stop)
    assert 1 <= (arrival - stop) / (15 / 8 * farthest / 0.7) <= 1.08
    assert np.abs(extent_of(path, NOW, NOW + arrival)[:2]).max() == pytest.approx(farthest)
    check_is_continuous(path, NOW)


def test_it_brakes_first_if_that_is_sooner():
    draft, state = pose(NOW, 0.02), (0.0, 0.3, -3.0)
    _, departure, arrival = joined(draft, state)
    direct = _arrival(planner_of(draft), column(-0.001, 0.021, 0.7, 8), column(*state), NOW)
    assert 0 < departure < arrival < direct - NOW < np.inf


def test_a_bridge_of_under_a_quarter_second_is_taken_even_if_a_stop_would_be_sooner():
    stop = np.sqrt(6 * 0.05 / JERK)
    _, departure, arrival = joined(pose(NOW, 0.05 * stop / 2 + 1e-6), (0.0, 0.05, 0.0))
    assert departure == 0 and 2 * stop < arrival < 0.25


def test_after_braking_it_catches_up_with_a_draft_that_moves():
    _, departure, arrival = joined(parabola(NOW, 0.0, -0.1, 0.0, seconds=9), (1.0, 1.5, 0.0))
    assert 0 < departure < arrival < 9


def test_rounding_never_makes_a_bridge_arrive_before_the_draft_begins():
    assert 0.2 + (0.9 - 0.2) < 0.9
    room = column(-9, 9, 9, 9)
    assert _arrival(planner_of(pose(0.9, 0.1)), room, column(0, 0, 0), 0.2) == 0.9


def test_a_near_draft_is_joined_in_motion():
    _, departure, arrival = joined(parabola(NOW - 0.5, 0.05, 1.0, 0.0), (0.0, 1.0, 0.0))
    assert (departure, arrival) == (0, pytest.approx(np.cbrt(60 * 0.05 / JERK)))


def test_the_search_for_a_bridge_gives_up_after_about_three_minutes():
    """The jerk limit would allow a millisecond, but the speed limit needs far longer."""
    for seconds, is_joined in [(180, True), (210, False)]:
        way = joined(pose(NOW, 1e-4), (0.0, 0.0, 0.0), jerk=1e9, velocity=15 / 8 * 1e-4 / seconds)
        assert (way is not None) == is_joined
