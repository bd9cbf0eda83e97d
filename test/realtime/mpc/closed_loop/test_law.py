"""The default law in closed loop."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, simulate
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.trajectory import Trajectory
from support import Bench


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ({}, 1e-5),
        ({"period": 2}, 1e-4),
        ({"center": (1.2, 0.1), "period": 2}, 1e-4),
        ({"torque_limit": 0.63}, 1e-4),
        (
            {"payload": 2, "friction": 0.3, "stiffness_scale": 0.7, "command_delay": 0.005}
            | {"position_noise": 2e-5, "velocity_noise": 2e-3},
            5e-4,
        ),
        ({"command_delay": 0.02, "delay": 0.02}, 2e-5),
        ({"command_delay": 0.0125, "delay": 0.0125}, 2e-5),
        ({"use_velocities": False, "quantisation": 2e-5}, 5e-5),
        ({"sensors": "link", "use_velocities": False}, 5e-5),
        ({"sensors": "motor", "use_velocities": False}, 5e-5),
    ],
    ids=str,
)
def test_tracking(settings, bound):
    assert simulate(**settings).mean_error < bound


def test_delay_compensation_and_the_observer_are_what_helps():
    assert simulate(command_delay=0.02).mean_error > 1e-3
    assert (
        simulate(friction=0.3, observer_rate=0).mean_error > 3 * simulate(friction=0.3).mean_error
    )


def test_measured_latency_is_compensated(model):
    bench = Bench(model, flaws=Imperfections(command_delay=0.013), delay=0.008)
    prepare = bench.loop.prepare
    bench.loop.prepare = lambda: prepare(0.005)
    bench.run(0.5).go_to([0, 1.5], 1).run(2)
    np.testing.assert_allclose(bench.angle, [0, 1.5], atol=1e-5)


def test_limits_hold_when_the_reference_passes_them(model):
    limits = {"upper_limit": (-0.3, 3), "velocity_limit": (0.3,), "torque_rate_limit": (100,)}
    bench = Bench(model, Arm(ArmSettings(**limits)), overspeed=9)
    points = np.zeros((2, 3, 2))
    points[:, 0] = bench.arm.home, [-0.25, 1.6]
    past_the_limits = Trajectory(np.array([0.1, 0.9]), points)
    bench.run(0.005).loop.period.set_path(past_the_limits.spline)  # `follow` would refuse it.
    bench.run(2.1)
    assert bench.mode == "active"
    assert -0.305 < np.max(bench.states, axis=0)[4] < -0.297
    assert 0.29 < np.abs(bench.states)[:, 6:].max() < 0.32
    assert np.abs(np.diff(bench.torques, axis=0)).max() <= 0.5 + 1e-9


def test_new_weights_take_effect_without_a_bump(model):
    benches = [
        Bench(model, flaws=Imperfections(payload=2)).run(0.1).go_to([0, 1.4], 2).run(1)
        for _ in "ab"
    ]
    benches[1].loop.retune(MpcSettings(torque_weight=0.1))
    old, new = (np.array(bench.run(0.5).torques) for bench in benches)
    assert 1e-4 < np.abs(old - new).max() < 0.1


def test_senseless_settings_are_refused():
    for settings in ({"torque_weight": 0}, {"angle_weight": -1}, {"horizon": 1}, {"delay": -0.5}):
        with pytest.raises(CckError, match=next(iter(settings))):
            simulate(**settings)
    with pytest.raises(CckError, match="it is for joints"):
        simulate(joints=["a", "b"])


def test_a_weight_that_the_user_sets_wins_over_the_models(model):
    tuned = replace(model, weights={"torque_weight": 0.003, "observer_rate": 40.0})
    settings = MpcSettings.for_model(tuned, {"observer_rate": 10, "radius": 0.1})
    assert (settings.torque_weight, settings.observer_rate) == (0.003, 10)


@pytest.mark.parametrize(
    ("sensors", "used"),
    [([1, 1, 1, 1], "both"), ([1, 0, 0, 0], "motor"), ([0, 0, 1, 0], "link")],
    ids=str,
)
def test_the_law_follows_the_pose_far_outside_its_data(model, sensors, used):
    blind = np.repeat(np.where(sensors, 0, np.nan), 2)
    bench = (
        Bench(model, sensors=used)
        .run(0.1, blind.__add__)
        .go_to([2.0, -0.3], 2.5)
        .run(3.2, blind.__add__)
    )
    assert bench.mode == "active"
    np.testing.assert_allclose(bench.angle, [2.0, -0.3], atol=2e-5)
