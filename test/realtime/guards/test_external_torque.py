"""The estimate, against a plant that is pushed by a known torque."""

import numpy as np
import pytest

from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import chain_of
from cck_ros.arm.joints import joints_of
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.parameters.observables import learnt_links_of, learnt_of
from cck_ros.realtime.dynamics import inverse_dynamics
from cck_ros.realtime.guards.external_torque import (
    ExternalTorque,
    put_middle_motion,
    restart_estimate,
    update_estimate,
)
from cck_ros.realtime.guards.learnt_links import put_learnt_torques
from cck_ros.realtime.joints.actuators import drag
from cck_ros.realtime.joints.friction import SLIP_SPEED
from cck_ros.simulation.plant import Plant
from support import ROOT, exact_model, joints_with, steady_state

DT = 0.005
PUSH = np.array([12.0, -5.0])
GEARED = {"gravity": (0, -9.81, 0), "rotor_friction": 0.4, "rotor_damping": 0.1}
ELASTIC = ArmSettings(**GEARED, gear_ratio=(10, -20), rotor_offset=(0.3, -2))
RIGID = ArmSettings(**GEARED, rigid=True, rotor_inertia=0.5)


JOINTS = joints_with()
STILL = np.zeros(8)
NONE = np.zeros(2)


def restarted(joints=JOINTS, believed=STILL, command=NONE, applied=NONE):
    """An estimate that was full of old values."""
    estimate = ExternalTorque.zeros(2, motion=np.zeros((3, 2)))
    estimate.words[estimate.header_size :] = 7
    estimate.link_torque[:] = estimate.joint_torque[:] = 0
    restart_estimate(joints, estimate, believed, command, applied)
    return estimate


def estimates(arm, model=None, steps=30):
    """Of an arm that swings under a changing torque, by its bodies or by a learnt model."""
    plant = Plant(arm)
    joints = joints_of(arm, arm.actuators, DT)
    holding = arm.holding_torque(arm.home)
    estimate = restarted(joints, applied=holding)
    chain = chain_of(arm.linkage.bodies())
    learnt = model and learnt_links_of(model, arm.torque_limit)
    state = steady_state(arm, arm.home, np.array([2.0, -1.5]), holding)
    found = []
    for step in range(steps):
        applied = holding + np.sin(step / 4)
        following = plant.advance(state, applied, DT, PUSH)
        put_middle_motion(estimate.motion, state, following, DT)
        if learnt:
            motion = state[4:6], state[6:], estimate.motion[2]
            put_learnt_torques(learnt, estimate.link_torque, np.zeros(2), *motion)
        else:
            inverse_dynamics(chain, estimate.link_torque, *estimate.motion, 1.0)
        update_estimate(joints, estimate, state, following, NONE, applied, NONE, 0.0, DT)
        found.append(estimate.external.copy())
        state = following
    return np.array(found)


def learnt_torques(links, angle, acceleration=NONE):
    """On the links and of the motors, for an arm that is at rest."""
    torques = np.zeros((2, 2))
    put_learnt_torques(links, *torques, angle, NONE, acceleration)
    return torques


@pytest.mark.parametrize("settings", [ELASTIC, RIGID], ids=["elastic", "rigid"])
def test_it_rises_to_the_push_as_two_filters_do(settings):
    arm = Arm(settings)
    found = estimates(arm)
    pole = np.exp(-DT / 0.012)
    steps = np.arange(1, 31)[:, None]
    np.testing.assert_allclose(
        found, PUSH * (1 - pole**steps * (1 + steps * (1 - pole))), atol=0.05
    )


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("released/default.npz", 0.5), ("mechanical_v1.npz", 2), ("", 6)],
)
def test_a_learnt_model_serves_in_place_of_the_bodies(name, tolerance):
    model = load_model(ROOT / "test/fixtures" / name if name else "paper")
    np.testing.assert_allclose(estimates(Arm(), model)[-1], PUSH, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "most"),
    [("released/default.npz", 0.1), ("bilinear_v1.npz", 0.6), ("rigid_v1.npz", 0.1)],
)
def test_the_torque_that_is_found_gives_that_acceleration_in_the_model(name, most):
    model = load_model(ROOT / "test/fixtures" / name)
    links = learnt_links_of(model, np.full(2, 20.0))
    angle = model.angle_range.mean(axis=0) + 0.05
    velocity, acceleration = np.array([[0.2, -0.1], [1.0, -2.0]])
    on_links, of_motors = np.zeros((2, 2))
    put_learnt_torques(links, on_links, of_motors, angle, velocity, acceleration)
    state = model.actuators.state(angle, velocity, of_motors)
    following = model.step(state[None], of_motors[None])[0]
    np.testing.assert_allclose((following[-2:] - velocity) / model.dt, acceleration, atol=most)


def test_a_learnt_model_is_not_asked_beyond_its_data():
    model = load_model(ROOT / "test/fixtures/released/default.npz")
    links = learnt_links_of(model, Arm().torque_limit)
    for edge, beyond in zip(model.angle_range, (-2, 2), strict=True):
        at_edge = learnt_torques(links, edge, np.ones(2))
        np.testing.assert_allclose(at_edge[0], Arm().linkage.inertia(edge).sum(axis=1), 0.1, 0.1)
        assert learnt_torques(links, edge + beyond, np.ones(2)).tolist() == at_edge.tolist()


def test_a_model_that_ignores_the_torque_gives_no_finite_answer():
    links = learnt_links_of(load_model("paper"), Arm().torque_limit)
    links.on_lifted[:] = links.on_input[:] = 0
    assert not np.isfinite(learnt_torques(links, Arm().home, np.ones(2))).any()


def test_a_command_counts_from_when_it_acts():
    applied, command = np.array([1.0, 2.0]), np.array([-1.0, 3.0])
    estimate = restarted(command=command, applied=applied)
    np.testing.assert_allclose(
        [estimate.smooth_link_torque, estimate.smooth_applied], [[10, 20]] * 2
    )
    for external, commanded in (([-40, -50], [50, 90]), ([-50, -60], [70, 110])):
        # So long an interval leaves nothing to filter.
        update_estimate(JOINTS, estimate, STILL, STILL, command + 8, applied + 4, NONE, 0.25, 1.0)
        np.testing.assert_allclose(estimate.external, external)
        np.testing.assert_allclose(estimate.smooth_applied, -estimate.external)
        np.testing.assert_allclose(estimate.command, commanded)
        np.testing.assert_allclose(estimate.smooth_link_torque, 0, atol=1e-9)
    np.testing.assert_allclose(estimate.steady_external, [-8.6, -10.5])


@pytest.mark.parametrize(("step", "smoothing"), [(0, 0.012), (2.4e-4, 0.024), (1e-2, 0.036)])
def test_after_a_restart_it_rises_from_zero_and_more_slowly_for_a_coarse_encoder(step, smoothing):
    applied = np.array([5.0, 6.0])
    estimate = restarted(command=-applied, applied=applied)
    estimate.joint_torque[:] = 10
    before = np.array([1, 2, 0, 0, 0, 0, 0, 0])
    after = before + np.array([0.05, -0.1, 0, 0, 0, 0, 0, 0])
    update_estimate(JOINTS, estimate, before, after, -applied, applied, NONE + step, 0.25, DT)
    share = 1 - np.exp(-DT / smoothing)
    np.testing.assert_allclose(estimate.external, share**2 * np.array([-40, -50]))
    np.testing.assert_allclose(estimate.command, share**2 * np.array([-50, -60]))
    np.testing.assert_allclose(estimate.smooth_link_torque, (1 - share) * np.array([50, 60]))
    np.testing.assert_allclose(estimate.speed, share * np.array([1, -2]))
    np.testing.assert_allclose(estimate.steady_external, DT / 10 * estimate.external)


@pytest.mark.parametrize(("rigid", "smoothing"), [(False, [0.012, 0.06]), (True, [0.012, 0.012])])
def test_an_elastic_link_with_no_encoder_is_filtered_five_times_as_slowly(rigid, smoothing):
    believed = np.where(np.arange(8) == 5, np.nan, 0)
    assert restarted(joints_with(rigid=rigid), believed).smoothing.tolist() == smoothing


def test_friction_sets_in_at_a_speed_of_the_link():
    joints = joints_with(rotor_friction=2, rotor_damping=0, gear_ratio=-10)
    assert drag(joints, 0, 10 * SLIP_SPEED) == pytest.approx(2 * np.tanh(1))


@pytest.mark.parametrize("settings", [ELASTIC, RIGID], ids=["elastic", "rigid"])
def test_a_model_that_is_exact_at_one_pose_gives_the_links_true_torque_there(settings):
    arm = Arm(settings)
    model = exact_model(settings)
    size = model.observables.state_size
    rest = model.actuators.state(arm.home, NONE, arm.holding_torque(arm.home))
    points = rest + 1e-5 * np.eye(size + 1, size)
    following = model.step(points, np.zeros((size + 1, 2)))[:, -2:]
    slopes = (following[:-1] - following[-1]).T / 1e-5
    affine = np.column_stack([slopes, following[-1] - slopes @ rest])
    links = learnt_links_of(model, arm.torque_limit)
    links = links.replace(on_lifted=affine, learnt=learnt_of(model.observables.learnt))
    acceleration = np.array([2.0, -3.0])
    inertia, gravity = arm.linkage.dynamics(arm.home, NONE)
    found, of_motors = learnt_torques(links, arm.home, acceleration)
    if arm.actuators.elastic:
        np.testing.assert_allclose(of_motors * arm.actuators.gear_ratio, found)
    np.testing.assert_allclose(found, inertia @ acceleration + gravity, atol=0.1)
