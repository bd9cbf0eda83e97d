"""What the loop is told of a law: its range, its knowledge, and which weights apply."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervised import check_retune, supervised_mpc, supervised_pd
from cck_ros.laws.settings import MpcSettings
from support import ROOT, exact_model, steady_state

SETTINGS = ArmSettings(gravity=(0, -9.81, 0), gear_ratio=(10, -10), lower_limit=(-1, 0))
PHYSICS = exact_model(SETTINGS, delay=0.002)
RELEASED = load_model(ROOT / "test/fixtures/released/default.npz")


def supervised(model, settings=SETTINGS, **mpc):
    return supervised_mpc(model, Arm(settings), MpcSettings(**mpc), SafetySettings())


def test_physics_is_trusted_up_to_the_joint_limits_and_learnt_observables_near_their_data():
    expected = [[-1.25, -0.25, -9, -9], [3.35, 3.35, 9, 9]]
    np.testing.assert_allclose(supervised(PHYSICS).trusted, expected)
    low, high = RELEASED.angle_range
    expected = [1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low]
    np.testing.assert_allclose(supervised(RELEASED, ArmSettings()).trusted[:, :2], expected)


def test_the_support_is_the_models_gravity():
    pose = np.array([2.0, 0.1])
    np.testing.assert_allclose(
        supervised(PHYSICS).support(pose), Arm(SETTINGS).holding_torque(pose)
    )
    support = supervised(RELEASED, ArmSettings()).support
    assert np.abs(support(pose)).max() < 0.05
    assert support(pose).tolist() == support(pose + np.array([9, -9])).tolist()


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
    np.testing.assert_allclose(supervised(model).knowledge.unexplained, expected)


def test_an_arm_file_is_believed_far_less_than_a_model():
    pd = supervised_pd(Arm(SETTINGS), 0.005, SafetySettings())
    np.testing.assert_allclose(pd.knowledge.unexplained, 20)
    np.testing.assert_allclose(pd.trusted, [[-1, 0, -9, -9], [3.1, 3.1, 9, 9]])


def test_the_longer_of_the_fitted_and_the_stated_delay_counts():
    assert [supervised(PHYSICS, delay=each).knowledge.delay for each in (-1, 0.004)] == [
        0.002,
        0.004,
    ]


def test_a_learnt_payload_enters_the_estimate_and_the_support():
    adapting = supervised(PHYSICS, adapt=True)
    state = steady_state(Arm(SETTINGS), [0.3, 0.2])
    before = adapting.knowledge.links.torque(state, state, 0.005)
    adapting.law.payload.bodies.inertias[:] *= 2
    np.testing.assert_allclose(adapting.knowledge.links.torque(state, state, 0.005), 2 * before)
    np.testing.assert_allclose(adapting.support(state[4:6]), 2 * before / [10, -10])


def test_a_live_weight_that_does_not_apply_is_refused():
    default = supervised(PHYSICS)
    paper = supervised(load_model("paper"), ArmSettings())
    check_retune(default, ["angle_weight", "torque_weight", "observer_rate"])
    check_retune(paper, ["angle_weight", "paper_torque_weight"])
    for law, name, mend in (
        (paper, "torque_weight", "Set paper_torque_weight instead"),
        (paper, "observer_rate", "no observer"),
        (default, "paper_torque_weight", "Set torque_weight instead"),
    ):
        with pytest.raises(CckError, match=f"^{name}: .*{mend}"):
            check_retune(law, ["velocity_weight", name])


def test_a_model_of_another_arm_is_refused():
    with pytest.raises(CckError, match="it is for joints"):
        supervised(PHYSICS, ArmSettings(joints=("a", "b")))
    with pytest.raises(CckError, match="rigid: True is not what"):
        supervised(PHYSICS, ArmSettings(rigid=True))
