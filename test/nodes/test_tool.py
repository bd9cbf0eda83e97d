"""Poses, compliance and wrenches over real topics."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

from benchmarks.rigs.contact import Session, shifted
from benchmarks.rigs.twins import THREE_LINK
from benchmarks.ros.remote import Remote, pose_message
from cck_ros import CckError, save_model
from support import ROOT, exact_model

TWIN = THREE_LINK.at(ROOT / "config")


@pytest.mark.study
def test_the_tool_over_topics(ros, tmp_path):
    model = replace(exact_model(TWIN.true_settings, 0.004), weights={"torque_weight": 0.002})
    save_model(model, tmp_path / "arm.npz")
    arm_file = ROOT / "test/fixtures/released/three_link_rigid.yaml"
    with closing(Remote("/tool", TWIN.arm, arm_file, model=tmp_path / "arm.npz")) as remote:
        session = Session(TWIN, remote, None)
        np.testing.assert_allclose(remote.tool_pose, session.rig.tip_pose, atol=1e-4)

        def arrives(offset):
            for _ in range(30):
                if np.abs(session.run(0.2).tips[-20:] - offset).max() < 2e-4:
                    return True
            return False

        remote.move_to(shifted(session.pose, [0, 0.05, 0]))
        assert arrives([0, 0.05, 0])
        remote.set_target(session.pose)
        assert arrives([0, 0, 0])

        no_rotation = pose_message(session.pose)
        no_rotation.pose.orientation.w = 5.0
        for topic, message, reason in [
            ("move_to", pose_message(shifted(session.pose, [1, 0, 0])), "out of reach"),
            ("target_pose", pose_message(session.pose, "camera"), "not the base, 'base_link'"),
            ("target_pose", no_rotation, "no rotation"),
        ]:
            remote.send(topic, message)
            remote.until(lambda reason=reason: session.run(0.01) and reason in remote.node.output)
        with pytest.raises(CckError, match=r"tool_stiffness: .* the greatest is"):
            remote.set(tool_stiffness=[1e6] * 6)

        # The wrench finds the table, and the path then wipes it.
        session.add_table()
        remote.set_compliance([500, 500, 0, 0, 0, 0], [0, 0, -10, 0, 0, 0])
        session.run(1.5)
        remote.follow_poses(
            session.time + np.array([0.3, 1.8]), shifted(session.pose, [[0, 0, 0], [0.06, 0.06, 0]])
        )
        trace = session.run(1.0)
        assert trace.tips[-1, 1] > 0.01 and abs(trace.forces[-1, 2] - 10) < 1.5
        np.testing.assert_allclose(remote.external_wrench[:3], trace.forces[-1], atol=1.5)
        session.run(1.0)

        # Guided, the arm carries a payload that it is told of.
        remote.set_compliance(None)
        remote.move_to(session.pose)
        assert arrives([0, 0, 0])
        session.rig.set_payload(1.0)
        remote.set(payload_mass=1.0)
        session.run(0.4)
        remote.set_compliance(np.zeros(6))
        session.run(0.3)
        trace = session.run(0.5)
        assert np.ptp(trace.tips, axis=0).max() < 1e-3 and not trace.fault
        assert "Traceback" not in remote.node.output
