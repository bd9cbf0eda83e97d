"""A few periods of the default law, against the arm's own equations of motion."""

import numpy as np
import pytest

from cck_ros import Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import point_mass
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.observables import learnt_of
from cck_ros.realtime.mpc.estimate import Estimate, restart_estimator
from cck_ros.realtime.mpc.observables import put_observables
from cck_ros.realtime.mpc.payload import learn_payload, pause_learning
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import step_on_state
from support import ROOT, exact_model, joints_with, steady_state

DT = 0.005
UPRIGHT = {"gravity": (0, -9.81, 0), "rotor_friction": 0.5, "torque_limit": 250}
RIGID = ArmSettings(**UPRIGHT, rigid=True, rotor_inertia=0.5, rotor_damping=2)
ELASTIC = ArmSettings(**UPRIGHT, gear_ratio=(10, -8), rotor_offset=(0.3, -2))
MODELS = {RIGID: exact_model(RIGID), ELASTIC: exact_model(ELASTIC)}
HOME = Arm().home


def motion_at(time):
    """``[θ, θ', θ'']`` of a motion with constant acceleration."""
    velocity, acceleration = np.array([[0.5, -0.4], [2.0, -3.0]])
    angle = HOME + time * velocity + time**2 / 2 * acceleration
    return np.array([angle, velocity + time * acceleration, acceleration])


def link_torque(arm, motion):
    inertia, bias = arm.linkage.dynamics(*motion[:2])
    return inertia @ motion[2] + bias


@pytest.mark.parametrize("sensors", ["both", "link", "motor"])
def test_an_arm_that_rests_gets_the_torque_that_holds_it_from_the_first_period(sensors):
    arm = Arm(ELASTIC)
    pose = HOME + 0.7
    holding = arm.holding_torque(pose)
    controller = Controller(MODELS[ELASTIC], arm, sensors=sensors, delay=0.007)
    for period in range(3):
        torque = step_on_state(controller, DT * period, steady_state(arm, pose, torque=holding))
        np.testing.assert_allclose(torque, holding, atol=0.2 if sensors == "motor" else 1e-6)
        demand = controller.period.state.demand
        on_reference = controller.period.state.mpc.regulator.on_reference[-2:, :2]
        np.testing.assert_allclose(demand.feed_forward, on_reference @ demand.target, atol=1e-6)


def test_a_load_that_the_springs_show_is_taken_over_without_a_bump():
    arm = Arm(ELASTIC)
    loaded = arm.holding_torque(HOME) + np.array([1.0, -0.5])
    controller = Controller(MODELS[ELASTIC], arm)
    for period in range(3):
        torque = step_on_state(controller, DT * period, steady_state(arm, HOME, torque=loaded))
        np.testing.assert_allclose(torque, loaded, atol=0.02)


@pytest.mark.parametrize("payload", [0.0, 2.0])
def test_a_rigid_arm_on_its_reference_gets_its_inverse_dynamics_and_its_friction(payload):
    arm = Arm(RIGID, Imperfections(payload=payload))
    controller = Controller(MODELS[RIGID], Arm(RIGID), autostart=False, observer_rate=0)
    controller.set_payload(payload)
    for period in range(-12, 14):
        step_on_state(controller, DT * period, steady_state(arm, *motion_at(DT * period)[:2]))
        controller.prepare()
        if period == -1:
            controller.enable()
        if period == 0:
            points = np.array([motion_at(0.0), motion_at(1.0)])
            controller.period.set_path(Trajectory(np.array([0.0, 1.0]), points).spline)
    motion = motion_at(13.5 * DT)
    by_rotors = 0.5 * motion[2] + 2 * motion[1] + 0.5 * np.sign(motion[1])
    np.testing.assert_allclose(controller.command, link_torque(arm, motion) + by_rotors, atol=0.1)
    demand = controller.period.state.demand
    np.testing.assert_allclose(
        [demand.position, demand.velocity, demand.acceleration], motion_at(13 * DT)
    )


class Learner:
    """The recursion alone, told at once what its estimate leaves unexplained of a true load."""

    def __init__(self, mass, friction=0.0):
        period = Controller(MODELS[RIGID], Arm(RIGID), adapt=True).period
        self.payload = period.state.mpc.payload
        self.arguments = period.parameters.joints, period.parameters.mpc.adaptation, self.payload
        self.truth = mass, friction
        self.arms = Arm(RIGID), Arm(RIGID, Imperfections(payload=1))

    def run(self, steps, speed=1.0):
        """Returns whether the load has been within its bound."""
        for step in range(steps):
            motion = np.random.default_rng(step).normal(size=(3, 2))
            motion[1] = speed * np.sign(motion[1])
            bare, loaded = (link_torque(arm, motion) for arm in self.arms)
            lack = self.truth[0] * (loaded - bare) + self.truth[1] * np.sign(motion[1])
            self.payload.periods_to_wait = 0
            probe = self.payload.copy()
            learn_payload(*self.arguments[:2], probe, motion.ravel(), 0 * lack, 1e3)
            lack -= probe.regressor @ self.payload.parameters
            if not learn_payload(*self.arguments, motion.ravel(), lack, 1e3):
                return False
        return True


def test_a_load_is_learnt_within_a_second_and_a_pause_takes_the_last_lessons_back():
    learner = Learner(2.0)
    payload = learner.payload
    learner.run(25)
    earlier = payload.parameters.copy()
    learner.run(15)
    assert 0.5 < earlier[0] < payload.parameters[0] < 2 and not payload.has_jumped
    centre = payload.probe.tip + payload.parameters[1:4] / payload.parameters[0]
    np.testing.assert_allclose(payload.inertia, point_mass(payload.parameters[0], centre))
    for _ in range(2):
        pause_learning(*learner.arguments)
        assert payload.parameters.tolist() == earlier.tolist()
    assert payload.has_jumped and payload.periods_to_wait == 60


@pytest.mark.parametrize(
    ("steps", "speed", "learns"), [(7, 1, False), (8, 0.031, True), (9, 0.029, False)]
)
def test_only_joints_that_have_been_moving_for_a_while_teach(steps, speed, learns):
    learner = Learner(2.0)
    learner.run(steps, speed)
    assert learner.payload.parameters.any() == learns


def test_what_is_learnt_stays_physical():
    light = Learner(-99.0)
    light.run(9)
    assert light.payload.parameters[0] == light.arguments[1].least_mass < 0
    assert not light.payload.parameters[1:4].any()
    for friction, change in ((-999, -0.5), (999, 5.25)):
        rough = Learner(0.0, friction)
        rough.arguments[1].prior[:4] = 1e12
        rough.run(12)
        assert rough.payload.parameters[4:].tolist() == [change] * 2
    heavy = Learner(999.0)
    assert not heavy.run(9) and not heavy.payload.parameters.any()


@pytest.mark.parametrize("name", ["paper", ROOT / "test/fixtures/released/default.npz"])
def test_the_period_evaluates_the_observables_that_the_model_was_fitted_with(name):
    observables = load_model(name).observables
    state = steady_state(Arm(), HOME + 0.1, np.array([0.3, -0.2]), 1.0)
    values = np.zeros(observables.size - 9)
    put_observables(learnt_of(observables), values, state)
    np.testing.assert_allclose(values, observables.lift(state[None])[0, 9:], atol=1e-12)


def test_the_estimate_starts_from_the_sensors_and_for_the_rest_from_a_steady_arm():
    estimate = Estimate.zeros(8, disturbance=np.ones(8))
    sensed = np.arange(8.0)
    believed = np.where(np.isin(sensed, [2, 3]), np.nan, sensed)
    restart_estimator(joints_with(), estimate, sensed, believed, np.ones(2), 3.0)
    assert estimate.state.tolist() == [0, 1, 60, 70, 4, 5, 6, 7] and not estimate.disturbance.any()
    assert (estimate.sensor_set, estimate.time) == (0b1101, 3)
