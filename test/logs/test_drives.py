"""The torque that acted under impedance-mode drives is recovered from their log."""

from pathlib import Path

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.logs.drives import with_drive_feedback, without_drive_feedback
from cck_ros.logs.log import Log
from cck_ros.logs.resampling import measured_episodes
from cck_ros.logs.signals import Signal

STIFFNESS, DAMPING, DT, DELAY = 80.0, 3.0, 0.01, 0.006
ARM = Arm(ArmSettings(joints=("a",), rigid=True, drive_stiffness=STIFFNESS, drive_damping=DAMPING))
TIMES = DT * np.arange(200)


def feedback(times):
    return -STIFFNESS * np.sin(4 * times) - DAMPING * 4 * np.cos(4 * times)


def log_of(**columns):
    rows = np.arange(len(TIMES))
    signals = {f"a/{name}": Signal(TIMES, values, rows) for name, values in columns.items()}
    return Log(Path("log.csv"), ("a",), signals)


@pytest.mark.parametrize("lag", [0.0, 0.002])
def test_the_torque_is_that_of_a_drive_which_is_simulated_finely(lag):
    sent = np.random.default_rng(0).uniform(-1, 1, len(TIMES)) - feedback(TIMES)
    log = log_of(
        position=np.sin(4 * TIMES), velocity=4 * np.cos(4 * TIMES), torque=sent + feedback(TIMES)
    )
    (episode,) = measured_episodes(without_drive_feedback(log, ARM), DT, DELAY)
    found = with_drive_feedback(episode, ARM, DT, lag).torques[-150:, 0]

    instants = np.add.outer(TIMES[-151:-1], DT * (np.arange(100) + 0.5) / 100)
    acted = sent[((instants - DELAY) / DT).astype(int)] + feedback(instants - lag)
    np.testing.assert_allclose(found, acted.mean(axis=1), atol=1e-4)


def test_a_log_without_the_drives_velocities_is_refused():
    with pytest.raises(CckError, match=r"log.csv: with drive_stiffness .* position and velocity"):
        without_drive_feedback(log_of(position=TIMES, torque=TIMES), ARM)
