"""Trajectories that name only some joints, or have only velocities."""

import numpy as np
import pytest
from tape import Tape

from cck_ros import CckError
from cck_ros.reference.request import Coordinates, Omissions, Request

MODEL = Coordinates.of_model("ab")


def send(tape, names, times, positions=None, velocities=None, omissions=None):
    absent = np.zeros((len(times), 0))
    given = [absent if rows is None else np.array(rows, float) for rows in (positions, velocities)]
    request = Request(0, tuple(names), np.array(times, float), (*given, absent))
    points = request.points(MODEL, omissions or Omissions(joints=True, positions=True))
    return tape.follower.follow_points(tape.now, tape.now + request.times, points)


def test_a_joint_that_is_left_out_stops_and_holds():
    tape = Tape((0.2, 0))
    send(tape, "b", [1], [[0.5]])
    assert (tape.run(0.5)[:, 0, 0] == 0.2).all()
    send(tape, "a", [0.5, 2], [[0.3], [1]], [[0.3], [0]])
    samples = tape.run(2.1)
    assert samples[-1, 0, 0] == 1 and 0.25 < samples[-1, 0, 1] < 0.4
    assert np.ptp(samples[600:, 0, 1]) < 1e-9
    tape.check()


@pytest.mark.parametrize("first", [0, 0.5])
def test_velocities_are_integrated_from_the_present_pose(first):
    tape = Tape((0.2, 0.1))
    send(tape, "ba", [first, 1, 2, 3], None, [[0, 0], [0.2, -0.4], [0.2, -0.4], [0, 0]])
    seconds = 2 - first / 2
    np.testing.assert_allclose(tape.run(3.1)[-1, 0], [0.2 - 0.4 * seconds, 0.1 + 0.2 * seconds])
    tape.check()


@pytest.mark.parametrize(("rate", "times"), [(10, [0]), (100, [0.01]), (50, [0, 0.05, 0.1])])
def test_a_stream_of_velocities_is_held_and_brings_the_arm_to_rest_when_it_ends(rate, times):
    tape = Tape()
    for _ in range(rate):
        send(tape, "ab", times, None, [[0.5, -0.2]] * len(times))
        tape.run(1 / rate)
    np.testing.assert_allclose(tape.samples[600:, 1], [[0.5, -0.2]] * 400, rtol=0.02)
    assert not tape.run(1)[400:, 1:].any()
    assert tape.samples[:, 1, 0].min() > -1e-9
    tape.check()


def test_a_stream_of_velocities_stops_at_a_joint_limit():
    tape = Tape((2.5, 0))
    for _ in range(100):
        send(tape, "a", [0], None, [[1.5]])
        tape.run(0.02)
    assert tape.samples[:, 0, 0].max() == pytest.approx(3.1, abs=1e-4)
    tape.check()


def test_each_omission_needs_its_parameter_and_an_engaged_arm():
    with pytest.raises(CckError, match="allow_partial_joints_goal"):
        send(Tape(), "a", [1], [[0]], omissions=Omissions(positions=True))
    with pytest.raises(CckError, match="allow_integration_in_goal_trajectories"):
        send(Tape(), "ab", [1], None, [[0, 0]], omissions=Omissions(joints=True))
    for names in ("", "c", "aa"):
        with pytest.raises(CckError, match="at most once"):
            send(Tape(), names, [1], [[0] * len(names)])
    with pytest.raises(CckError, match="only an active controller"):
        send(Tape(engaged=False), "a", [1], [[0]])
