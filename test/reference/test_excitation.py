import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion

UPRIGHT = Arm(ArmSettings(gravity=(0, -9.81)))


@pytest.mark.parametrize("duration", [2, 120])
def test_the_motion_keeps_its_limits_and_returns(duration):
    arm = Arm(ArmSettings(upper_limit=(-0.3, 3), velocity_limit=(6, 0.5)))
    times = np.arange(0, duration + 0.01, 0.002)
    samples = RecordingMotion(
        arm, RecorderSettings(duration=duration, speed=(1,)), 0.0, arm.home
    ).sample(times)
    assert samples[:, 0, 0].max() <= -0.4 and np.abs(samples[:, 0] - arm.home).max() <= 0.8
    assert (np.abs(samples[:, 1]).max(axis=0) <= [1, 0.4]).all()
    np.testing.assert_allclose(samples[[0, -1], 0] - arm.home, 0, atol=1e-12)
    np.testing.assert_allclose(np.gradient(samples[:, 0], 0.002, axis=0), samples[:, 1], atol=1e-3)


def test_the_motion_covers_most_of_its_amplitude(arm):
    angles = RecordingMotion(arm, RecorderSettings(), 0.0, arm.home).sample(
        np.arange(0, 120, 0.02)
    )[:, 0]
    assert (np.ptp(angles, axis=0) > 0.85 * 1.6).all()


def lowest_point(arm, motion, duration=120):
    """Of the elbow and the tip, by the linkage's own kinematics and finer than the check."""
    angles = motion.sample(np.arange(0, duration, 0.03))[:, 0]
    return min(np.sin(angles[:, 0]).min(), arm.linkage.tip(angles)[:, 1].min())


@pytest.mark.parametrize(("floor", "duration"), [(0, 120), (-0.4, 120), (0.2, 10), (0, 2000)])
def test_the_motion_stays_above_the_floor_and_gives_up_little_for_it(floor, duration):
    settings = RecorderSettings(floor=floor, duration=duration)
    motion = RecordingMotion(UPRIGHT, settings, 0.0, np.array([0.7, -0.8]))
    lowest = lowest_point(UPRIGHT, motion, duration)
    assert floor + 0.08 < lowest < floor + 0.3
    assert motion.lowest == pytest.approx(lowest, abs=0.02)
    assert (motion.range[1] == 0.8).all()


def test_an_arm_that_hangs_keeps_its_whole_range():
    motion = RecordingMotion(UPRIGHT, RecorderSettings(), 0.0, np.array([-1.5, 0.2]))
    assert motion.lowest is None and (np.abs(motion.range) == 0.8).all()


@pytest.mark.parametrize(("start", "floor"), [([0.0, 0.0], 0.0), ([0.7, -0.8], 1.0)])
def test_an_arm_that_lies_on_its_floor_or_below_a_stated_one_is_refused(start, floor):
    with pytest.raises(CckError, match=r"floor: .* Start with the arm raised"):
        RecordingMotion(UPRIGHT, RecorderSettings(floor=floor), 0.0, np.array(start))
