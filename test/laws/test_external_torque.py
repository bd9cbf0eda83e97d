"""The estimate, against a plant that is pushed by a known torque."""

import numpy as np
import pytest

from cck_ros import load_model
from cck_ros.arm.actuators import SLIP_SPEED
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.tables import table
from cck_ros.laws.external_torque import ExternalTorque, KnownLinks, LearntLinks, drag
from cck_ros.simulation.plant import Plant
from cck_ros.studies.twins import THREE_LINK
from support import ROOT, exact_model, steady_state

DT = 0.005
PUSH = np.array([12.0, -5.0])
GEARED = {"gravity": (0, -9.81, 0), "rotor_friction": 0.4, "rotor_damping": 0.1}
ELASTIC = ArmSettings(**GEARED, gear_ratio=(10, -20), rotor_offset=(0.3, -2))
RIGID = ArmSettings(**GEARED, rigid=True, rotor_inertia=0.5)


def estimates(arm, links, steps=30):
    """Of an arm that swings under a changing torque."""
    plant = Plant(arm)
    holding = arm.holding_torque(arm.home)
    sent = table(2, applied=holding, command=0.0)
    estimator = ExternalTorque(links, arm.actuators, sent, 0.0)
    estimator.restart(np.zeros(2, bool))
    state = steady_state(arm, arm.home, np.array([2.0, -1.5]), holding)
    found = []
    for step in range(steps):
        sent["applied"] = holding + np.sin(step / 4)
        following = plant.advance(state, sent["applied"], DT, PUSH)
        estimator.update(state, following, DT)
        found.append(estimator.joints["external"].copy())
        state = following
    return np.array(found)


@pytest.mark.parametrize("settings", [ELASTIC, RIGID], ids=["elastic", "rigid"])
def test_it_rises_to_the_push_as_two_filters_do(settings):
    arm = Arm(settings)
    found = estimates(arm, KnownLinks(arm.linkage.bodies(), 2))
    pole = np.exp(-DT / 0.012)
    steps = np.arange(1, 31)[:, None]
    np.testing.assert_allclose(
        found, PUSH * (1 - pole**steps * (1 + steps * (1 - pole))), atol=0.05
    )


@pytest.mark.parametrize("settings", [ELASTIC, RIGID], ids=["elastic", "rigid"])
def test_a_model_serves_in_place_of_the_bodies(settings):
    arm = Arm(settings)
    found = estimates(arm, LearntLinks(exact_model(settings), arm.torque_limit))
    np.testing.assert_allclose(found[-1], PUSH, atol=0.5)


def test_the_papers_model_serves_too():
    arm = Arm()
    found = estimates(arm, LearntLinks(load_model("paper"), arm.torque_limit))
    np.testing.assert_allclose(found[-1], PUSH, atol=6)


@pytest.mark.parametrize("beyond", [-2.0, 2.0])
def test_a_learnt_model_is_not_asked_beyond_its_data(beyond):
    arm = Arm(RIGID)
    state = steady_state(arm, arm.home + beyond)
    torque = LearntLinks(exact_model(RIGID), arm.torque_limit).torque(state, state, DT)
    np.testing.assert_allclose(torque, arm.holding_torque(arm.home + beyond / 4), atol=0.1)


def test_a_command_counts_from_when_it_acts_and_a_restart_forgets_all():
    arm = Arm()
    sent = table(2, applied=np.array([1.0, 2.0]), command=np.array([-1.0, 3.0]))
    estimator = ExternalTorque(KnownLinks(arm.linkage.bodies(), 2), arm.actuators, sent, 0.25)
    joints = estimator.joints
    state = steady_state(arm, arm.home)
    estimator.restart(np.zeros(2, bool))
    np.testing.assert_allclose(joints["link_torque"], [10, 20])
    sent["applied"] += 4
    sent["command"] += 8
    for external, command in (([-40, -50], [50, 90]), ([-50, -60], [70, 110])):
        estimator.update(state, state, 1.0)  # So long an interval leaves nothing to filter.
        np.testing.assert_allclose(joints["external"], external)
        np.testing.assert_allclose(joints["command"], command)
        np.testing.assert_allclose(joints["link_torque"], 0, atol=1e-9)
    estimator.restart(np.zeros(2, bool))
    sent["command"] = joints["last_command"] = -sent["applied"]
    estimator.update(state, state, DT)
    share = 1 - np.exp(-DT / 0.012)
    np.testing.assert_allclose(joints["external"], share**2 * np.array([-50, -60]))
    np.testing.assert_allclose(joints["command"], joints["external"])
    np.testing.assert_allclose(joints["link_torque"], (1 - share) * np.array([50, 60]))


def test_a_delay_of_more_than_a_period_counts_as_one():
    sent = table(2, applied=0.0, command=0.0)
    assert ExternalTorque(None, Arm().actuators, sent, 2.5).joints["late"].tolist() == [1, 1]


def test_an_elastic_link_with_no_encoder_is_filtered_five_times_as_slowly():
    estimator = ExternalTorque(None, Arm().actuators, table(2, applied=0.0, command=0.0), 0.0)
    estimator.restart(np.array([False, True]))
    assert estimator.joints["smoothing"].tolist() == [0.012, 0.06]


def test_friction_sets_in_at_a_speed_of_the_link():
    motor = table(1, friction=2.0, damping=0.0, ratio=-10.0)[0]
    assert drag(motor, 10 * SLIP_SPEED) == pytest.approx(2 * np.tanh(1))


@pytest.mark.parametrize("gravity", [0, -9.81])
def test_a_model_is_tried_near_its_usual_torque_and_one_that_ignores_it_gives_nan(
    gravity, monkeypatch
):
    arm = Arm(ArmSettings(gravity=(0, gravity, 0), rigid=True, torque_limit=200))
    model = exact_model(arm.settings)
    links = LearntLinks(model, arm.torque_limit)
    tried = []
    monkeypatch.setattr(type(model), "step", lambda _, x, torque: tried.append(torque) or 0 * x)
    state = steady_state(arm, arm.home)
    assert np.isnan(links.torque(state, state, DT)).all()
    steps = tried[0] - arm.holding_torque(arm.home)
    np.testing.assert_allclose(steps, [[0, 0], [20, 0], [0, 20]], atol=0.01)


def test_a_model_of_three_joints_serves_too():
    pytest.importorskip("pinocchio")
    arm = Arm(THREE_LINK.at(ROOT / "config").true_settings)
    state = steady_state(arm, arm.home)
    torque = LearntLinks(exact_model(arm.settings), arm.torque_limit).torque(state, state, DT)
    np.testing.assert_allclose(torque, arm.holding_torque(arm.home), atol=0.01)
