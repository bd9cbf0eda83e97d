"""How the arm passes from one law to the next. The states are scripted."""

from unittest.mock import Mock

import numpy as np
import pytest

from cck_ros.realtime.modes import HOLD, YIELD
from desk import ENTRY, GOOD, MARK, POSE, UPRIGHT, Desk
from support import ScriptedLaw, steady_state


def test_a_law_with_a_broken_dependency_is_not_taken_for_a_fault(monkeypatch):
    monkeypatch.setattr(ScriptedLaw, "step", Mock(side_effect=AttributeError("no such solver")))
    with pytest.raises(AttributeError, match="no such solver"):
        Desk().feed()


def test_the_hold_has_the_arm_files_gains():
    desk = Desk({"pd_stiffness": 7, "pd_damping": 1})
    desk.law.fails = "step"
    desk.feed()
    assert desk.feed(GOOD + 0.01 * ENTRY[0]) == pytest.approx([-0.07, 0], abs=1e-3)


def test_or_else_gains_for_the_rotors_that_the_law_has_learnt():
    desk = Desk()
    desk.law.rotor_inertia = np.array([0.05, 0.02])
    desk.feed()
    desk.law.fails = "step"
    desk.feed()
    assert desk.feed(GOOD + 0.01 * (ENTRY[0] - ENTRY[1])) == pytest.approx([-0.54, 0.216], rel=0.01)


def test_a_law_never_takes_over_from_a_torque_that_is_no_number():
    desk = Desk({"rigid": True})
    desk.state.load.with_links.inertias[:] = np.nan
    desk.feed(steady_state(desk.arm, POSE))
    assert desk.law.engagements[0].torque.tolist() == [0, 0]


def test_a_state_with_the_last_ones_time_is_not_taken_for_a_contact():
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    assert desk.feed(interval=0.0) == MARK and np.isfinite(desk.loop.external_torque).all()


def test_a_law_that_fails_in_two_ways_at_once_still_gets_the_hold():
    desk = Desk()
    desk.law.fails = "prepare"
    desk.law.target = np.ones(2)
    desk.feed()
    assert desk.loop.mode == "holding"


def test_no_law_is_said_to_drive_from_the_moment_of_a_fault():
    desk = Desk()
    while desk.loop.mode != "faulted":
        desk.feed(interval=0.04)
    assert desk.driver is None


def test_a_stop_begins_when_it_is_asked_for():
    desk = Desk()
    desk.feed()
    desk.aim(POSE + 0.9)
    then = desk.loop.follower.at(desk.time + 4)[0]
    desk.loop.stop(desk.time + 4)
    np.testing.assert_allclose(desk.reference(), then, atol=0.05)


@pytest.mark.parametrize("event", ["disable", "hold"])
def test_the_reference_is_released_when_the_law_no_longer_follows_it(event):
    desk = Desk()
    desk.feed()
    desk.loop.follower.release = release = Mock()
    desk.law.fails = "step"
    if event == "disable":
        desk.loop.disable()
    else:
        desk.feed()
    release.assert_called()


@pytest.mark.parametrize("trouble", ["", "step"])
def test_an_unseen_rotor_is_corrected_only_under_the_hold_or_the_yield(trouble):
    rotors = []
    for detects in (True, False):
        desk = Desk(detect_faults=detects, sensors="link")
        desk.law.fails = trouble
        desk.feed(steps=2)
        desk.feed(GOOD + 0.01 * ENTRY[6])
        rotors.append(desk.state.sensed.state[0])
    assert (rotors[0] > rotors[1] + 1e-4) if trouble else rotors[0] == rotors[1]


@pytest.mark.parametrize("entry", [1, 5], ids=["motor", "link"])
@pytest.mark.parametrize("yielding", [False, True])
def test_a_lost_encoders_jump_reaches_no_motor(entry, yielding):
    desk = Desk(UPRIGHT, detect_faults=True)
    holding = desk.law.torque = desk.arm.holding_torque(POSE)
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(state, steps=2)
    if yielding:
        state = state + 1.2 * ENTRY[0]
        desk.feed(state)
    wrong = state + 1.2 * ENTRY[entry]
    torque = desk.answer(wrong)
    np.testing.assert_allclose(torque, holding, atol=0.05)
    np.testing.assert_allclose(desk.loop.link_motion[0], POSE, atol=1e-3)
    np.testing.assert_allclose(desk.loop.external_torque, 0, atol=0.01)


@pytest.mark.parametrize("jump", [ENTRY[1], np.ones(8)], ids=["one", "all"])
def test_a_lost_encoders_jump_teaches_nothing(jump):
    desk = Desk(detect_faults=True, adapt=True)
    desk.feed(steps=2)
    assert not desk.has_paused_learning
    desk.feed(GOOD + jump)
    assert desk.has_paused_learning


def test_a_lost_encoder_is_read_again_once_the_arm_is_no_longer_held():
    desk = Desk(detect_faults=True)
    desk.feed(steps=2)
    desk.feed(GOOD + ENTRY[4], steps=2)
    assert desk.loop.link_motion[0][0] == pytest.approx(POSE[0], abs=0.01)
    desk.loop.disable()
    desk.feed(GOOD + ENTRY[4])
    assert desk.loop.link_motion[0][0] == POSE[0] + 1


def test_a_trajectory_that_comes_before_the_first_state_is_followed():
    desk = Desk()
    desk.aim(POSE + 0.5)
    desk.feed()
    np.testing.assert_allclose(desk.reference(), POSE + 0.5)


def test_the_law_takes_over_from_the_springs_and_the_hold_from_the_model():
    desk = Desk(UPRIGHT)
    loaded = steady_state(desk.arm, POSE, 0.1, np.array([9.0, -2.0]))
    desk.feed(loaded)
    initial = desk.law.engagements[0]
    assert initial.time == desk.time and initial.measured.all()
    np.testing.assert_allclose(initial.torque, [9, -2])
    np.testing.assert_allclose(initial.reference.at(desk.time)[:2], [POSE, [0.1, 0.1]])
    np.testing.assert_allclose(desk.loop.link_motion, [POSE, [0.1, 0.1]])
    desk.law.fails = "step"
    torque = desk.feed(steady_state(desk.arm, POSE, 0.0, np.array([9.0, -2.0])))
    np.testing.assert_allclose(torque, desk.arm.holding_torque(POSE))


@pytest.mark.parametrize(
    ("sensors", "blind"), [("link", [0, 1, 2, 3]), ("motor", [4, 5, 6, 7])], ids=str
)
def test_with_an_encoder_missing_the_law_takes_over_from_the_model(sensors, blind):
    desk = Desk({**UPRIGHT, "torque_limit": 30}, sensors=sensors)
    holding = desk.arm.holding_torque(POSE)
    state = steady_state(desk.arm, POSE, torque=holding)
    desk.feed(np.where(np.isin(np.arange(8), blind), np.nan, state + 0.02 * ENTRY[0]))
    initial = desk.law.engagements[0]
    assert np.flatnonzero(~initial.measured).tolist() == blind
    np.testing.assert_allclose(initial.torque, holding, atol=0.2)
    np.testing.assert_allclose(initial.state, state, atol=0.03)


def test_the_torque_that_is_taken_over_is_within_the_limits():
    desk = Desk({"gravity": (0, -9.81, 0), "torque_limit": 0.1, "rigid": True})
    desk.feed(steady_state(desk.arm, [0, 3]))
    assert desk.law.engagements[0].torque.tolist() == [0.1, -0.1]


def test_a_trajectory_is_resumed_after_a_dropout_from_where_the_arm_is():
    desk = Desk()
    desk.feed(steps=20)
    desk.aim(POSE + 0.5)
    desk.time += 1
    moved = steady_state(desk.arm, POSE - 0.2)
    desk.feed(moved, steps=20)
    desk.loop.enable(desk.time)
    desk.feed(moved)
    np.testing.assert_allclose(desk.loop.follower.at(desk.time)[0], POSE - 0.2)
    np.testing.assert_allclose(desk.reference(), POSE + 0.5)


@pytest.mark.parametrize("given", [True, False])
def test_a_stop_forgets_the_trajectory_and_stays_active(given):
    desk = Desk()
    desk.feed()
    desk.aim(POSE + 0.9)
    desk.feed(steps=200)
    assert (desk.loop.follower.at(desk.time)[1] > 0.01).all()
    desk.loop.stop(desk.time if given else None)
    assert desk.feed() == MARK
    np.testing.assert_allclose(desk.reference(), desk.loop.follower.at(desk.time)[0], atol=0.01)


@pytest.mark.parametrize(("law", "most"), [(HOLD, 10), (YIELD, 1)])
def test_the_yield_gives_way_far_sooner_than_the_hold(law, most):
    desk = Desk(max_external_torque=25)
    desk.law.fails = "step"
    desk.feed()
    desk.state.modes.wanted = law
    desk.feed()
    assert desk.feed(steady_state(desk.arm, POSE + 0.2)) == pytest.approx([-most] * 2, rel=0.01)


def test_the_springs_tell_the_load_without_any_velocities():
    desk = Desk(use_velocities=False)
    desk.feed(steady_state(desk.arm, POSE, torque=np.array([9.0, -2.0])))
    np.testing.assert_allclose(desk.law.engagements[0].torque, [9, -2])
