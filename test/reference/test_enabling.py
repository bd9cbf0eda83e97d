"""What becomes of a trajectory that was sent before the arm was engaged, or on another clock."""

import numpy as np
import pytest
from tape import Tape

from benchmarks.rigs.senders import Driven
from cck_ros import CckError

STILL = np.zeros(2)
CASES = {
    "expired": ([0, 0], [7, 9], [[0, 0], [0.5, 0]], "ended 1.000 s ago"),
    "on the wall clock": ([0, 0], [1.8e9, 1.8e9 + 2], [[0, 0], [0.5, 0]], "use_sim_time"),
    "leading back": ([3.15, 0], [10, 12], [[3.15, 0], [2.5, 0]], ""),
    "beyond a limit": ([3, 0], [10, 12], [[3.15, 0], [2.5, 0]], "beyond its upper_limit"),
    "too soon": ([-3, 0], [10.3], [[3, 0]], "Give it more time"),
    "far off": ([-2, 0], [10, 12], [[1, 0], [1.5, 0]], "late"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_plan_gets_the_same_verdict_before_the_first_step_as_after_it(case):
    pose, times, angles, words = CASES[case]
    pose, times = np.array(pose, float), np.array(times, float)
    points = np.array(angles, float)[:, None]
    early = Tape(engaged=False).follower
    assert not early.follow_points(-np.inf, times, points)
    early_verdict = early.engage(10.0, pose, STILL)

    late = Tape(engaged=False).follower
    late.engage(10.0, pose, STILL)
    try:
        warning = late.follow_points(10.0, times, points)
        late_verdict = warning and f"trajectory: {warning}"
    except CckError as error:
        late_verdict = f"trajectory rejected: {error}"

    assert early_verdict == late_verdict and words in late_verdict
    assert bool(words) == bool(late_verdict)
    instants = np.linspace(10, 20, 50)
    np.testing.assert_allclose(early.sample(instants), late.sample(instants), atol=1e-9)


@pytest.mark.parametrize("disabled", [1.0, 3.0])
@pytest.mark.parametrize("idle", [[], [0.0], [0.0, 0.5]])
def test_a_move_does_not_run_again_on_a_clock_that_restarts(disabled, idle):
    tape = Tape()
    tape.send([0, 2], [[0, 0], [1, 1]])
    pose = tape.run(disabled)[-1, 0]
    for time in (disabled, *idle):
        tape.follower.release(time)
    tape.follower.engage(max(idle, default=0.0), pose, STILL)
    assert (tape.follower.sample(np.linspace(0, 5, 50))[:, 0] == pose).all()


def test_a_plan_on_the_new_clock_is_followed():
    tape = Tape()
    tape.follower.release(100.0)
    tape.send([2], [[1, 1]])
    assert not tape.follower.engage(0.1, STILL, STILL)
    np.testing.assert_allclose(tape.follower.at(2.1)[0], 1)


@pytest.mark.parametrize("disabled", ["before the restart", "after the restart"])
@pytest.mark.parametrize("idle", [0.01, 0.3])
def test_the_controller_holds_its_pose_when_it_is_enabled_on_a_new_clock(model, disabled, idle):
    driven = Driven(model).run(0.05)
    end = driven.start + 0.2
    driven.controller.follow([0.05, 1.0], [driven.start, end], np.zeros((2, 2)))
    driven.run(1.3)
    if disabled == "before the restart":
        driven.controller.disable()
    driven.clock_offset = -driven.time - model.dt
    if disabled == "after the restart":
        driven.run(0.005).controller.disable()
    assert not driven.run(idle).controller.enable()
    driven.run(0.6)
    assert driven.controller.mode == "active"
    assert np.abs(driven.angles[260:] - end).max() < 0.002


def test_the_controller_logs_its_verdict_on_a_plan_that_came_before_the_first_step(model, caplog):
    driven = Driven(model)
    driven.clock_offset = 100.0
    driven.controller.follow([0, 1], [driven.start, driven.start + 0.2])
    np.testing.assert_allclose(driven.run(0.3).angle, driven.start, atol=1e-4)
    assert "trajectory rejected: it ended 99.000 s ago" in caplog.text
