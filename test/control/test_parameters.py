"""What a controller is built with: its range, its thresholds, and which weights apply."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import levers
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.control.parameters.design import Design
from cck_ros.control.parameters.guards import (
    default_threshold,
    guard_settings,
    hold_settings,
    unexplained_torque,
)
from cck_ros.laws.settings import check_retune
from cck_ros.realtime.supervise import put_support
from support import ROOT, ScriptedLaw, exact_model

SETTINGS = ArmSettings(gravity=(0, -9.81, 0), gear_ratio=(10, -10), lower_limit=(-1, 0))
PHYSICS = exact_model(SETTINGS, delay=0.002)
RELEASED = load_model(ROOT / "test/fixtures/released/default.npz")


def design(model, arm=SETTINGS, **settings):
    return Design(model, Config(**settings), Arm(arm))


def support(controller, pose):
    period = controller.period
    period.state.sensed.state[4:6] = pose
    torque = np.zeros(2)
    put_support(period.parameters, period.state, torque)
    return torque


def guards_with(arm=None, **settings):
    """Of a model that misses 1 and 2 N·m, and has 2 ms of delay."""
    arm = ArmSettings(**{"gear_ratio": (10, -10), "rotor_friction": 0.3, **(arm or {})})
    model = replace(exact_model(arm, delay=0.002), report={"unexplained_torque_nm": [1, 2]})
    built = design(model, arm, **settings)
    guards = guard_settings(built)
    return guards, hold_settings(built, guards)


def test_physics_is_trusted_up_to_the_joint_limits_and_learnt_observables_near_their_data():
    expected = [[-1.25, -0.25, -9, -9], [3.35, 3.35, 9, 9]]
    np.testing.assert_allclose(design(PHYSICS).trusted, expected)
    low, high = RELEASED.angle_range
    expected = [1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low]
    np.testing.assert_allclose(design(RELEASED, ArmSettings()).trusted[:, :2], expected)


def test_the_support_is_the_models_gravity():
    pose = np.array([2.0, 0.1])
    physics = Controller(PHYSICS, Arm(SETTINGS))
    np.testing.assert_allclose(support(physics, pose), Arm(SETTINGS).holding_torque(pose))
    learnt = Controller(RELEASED)
    assert np.abs(support(learnt, pose)).max() < 0.05
    assert support(learnt, pose).tolist() == support(learnt, pose + np.array([9, -9])).tolist()


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ([0.5, 0.0], [0.5, 0]),
        ({"joint2": 0.7, "joint1": 0.5}, [0.5, 0.7]),
        (0.3, [0.3, 0.3]),
        (None, [2, 2]),
        ([-1, np.inf], [2, 2]),
        ([1, 1, 1], [2, 2]),
        ("much", [2, 2]),
    ],
    ids=str,
)
def test_what_is_unexplained_comes_from_the_report_or_else_a_fallback(reported, expected):
    model = replace(PHYSICS, report={"unexplained_torque_nm": reported})
    np.testing.assert_allclose(unexplained_torque(design(model)), expected)


def test_an_arm_file_is_believed_far_less_than_a_model():
    pd = design(ScriptedLaw())
    np.testing.assert_allclose(unexplained_torque(pd), 20)
    np.testing.assert_allclose(pd.trusted, [[-1, 0, -9, -9], [3.1, 3.1, 9, 9]])


def test_the_longer_of_the_fitted_and_the_stated_delay_counts():
    assert [design(PHYSICS, delay=each).delay for each in (-1, 0.004)] == [
        0.002,
        0.004,
    ]


def test_a_live_weight_that_does_not_apply_is_refused():
    default = PHYSICS
    paper = load_model("paper")
    check_retune(default, ["angle_weight", "torque_weight", "observer_rate"])
    check_retune(paper, ["angle_weight", "paper_torque_weight"])
    for law, name, fix in (
        (paper, "torque_weight", "Set paper_torque_weight instead"),
        (paper, "observer_rate", "no observer"),
        (default, "paper_torque_weight", "Set torque_weight instead"),
    ):
        with pytest.raises(CckError, match=f"^{name}: .*{fix}"):
            check_retune(law, ["velocity_weight", name])


def test_a_model_of_another_arm_is_refused():
    with pytest.raises(CckError, match="it is for joints"):
        design(PHYSICS, ArmSettings(joints=("a", "b")))
    with pytest.raises(CckError, match="rigid: True is not what"):
        design(PHYSICS, ArmSettings(rigid=True))


def test_the_default_threshold_leaves_room_for_a_load_and_for_what_is_unexplained():
    lever = np.array([0.1, 1.0, 3.0, 1.0])
    threshold = default_threshold(np.full(4, 100.0), lever, np.array([1, 2, 0, 50]))
    np.testing.assert_allclose(threshold, [24, 38, 50, 80])


def test_a_lever_reaches_to_the_tip_but_not_along_its_own_axis():
    bodies = Arm().linkage.bodies()
    np.testing.assert_allclose(levers(bodies, 2), [1.8, 0.8])
    raised = bodies._replace(tip=np.array([0, 0.3, 0.4]))
    np.testing.assert_allclose(levers(raised, 2), [1.5, 0.3])
    coupled = bodies._replace(joints=np.array([0, 0]))
    np.testing.assert_allclose(levers(coupled, 1), [1.8])


def test_the_guards_thresholds():
    guards, hold = guards_with(max_external_torque=(0, 10))
    np.testing.assert_allclose(guards.contact, [58, 10])
    np.testing.assert_allclose(hold.holding_limit, [2.32, 0.4])
    np.testing.assert_allclose(guards.late, 0.4)
    np.testing.assert_allclose(guards.encoders.stiction, [14, 18])
    assert guards_with(max_external_torque=0.5)[0].contact.tolist() == [0.5, 0.5]
    np.testing.assert_allclose(
        guards_with(max_external_torque=np.inf)[1].holding_limit, [2.32, 1.92]
    )


def test_a_delay_of_more_than_a_period_counts_as_one():
    assert guards_with(delay=0.0125)[0].late == 1


@pytest.mark.parametrize("home", [(0, 1.5), (-2, 0)])
def test_the_encoders_guard_gets_the_links_inertia(home):
    guards, _ = guards_with({"gravity": (0, -9.81, 0), "home": home})
    expected = np.diag(Arm().linkage.inertia(np.array(home)))
    np.testing.assert_allclose(guards.encoders.inertia[2:], expected, 1e-5)


def test_that_inertia_comes_from_a_learnt_model_too_and_is_one_if_nothing_tells_it():
    learnt = guard_settings(design(RELEASED, ArmSettings())).encoders.inertia[2:]
    np.testing.assert_allclose(learnt, np.diag(Arm().linkage.inertia(Arm().home)), 0.1)
    no_links = ArmSettings(joints=("a", "b", "c"), home=(0,))
    assert guard_settings(design(ScriptedLaw([0] * 3), no_links)).encoders.inertia[-1] == 1


@pytest.mark.parametrize(
    ("arm", "delay", "stiffness", "damping"),
    [({}, 0.002, 1080, 36), ({}, 0.0175, 270, 18), ({"rigid": True}, 0.002, 98, 14)],
)
def test_the_holds_gains_fall_with_the_delay_and_for_an_arm_that_may_flex(
    arm, delay, stiffness, damping
):
    hold = guards_with(arm, delay=delay)[1]
    assert (hold.firm.stiffness, hold.firm.damping) == pytest.approx((stiffness, damping))
    assert (hold.gentle.stiffness, hold.gentle.damping, hold.gentle.smoothing) == (98, 14, 0.03)
