"""The recorder's servo, on arms with springs and loads that their arm files lack."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros.studies.hard_twins import HARD_TWINS
from cck_ros.studies.twins import THREE_LINK
from support import ROOT, outside

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

GEARED = THREE_LINK.at(ROOT / "config")
SMOOTH = replace(GEARED, viscous=(0.1,), stiction=(0.2,)).flawed(mode_damping=0.01)
GEARS = (6000, 6000, 3000)
TWINS = {
    "gears, motor side": SMOOTH.flawed(gear_stiffness=GEARS),
    "gears, link side": SMOOTH.flawed(gear_stiffness=GEARS, encoder_side="link"),
    "a heavy tool": GEARED.flawed(tool_mass=2.0),
}


def roughness(twin, path):
    """The RMS change of the torque over two periods, over what the whole dither would give."""
    run = twin.record(path, 12)
    assert not run.fault
    changes = run.torques[2:] - run.torques[:-2]
    dither = np.sqrt(2 / 3) * 0.03 * twin.arm.torque_limit
    return (changes.std(axis=0) / dither).max()


@pytest.mark.parametrize("name", TWINS)
def test_nothing_but_the_dither_shakes_the_arm(name, tmp_path):
    assert roughness(TWINS[name], tmp_path / "log.csv") < 1.3


@pytest.mark.study
@pytest.mark.parametrize("name", ["fr3", "gears_link"])
def test_nor_a_real_arm_with_elastic_gears(name, tmp_path):
    assert roughness(HARD_TWINS[name].at(outside("urdf")), tmp_path / "log.csv") < 1.3
