from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.lockstep import Lockstep
from cck_ros.simulation.plant import Plant
from cck_ros.simulation.simulated_arm import SimulatedArm

UPRIGHT = ArmSettings(gravity=(1.0, -9.81, 0.0), rotor_offset=(0.3, -0.2), gear_ratio=(10, -7))
STATE = np.array([-4.5, -12.7, 3.0, 6.0, -0.49, 1.78, 0.4, -0.9])


@pytest.fixture(scope="module")
def lagrangian():
    """Acceleration and energy of `UPRIGHT` with a 2 kg payload, derived from scratch."""
    sympy = pytest.importorskip("sympy")
    q, v = (sympy.Matrix(sympy.symbols(f"{name}:4")) for name in "qv")
    along = [sympy.Matrix([sympy.cos(a), sympy.sin(a)]) for a in (q[2], q[2] + q[3])]
    masses = [(5, along[0] / 2), (4, along[0] + 0.4 * along[1]), (2, along[0] + 0.8 * along[1])]
    kinetic = sum(m * (p.jacobian(q) * v).dot(p.jacobian(q) * v) / 2 for m, p in masses)
    kinetic += (
        5 / 24 * v[2] ** 2 + 4 * 0.64 / 24 * (v[2] + v[3]) ** 2 + 0.005 * (v[0] ** 2 + v[1] ** 2)
    )
    potential = 10 * (q[0] - 10 * q[2] - 0.3) ** 2 + 10 * (q[1] + 7 * q[3] + 0.2) ** 2
    potential -= sum(m * (p[0] - 9.81 * p[1]) for m, p in masses)
    action = sympy.Matrix([kinetic - potential])
    momentum = action.jacobian(v).T
    terms = [momentum.jacobian(v), action.jacobian(q).T - momentum.jacobian(q) * v]
    evaluate = sympy.lambdify([[*q[:2], *v[:2], *q[2:], *v[2:]]], [*terms, kinetic + potential])

    def acceleration(state, torque):
        inertia, force, _ = evaluate(state)
        return np.linalg.solve(
            inertia, force.ravel() + np.append(torque - 0.01 * state[2:4], [0, 0])
        )

    return acceleration, lambda state: evaluate(state)[2]


def test_dynamics_are_those_of_the_lagrangian(lagrangian):
    plant, random = Plant(Arm(UPRIGHT, Imperfections(payload=2))), np.random.default_rng(0)
    states, torques = random.normal(0, 2, (20, 8)), random.normal(0, 5, (20, 2))
    expected = [lagrangian[0](*pair) for pair in zip(states, torques, strict=True)]
    np.testing.assert_allclose(
        plant.derivative(states, torques)[:, [2, 3, 6, 7]], expected, rtol=1e-9
    )


def test_energy_is_conserved_without_damping(lagrangian):
    plant = Plant(Arm(replace(UPRIGHT, rotor_damping=(0,)), Imperfections(payload=2)))
    end = plant.advance(STATE, np.zeros(2), 2.0)
    assert np.abs(end - STATE).max() > 1
    assert lagrangian[1](end) == pytest.approx(lagrangian[1](STATE), abs=2e-3)


def test_integration_matches_an_adaptive_solver():
    plant, torque = Plant(Arm(UPRIGHT)), np.array([3.0, -1.0])
    exact = solve_ivp(
        lambda _, x: plant.derivative(x, torque), (0, 0.2), STATE, rtol=1e-11, atol=1e-11
    )
    np.testing.assert_allclose(plant.advance(STATE, torque, 0.2), exact.y[:, -1], atol=2e-3)


def test_rest_is_an_equilibrium_under_gravity():
    arm = Arm(UPRIGHT)
    rates = Plant(arm).derivative(Plant(arm).resting(arm.home), arm.holding_torque(arm.home))
    assert np.abs(rates).max() < 1e-9
    assert arm.falls and not Arm().falls


def test_b_is_the_plants_own_response(arm):
    plant, dt = Plant(arm), 0.005
    rest = plant.resting(arm.home)
    response = (plant.advance(np.tile(rest, (2, 1)), np.eye(2), dt) - rest).T
    exact, euler = (arm.actuators.discretise(dt, each)[1] for each in (False, True))
    np.testing.assert_allclose(exact, response[:4], rtol=2e-4, atol=2e-5)
    np.testing.assert_allclose(euler, np.vstack([np.zeros((2, 2)), dt / 0.01 * np.eye(2)]))


def test_jacobian_and_inverse_kinematics(arm):
    linkage = arm.linkage
    slopes = [
        (linkage.tip(arm.home + d) - linkage.tip(arm.home - d)) / 2e-6 for d in 1e-6 * np.eye(2)
    ]
    np.testing.assert_allclose(linkage.jacobian(arm.home), np.transpose(slopes), atol=1e-8)
    elbow = np.arccos((1.2**2 + 0.5**2 - 1 - 0.64) / 1.6)
    shoulder = np.arctan2(0.5, 1.2) - np.arctan2(0.8 * np.sin(elbow), 1 + 0.8 * np.cos(elbow))
    pose = linkage.reach(np.array([1.2, 0.5, 0]), arm.home, arm.home)
    np.testing.assert_allclose(pose, [shoulder, elbow], atol=1e-9)
    assert linkage.reach(np.array([1.81, 0, 0]), arm.home, arm.home) is None


def test_a_command_acts_after_its_delay(arm):
    rig = SimulatedArm(arm.settings, Imperfections(command_delay=0.003))
    rest = rig.state
    rig.command(0.0, np.array([1.0, 50.0]))
    rig.advance_to(0.005)
    np.testing.assert_allclose(rig.state, Plant(arm).advance(rest, np.array([1.0, 20.0]), 0.002))


def test_sensors_have_their_noise_and_steps(arm):
    rig = SimulatedArm(
        arm.settings, Imperfections(position_noise=1e-3, velocity_noise=0.1, quantisation=1e-4)
    )
    samples = np.array([rig.measure() for _ in range(2000)])
    np.testing.assert_allclose(samples.std(axis=0), [1e-3, 1e-3, 0.1, 0.1] * 2, rtol=0.1)
    np.testing.assert_allclose(samples[:, 4], samples[:, 4].round(4), atol=1e-12)


def test_differenced_velocities_follow_their_recursion_however_seldom_they_are_read(arm):
    flaws = Imperfections(quantisation=1e-5, motor_quantisation=1e-3, velocity_filter=0.4)
    often, seldom = SimulatedArm(arm.settings, flaws), SimulatedArm(arm.settings, flaws)
    for rig in (often, seldom):
        rig.command(0.0, np.array([5.0, -3.0]))
    last, expected = often.measure()[[0, 1, 4, 5]], np.zeros(4)
    for cycle in range(1, 41):
        often.advance_to(cycle * 1e-3)
        angles = often.measure()[[0, 1, 4, 5]]
        expected += 0.4 * ((angles - last) / 1e-3 - expected)
        last = angles
        if cycle % 8 == 0:
            seldom.advance_to(cycle * 1e-3)
            np.testing.assert_allclose(seldom.measure()[[2, 3, 6, 7]], expected, atol=1e-9)
    np.testing.assert_allclose(last, [*often.state[:2].round(3), *often.state[4:6].round(5)])


def test_what_only_mujoco_has_is_refused(arm):
    with pytest.raises(CckError, match=r"backlash: 0\.001 needs the MuJoCo plant"):
        SimulatedArm(arm.settings, Imperfections(backlash=1e-3))


def test_lockstep_moves_once_for_each_state_however_often_it_is_answered(arm):
    lockstep = Lockstep(SimulatedArm(arm.settings, Imperfections()), 200)
    first, torque = lockstep.stamp, np.ones(2)
    assert [lockstep.should_repeat() for _ in range(3)] == [False, True, True]
    # The state was said three times, so the same unstamped answer may come three times.
    assert [lockstep.answer(torque) for _ in range(4)] == [True, False, False, True]
    assert not lockstep.answer(2 * torque, first)
    assert lockstep.answer(2 * torque, first + 10_000_000)
