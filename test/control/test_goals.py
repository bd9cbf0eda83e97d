"""The action's decisions, on a simulated arm and with no graph."""

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.goals import ActiveGoal, Code, Goal, Tolerances
from cck_ros.control.node_settings import ControllerSettings
from support import Bench

JOINTS = ("joint1", "joint2")
INF = np.inf


def begin(bench, offsets, times, delay=0.0, **defaults):
    points = np.zeros((len(times), 3, 2))
    points[:, 0] = bench.angle + np.array(offsets)[:, None]
    tolerances = Tolerances.of(ControllerSettings(**defaults), 2)
    goal = Goal(0, np.array(times, float), points, tolerances)
    return ActiveGoal.begin(bench.loop, bench.time, bench.time + delay, goal)


def outcome(bench, pursuit, seconds=4):
    """How the goal ends, and after how long."""
    start = bench.time
    while bench.time < start + seconds:
        if result := pursuit.judge(bench.run(0.005).time - 0.005):
            return result, bench.time - start
    return None, seconds


def test_a_goals_tolerances_override_erase_or_keep_the_defaults():
    settings = ControllerSettings(path_tolerance=(0.1, 0.2), goal_time_tolerance=2)
    defaults = Tolerances.of(settings, 2)
    own = defaults.overridden(JOINTS, [("joint2", -1, 3), ("joint1", 0, 0)], [("joint1", 5, -1)], 0)
    assert own.path.tolist() == [[0.1, INF], [INF, 3]]
    assert own.goal.tolist() == [[5, INF], [INF, 0.01]]
    assert (own.time, defaults.overridden(JOINTS, [], [], -1).time) == (2, INF)
    for bad in (-0.5, np.nan):
        with pytest.raises(CckError, match="goal_tolerance for joint1"):
            defaults.overridden(JOINTS, [], [("joint1", bad, 0)], 0)


def test_a_goal_that_is_due_at_once_succeeds_only_on_arrival(model):
    bench = Bench(model).run(0.1)
    end = bench.angle + 0.3
    result, _ = outcome(bench, begin(bench, [0.3], [0]))
    assert result.code is Code.SUCCESSFUL
    np.testing.assert_allclose(bench.angle, end, atol=2e-3)


def test_a_goal_that_the_limits_make_late_breaks_its_time_tolerance(model):
    bench = Bench(model).run(0.1)
    result, seconds = outcome(bench, begin(bench, [0.5], [0.1], goal_time_tolerance=0.2))
    assert result.code is Code.GOAL_TOLERANCE_VIOLATED
    assert seconds == pytest.approx(0.3, abs=0.02)


def test_the_path_is_the_goals_own_and_counts_from_its_stamp(model):
    bench = Bench(model).run(0.1)
    pursuit = begin(bench, [0.1, 0.3], [0, 2], delay=0.3, path_tolerance=(0.05,))
    result, seconds = outcome(bench, pursuit)
    assert result.code is Code.PATH_TOLERANCE_VIOLATED
    assert seconds == pytest.approx(0.3, abs=0.02)


def test_a_sensible_tolerance_is_met_with_an_unknown_payload(model):
    bench = Bench(model, flaws=Imperfections(payload=1)).run(0.1)
    pursuit = begin(bench, [0.3], [1], path_tolerance=(0.02,), goal_tolerance=(0.002,))
    assert outcome(bench, pursuit)[0].code is Code.SUCCESSFUL


def test_a_fault_aborts_the_goal_with_its_reason_and_it_is_not_resumed(model):
    bench = Bench(model).run(0.1)
    pursuit = begin(bench, [0.5], [5])
    bench.run(0.05).time += 1
    result, _ = outcome(bench, pursuit)
    assert result.code is Code.INVALID_GOAL and "faulted: states are stale" in result.reason
    assert bench.loop.follower.target is None


def test_a_goals_tolerances_and_time_follow_the_speed_scale(model):
    bench = Bench(model).run(0.1)
    pursuit = begin(bench, [0, 0.3], [0, 1], path_tolerance=(0.002,), goal_time_tolerance=0.1)
    assert outcome(bench, pursuit, 0.4)[0] is None
    bench.loop.set_speed_scale(0)
    assert outcome(bench, pursuit, 1.5)[0] is None
    paused = pursuit.progress(bench.time)
    assert paused.elapsed == pytest.approx(0.52, abs=0.02) and not paused.desired[1:].any()
    bench.loop.set_speed_scale(0.5)
    result, seconds = outcome(bench, pursuit)
    assert result.code is Code.SUCCESSFUL
    assert seconds == pytest.approx(2 * (1 - paused.elapsed) + 0.125, abs=0.03)  # Half a ramp.
