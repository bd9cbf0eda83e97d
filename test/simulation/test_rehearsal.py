"""A recording that is rehearsed from the command line."""

import pytest

from support import ROOT

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")


def test_the_command_line_previews_and_records(cck, refusal, tmp_path):
    pytest.importorskip("matplotlib")
    arm, log, truth = tmp_path / "arm.yaml", tmp_path / "log.csv", ROOT / "config/rehearsal.yaml"
    cck("arm", ROOT / "config/three_link.urdf", "--rigid", "-o", arm)
    given = ["simulate", "--arm", arm, "--start", 0, 0.9, 1.2, "--duration", 2]
    preview = cck(*given, "--preview", tmp_path / "motion.png")
    assert preview["lowest_height_m"] >= 0.0999 and (tmp_path / "motion.png").stat().st_size > 1e4

    cck(*given, "--mujoco", truth, "--record", log)
    header, first, *rest = log.read_text().splitlines()
    assert header.startswith("time,waist/position,waist/velocity,waist/torque,")
    assert first.split(",")[1::3] == ["0", "0.9", "1.2"] and len(rest) == 400
    assert "File exists" in refusal(*given, "--record", log)
    assert "Give --record too" in refusal(*given)
