"""The tool's pose, Jacobian and pose error, against products of matrices and scipy's rotations."""

import numpy as np
import pytest
from chains import skew_tool, tool_jacobian, tool_pose, transform
from scipy.spatial.transform import Rotation

from cck_ros.realtime.tool import locate, pose_gap


def test_the_pose_and_the_jacobian_of_an_arm_with_a_mimic_joint():
    tool = skew_tool(4)
    tool.chain.joints[:] = 0, 1, 0, 2
    tool.chain.multipliers[2] = -0.7
    angle = np.array([0.3, -1.1, 0.8])
    pose, jacobian = np.full((4, 4), np.nan), np.full((6, 3), np.nan)
    locate(tool, pose, jacobian, angle)
    np.testing.assert_allclose(pose, tool_pose(tool, angle), atol=1e-12)
    np.testing.assert_allclose(jacobian, tool_jacobian(tool, angle), atol=1e-8)


@pytest.mark.parametrize("angle", [0, 1e-9, 0.7, 2.5, np.pi - 1e-6, np.pi])
def test_the_gap_is_the_offset_and_the_rotation_vector(angle):
    starts = Rotation.from_rotvec(np.random.default_rng(0).normal(size=(6, 3)))
    axes = [*np.eye(3), [0.6, 0, -0.8], [2 / 7, -3 / 7, 6 / 7], [-2 / 3, 2 / 3, 1 / 3]]
    for start, axis in zip(starts.as_matrix(), np.array(axes), strict=True):
        end = Rotation.from_rotvec(angle * axis).as_matrix() @ start
        gap = np.full(6, np.nan)
        pose_gap(gap, transform(end, (1, 2, 3)), transform(start, (3, 1, -1)))
        if angle == np.pi:  # Half a turn is the same either way round.
            axis = axis * np.copysign(1, axis @ gap[3:])
        np.testing.assert_allclose(gap[:3], [-2, 1, 4])
        np.testing.assert_allclose(gap[3:], angle * axis, atol=1e-6 * angle + 1e-15)


def test_no_turn_at_all_gives_no_division_by_zero():
    gap = np.ones(6)
    pose_gap(gap, np.eye(4), np.eye(4))
    assert not gap.any()


def test_half_a_turn_survives_a_matrix_that_rounding_has_stretched():
    gap = np.zeros(6)
    pose_gap(gap, transform(np.diag([-1, -1, 1]) * (1 + 1e-15)), np.eye(4))
    np.testing.assert_allclose(abs(gap), [0, 0, 0, 0, 0, np.pi])
