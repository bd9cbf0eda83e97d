"""Hidden springs and joint effects, as the stages of a period put them to use."""

import numpy as np
import pytest
from periods import effects_of

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.springs import Springs, Twist, follow_twist, rest_twist, to_links
from cck_ros.realtime.supervise import put_support
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

DT = 0.005
ARM = Arm(
    ArmSettings(
        rigid=True, gravity=(0, -9.81, 0), torque_limit=250, rotor_inertia=0.5, rotor_damping=2
    )
)
MODEL = exact_model(ARM.settings)
COMPLIANCE = np.array([1e-4, 2e-4])
WEIGHT = ARM.holding_torque(ARM.home)
EFFECTS = effects_of(cable=2, driver_gravity=0.1, load_friction=0.05)


def controller_with(**fields):
    controller = Controller(MODEL, ARM, observer_rate=0)
    controller.period.use(controller.period.parameters.replace(**fields))
    return controller


def link_torque(*motion):
    inertia, bias = ARM.linkage.dynamics(*motion[:2])
    return inertia @ motion[2] + bias


@pytest.mark.parametrize("link_side", [False, True])
def test_a_resting_arms_twist_is_taken_off_the_readings_of_motor_encoders(link_side):
    controller = controller_with(springs=Springs(compliance=COMPLIANCE, link_side=link_side))
    state = controller.period.state
    state.twist.rate[:] = 9
    step_on_state(controller, 0.0, steady_state(ARM, ARM.home))
    links = ARM.home - COMPLIANCE * WEIGHT * (not link_side)
    np.testing.assert_allclose(controller.link_motion, [links, [0, 0]])
    np.testing.assert_allclose(controller.drive_target[0], links + COMPLIANCE * WEIGHT, atol=1e-4)
    state.twist.angle[:], state.twist.rate[:] = 0.001, 0.02
    step_on_state(controller, DT, steady_state(ARM, ARM.home))
    moved = [ARM.home, [0, 0]] - np.array([[0.001], [0.02]]) * (not link_side)
    np.testing.assert_allclose(controller.link_motion, moved)


def test_the_twist_follows_the_torque_40_ms_ahead_without_overshoot():
    parameters = Controller(MODEL, ARM).period.parameters
    motion = np.array([ARM.home, [1, -1], [2, 3]])
    samples = np.zeros((22, 6))
    samples[8] = motion.ravel()
    twist = Twist.zeros(2)
    shares = []
    for _ in range(60):
        before = twist.rate.copy()
        follow_twist(
            parameters.joints, Springs(compliance=COMPLIANCE), twist, parameters.links, samples
        )
        np.testing.assert_allclose(
            twist.torque, 0.5 * (twist.rate - before) / DT + 2 * twist.rate, atol=1e-9
        )
        shares.append(twist.angle / (COMPLIANCE * link_torque(*motion)))
    assert np.diff(shares, axis=0).min() > 0
    np.testing.assert_allclose(DT * np.sum(1 - np.array(shares), axis=0), 0.04 - DT, rtol=0.01)


@pytest.mark.parametrize(("dt", "rows", "row"), [(0.02, 22, 4), (0.05, 22, 4), (0.005, 6, 5)])
def test_a_slow_loop_looks_four_periods_ahead_and_a_short_plan_to_its_end(dt, rows, row):
    parameters = Controller(MODEL, ARM).period.parameters
    joints = parameters.joints.replace(dt=dt)
    samples = np.zeros((rows, 6))
    samples[row, :2] = ARM.home
    twist = Twist.zeros(2)
    for _ in range(60):
        follow_twist(joints, Springs(compliance=COMPLIANCE), twist, parameters.links, samples)
    np.testing.assert_allclose(twist.angle, COMPLIANCE * WEIGHT, rtol=1e-3)


def test_a_twist_at_rest_takes_no_torque_and_rigid_gears_have_none():
    twist = Twist(angle=[1, 1], rate=[1, 1], torque=[1, 1])
    angle, velocity = np.zeros((2, 2))
    to_links(Springs(), twist, angle, velocity)
    assert not angle.any() and not velocity.any()
    links = Controller(MODEL, ARM).period.parameters.links
    rest_twist(Springs(compliance=COMPLIANCE), twist, links, ARM.home)
    np.testing.assert_allclose(twist.angle, COMPLIANCE * WEIGHT)
    assert not twist.rate.any() and not twist.torque.any()


def test_the_law_adds_the_effects_in_the_middle_of_the_next_period():
    velocity, acceleration = np.array([[0.5, -0.4], [2.0, -3.0]])

    def motion(time):
        angle = ARM.home + time * velocity + time**2 / 2 * acceleration
        return angle, velocity + time * acceleration, acceleration

    demands = []
    for controller in (controller_with(), controller_with(effects=EFFECTS)):
        step_on_state(controller, -DT, steady_state(ARM, *motion(-DT)[:2]))
        controller.period.set_path(
            Trajectory(np.arange(2.0), np.array([motion(0), motion(1)])).spline
        )
        step_on_state(controller, 0.0, steady_state(ARM, *motion(0)[:2]))
        state = controller.period.state
        demands.append(state.demand.torque - state.mpc.sent_input)
    angle = motion(DT / 2)[0]
    friction = 0.05 * np.abs(link_torque(*motion(DT / 2)) + 2 * angle) * np.sign(velocity)
    expected = 2 * angle + 0.1 * ARM.holding_torque(angle) + friction
    np.testing.assert_allclose(demands[1] - demands[0], expected, atol=1e-3)


def test_the_hold_and_the_guards_count_on_the_effects_too():
    controller = controller_with(effects=EFFECTS)
    period = controller.period
    for time in (0.0, DT, 2 * DT):
        step_on_state(controller, time, steady_state(ARM, ARM.home))
    expected = 2 * ARM.home + 0.1 * WEIGHT
    np.testing.assert_allclose(period.state.guards.estimate.joint_torque, expected)
    support = np.zeros(2)
    put_support(period.parameters, period.state, support)
    np.testing.assert_allclose(support, WEIGHT + expected)
    added = period.state.guards.encoders.stiction - period.parameters.guards.encoders.stiction
    np.testing.assert_allclose(added, 2 * 0.05 * np.abs(WEIGHT))
