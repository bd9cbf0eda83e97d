"""A few periods of the default law, against the arm's own equations of motion."""

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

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
