from contextlib import closing

import numpy as np
import pytest

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.config import Config
from cck_ros.core.files import shipped_config
from cck_ros.simulation.mujoco_plant import mujoco_arm
from cck_ros.simulation.rehearsal import rehearse_recording

FLAWS = {"friction": 0.1, "command_delay": 0.002, "quantisation": 1e-5, "velocity_filter": 0.4}


@pytest.mark.study
def test_the_recorder_node_writes_the_log_of_a_rehearsal(ros, tmp_path):
    pytest.importorskip("mujoco")
    from benchmarks.ros.client import Client
    from cck_ros.nodes.shared.monitor import START_UP

    over_topics, offline = tmp_path / "topics.csv", tmp_path / "offline.csv"
    with closing(Client("/recording", Arm())) as monitor:
        monitor.launch("mujoco_driver", lockstep=True, **FLAWS)
        recorder = monitor.launch(
            "recorder",
            shipped_config("ros2_control.yaml"),
            output=over_topics,
            duration=2,
            autostart=True,
            use_sim_time=True,
        )
        monitor.wait(lambda: recorder.process.poll() is not None or monitor.fault, START_UP)
        assert recorder.stop() == 0 and "joint1 between -1.29 and 0.31 rad" in recorder.output

    rig = mujoco_arm(ArmSettings(), Imperfections(**FLAWS))
    rehearse_recording(Config(output=str(offline), duration=2), rig)
    ours, theirs = (np.loadtxt(log, delimiter=",", skiprows=1) for log in (over_topics, offline))
    np.testing.assert_allclose(ours[:400, 1:], theirs[:400, 1:], atol=1e-6)
