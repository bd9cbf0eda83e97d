"""The recursion that learns a payload, against its equations in dense form and a true load."""

import numpy as np
import pytest
from generic import BODIES, DT, assert_close, model_of, normal, three_joints

from cck_ros.arm.bodies import joint_torques, point_mass
from cck_ros.arm.joints import joints_of
from cck_ros.control.config import Config
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.payload import adaptation_of, nothing_learnt
from cck_ros.realtime.mpc.payload import (
    forget_payload,
    learn_payload,
    pause_learning,
    scale_friction,
)

ARM = three_joints(rotor_friction=(0.5, 0.25, 0.1))
FITTED = np.array([5, 2, 0.5])
"""That friction at the links, N·m."""
DESIGN = Design(model_of(ARM), Config(adapt=True, max_payload=3), ARM)
INTERVAL = 4 * DT
TRUTH = np.array([2.0, 0.04, -0.02, 0.06, 0.3, -0.2, 0.1])


def regressor_of(motion):
    """Y, from the torques that move point masses at the tip and a metre to each side of it."""

    def torque(offset):
        inertias = np.outer([0, 0, 1], point_mass(1.0, BODIES.tip + offset))
        return joint_torques(BODIES._replace(inertias=inertias), *motion, 1.0)

    moments = [(torque(axis) - torque(-axis)) / 2 for axis in np.eye(3)]
    return np.column_stack([torque(0), *moments, np.diag(np.sign(motion[1]))])


MOTIONS = normal(0, 12, 3, 3)
MOTIONS[:, 1] += 0.1 * np.sign(MOTIONS[:, 1])
REGRESSORS = [regressor_of(motion) for motion in MOTIONS]


class Learner:
    """The recursion alone, for joints that have been moving for a second."""

    def __init__(self):
        self.adaptation = adaptation_of(DESIGN)
        self.payload = nothing_learnt(DESIGN, self.adaptation)
        self.payload.moving_time[:] = 1
        self.records = joints_of(ARM, ARM.actuators, DT), self.adaptation, self.payload

    def step(self, motion=MOTIONS[0], error=(0, 0, 0), observer_rate=1e3):
        """Take one step of the recursion at once, and return whether the load is within bounds."""
        self.payload.periods_to_wait = 0
        return learn_payload(*self.records, motion.ravel(), np.array(error), observer_rate)

    def learn(self, steps):
        """Learn `TRUTH` from errors that have no lag, and return π."""
        for step in range(steps):
            error = REGRESSORS[step % 12] @ (TRUTH - self.payload.parameters)
            assert self.step(MOTIONS[step % 12], error) is True
        return self.payload.parameters.copy()


def test_each_step_is_that_of_regularised_recursive_least_squares():
    learner = Learner()
    weights, prior = np.diag(learner.adaptation.weights), np.diag(learner.adaptation.prior)
    filtered, information, parameters = np.zeros((3, 7)), np.zeros((7, 7)), TRUTH.copy()
    learner.payload.parameters[:] = parameters
    for motion, regressor, error in zip(MOTIONS, REGRESSORS, normal(1, 3, 3), strict=False):
        learner.step(motion, error, observer_rate=30)
        filtered += 30 * INTERVAL * (regressor - filtered)
        filtered[:, 4:] = regressor[:, 4:]
        newest = filtered.T @ weights @ filtered
        information += INTERVAL * (newest - information)
        curvature = information + prior + 0.25 * newest
        parameters += INTERVAL * np.linalg.solve(curvature, filtered.T @ weights @ error)
        assert_close(learner.payload.parameters, parameters)


def test_a_friction_curve_changes_in_proportion_to_its_coulomb_part():
    learner = Learner()
    learner.adaptation.scales_friction[:] = 1, 1, 0
    learner.payload.parameters[4:] = -0.2 * FITTED
    speed, effects, torque = MOTIONS[0, 1], np.array([1.0, -2.0, 3.0]), np.ones(3)
    scale_friction(*learner.records, torque, effects, speed)
    viscous = ARM.actuators.damping * ARM.actuators.gear_ratio**2 * speed
    others = (effects + viscous) * [1, 1, 0]
    assert_close(torque, 1 - 0.2 * others)
    learner.step()
    assert_close(np.diag(learner.payload.regressor[:, 4:]), np.sign(speed) + others / FITTED)


def test_a_load_is_learnt_and_carried_as_a_point_mass():
    learner = Learner()
    mass, *moment = learner.learn(120)[:4]
    assert mass == pytest.approx(TRUTH[0], rel=0.1) and not learner.payload.has_jumped
    assert_close(learner.payload.inertia, point_mass(mass, BODIES.tip + np.array(moment) / mass))


def test_it_takes_a_step_in_every_fourth_period():
    learner = Learner()
    masses = [0.0]
    for _ in range(9):
        assert learn_payload(*learner.records, MOTIONS[0].ravel(), REGRESSORS[0] @ TRUTH, 1e3)
        masses.append(learner.payload.parameters[0])
    assert np.flatnonzero(np.diff(masses)).tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    ("steps", "speed", "learns"), [(7, 1, False), (8, -0.031, True), (9, 0.029, False)]
)
def test_only_a_joint_that_has_moved_for_150_ms_since_it_last_stood_counts(steps, speed, learns):
    learner = Learner()
    learner.step(0 * MOTIONS[0])
    for _ in range(steps):
        learner.step(np.array([ARM.home, [0, speed, 0], [0, 0, 0]]), [1, 1, 1])
    assert learner.payload.parameters.any() == learns
    assert not learner.payload.parameters[[4, 6]].any()


@pytest.mark.parametrize("mass", [0.5, 0.0, -99.0])
@pytest.mark.parametrize("side", [-1, 1])
def test_what_is_learnt_stays_within_its_bounds(mass, side):
    learner = Learner()
    learner.payload.parameters[:] = mass, *np.full(6, 999 * side)
    learner.step()
    least = learner.adaptation.least_mass
    kept, lever = (mass, np.full(3, 0.3 * side)) if mass > 0 else (max(mass, least), np.zeros(3))
    friction = learner.adaptation.most_friction if side > 0 else 0
    assert_close(learner.payload.parameters, [kept, *kept * lever, *friction - FITTED])
    assert_close(learner.payload.inertia, point_mass(kept, BODIES.tip + lever))
    assert least < 0


def test_a_pause_takes_back_the_last_300_ms_and_waits_as_long():
    learner = Learner()
    earlier = learner.learn(2)
    inertia = learner.payload.inertia.copy()
    assert learner.learn(15)[0] > 2 * earlier[0]
    pause_learning(*learner.records)
    assert learner.payload.has_jumped and learner.payload.periods_to_wait == 60
    assert_close(learner.payload.inertia, inertia)
    for _ in range(3):  # What was taken back does not return with a later pause.
        assert_close(learner.payload.parameters, earlier)
        learner.learn(1)
        pause_learning(*learner.records)


def test_a_pause_with_nothing_to_take_back_is_no_jump():
    learner = Learner()
    learner.payload.past[1:] = learner.payload.parameters[:] = 0
    learner.payload.past[1:, 0] = 1
    pause_learning(*learner.records)
    assert not learner.payload.has_jumped


def test_a_controller_that_does_not_adapt_has_nothing_to_pause():
    learner = Learner()
    learner.adaptation.is_on = False
    pause_learning(*learner.records)
    assert learner.payload.periods_to_wait == 0


def test_a_reset_forgets_everything():
    learner = Learner()
    learner.learn(17)
    forget_payload(*learner.records)
    payload = learner.payload
    assert payload.has_jumped
    assert not (payload.parameters.any() or payload.past.any() or payload.inertia.any())


@pytest.mark.parametrize(("mass", "is_within"), [(3.0, True), (3.001, False)])
def test_a_load_over_max_payload_is_reported_and_taken_back(mass, is_within):
    learner = Learner()
    learner.payload.parameters[0] = mass
    assert learner.step() is is_within
    assert learner.payload.parameters[0] == mass * is_within
