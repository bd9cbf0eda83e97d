"""A law in Python, as the period calls it."""

import numpy as np

from desk import GOOD, MARK, Desk


def test_the_drives_pd_is_taken_off_the_torque_and_they_get_the_laws_target():
    desk = Desk({"drive_stiffness": (4, 5), "drive_damping": (0.5, 0.25)})
    moving = GOOD + np.array([0, 0, 0.5, -0.25, 0, 0, 0, 0])
    errors = np.array([[0.1, -0.2], [0.3, 0.4]])
    desk.law.motor_target = moving[:4].reshape(2, 2) + errors
    np.testing.assert_allclose(desk.feed(moving), np.subtract(MARK, [0.55, -0.9]))
    demand = desk.state.demand
    np.testing.assert_allclose([demand.position, demand.velocity], desk.law.motor_target)


def test_a_law_that_has_failed_is_not_asked_again_until_it_is_engaged_anew():
    desk = Desk()
    desk.feed(steps=20)
    desk.law.fails = "prepare"
    desk.feed()
    desk.law.fails = "step"
    desk.feed(steps=2)
    assert desk.loop.mode == "holding" and "the preparation failed" in desk.loop.fault
    desk.law.fails = ""
    assert (desk.loop.enable(), desk.feed()) == ("", MARK)


def test_a_sample_that_begins_no_period_is_not_shown_to_the_law():
    desk = Desk()
    desk.feed()
    desk.law.fails = "step"
    desk.feed(interval=0.001)
    desk.law.fails = ""
    assert desk.feed(interval=0.004) == MARK
