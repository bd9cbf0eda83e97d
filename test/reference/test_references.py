import numpy as np
import pytest
from scipy.interpolate import BPoly

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.reference.trajectory import Trajectory


@pytest.mark.parametrize("given", [1, 2, 3])
def test_interpolation_is_scipys_and_holds_the_ends(given):
    random = np.random.default_rng(given)
    times, points = np.cumsum(random.uniform(0.2, 1, 5)), random.normal(size=(5, given, 3))
    inside, trajectory = np.linspace(times[0], times[-1], 40)[:-1], Trajectory(times, points)
    theirs = BPoly.from_derivatives(times, points)
    expected = np.stack([theirs(inside, order) for order in range(3)], axis=1)
    np.testing.assert_allclose(trajectory.sample(inside), expected, atol=1e-8)
    ends = trajectory.sample(np.array([-5.0, 1e6]))
    np.testing.assert_array_equal(ends[:, 0], points[[0, -1], 0])
    assert not ends[:, 1:].any()


def test_laps_lead_smoothly_onto_the_circle(arm):
    laps, times = Laps(solve_lap(arm, CircleSettings()), arm.home), np.arange(-0.1, 12, 1e-3)
    samples = laps.sample(times)
    np.testing.assert_allclose(samples[times <= 0, 0] - arm.home, 0, atol=1e-12)
    slopes = np.gradient(samples[:, :2], 1e-3, axis=0, edge_order=2)
    np.testing.assert_allclose(slopes[:, 0], samples[:, 1], atol=1e-4)
    np.testing.assert_allclose(slopes[:, 1], samples[:, 2], atol=2e-2)
    around = (arm.linkage.tip(samples[times > 1.5, 0]) - [1.1, 0.3, 0])[:, :2] @ [1, 1j]
    np.testing.assert_allclose(np.abs(around), 0.4, atol=1e-9)
    np.testing.assert_allclose(np.diff(np.unwrap(np.angle(around))), 2e-3 * np.pi / 5, atol=1e-8)


@pytest.mark.parametrize(
    ("arm_settings", "circle", "message"),
    [
        ({}, {"radius": 0.7}, "unreachable at"),
        ({}, {"normal": (1, 0, 0)}, "unreachable at"),
        ({}, {"center": (0, 0), "radius": 1}, "encloses a singular pose"),
        ({"upper_limit": (3, 2)}, {}, "limits of joint2"),
        ({}, {"period": 0.3}, "velocity_limit. Use more than"),
    ],
)
def test_impossible_circles(arm_settings, circle, message):
    with pytest.raises(CckError, match=message):
        solve_lap(Arm(ArmSettings(**arm_settings)), CircleSettings(**circle))
