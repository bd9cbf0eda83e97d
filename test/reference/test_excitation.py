import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.logs.log import open_log
from cck_ros.logs.writer import LogWriter
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion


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


def test_rows_are_on_disk_at_once_and_names_stay_text(tmp_path):
    path = tmp_path / "log.csv"
    writer = LogWriter(path, ("=cmd,x",))
    writer.write(0.5, np.array([np.nan, np.nan, 1.0, 2.0]), np.array([3.0]))
    header, row = path.read_text().splitlines()
    assert header.startswith('time,"\'=cmd,x/position"') and row == "0.500000,1,2,3"
    assert "=cmd,x/torque" in open_log(path).units
    writer.close()
    with pytest.raises(CckError, match="File exists"):
        LogWriter(path, ("a",))
    assert path.read_text().endswith(",3\n")


def test_recording_nothing_leaves_no_file(tmp_path):
    LogWriter(tmp_path / "log.csv", ("a",)).close()
    assert not list(tmp_path.iterdir())
