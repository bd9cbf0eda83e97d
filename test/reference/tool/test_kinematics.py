"""Poses, inverse kinematics, lines and paths, against MuJoCo's kinematics and scipy's rotations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.rigs.contact import lap, shifted
from benchmarks.rigs.twins import THREE_LINK, TWINS
from cck_ros.arm.arm import Arm
from cck_ros.core.errors import CckError
from cck_ros.realtime.tool import pose_gap
from cck_ros.reference.limits import MotionLimits
from cck_ros.reference.spline import Spline
from cck_ros.reference.tool.curves import spline_slopes
from cck_ros.reference.tool.kinematics import Kinematics, tool_of
from cck_ros.reference.tool.lines import line
from cck_ros.reference.tool.paths import path
from cck_ros.reference.tool.poses import as_vectors, between, checked_pose, checked_vectors
from support import ROOT, outside

ARMS = ["three_link", "ur5", "panda"]
TURNS = Rotation.from_rotvec(
    [*np.random.default_rng(0).normal(size=(20, 3)), [0, 0, 0], [1e-9, 0, 0], [np.pi, 0, 0]]
)


def kinematics_of(arm):
    tool = tool_of(arm.linkage.bodies(), arm.linkage.tip_axes())
    return Kinematics(tool, MotionLimits.of(arm))


@cache
def rigged(name):
    """A twin, its kinematics and its start."""
    pytest.importorskip("pinocchio")
    if name == "three_link":
        twin = THREE_LINK.at(ROOT / "config")
    else:
        twin = TWINS[name].at(outside(f"urdf/{TWINS[name].urdf}").parent)
    return twin, kinematics_of(twin.arm), np.array(twin.start, dtype=float)


def pose_of(rotation, position=(0, 0, 0)):
    return np.block([[rotation.as_matrix(), np.c_[list(position)]], [0, 0, 0, 1]])


def sampled(times, points):
    return Spline.through(times, points).sample(np.linspace(times[0], times[-1], 400))


@pytest.mark.parametrize("name", ARMS)
def test_the_pose_and_the_jacobian(name):
    pytest.importorskip("mujoco")
    twin, kinematics, start = rigged(name)
    angle = start + np.random.default_rng(1).uniform(-0.5, 0.5, len(start))
    pose, jacobian = kinematics.locate(angle)
    truth = replace(twin, start=tuple(angle)).rig().tip_pose
    np.testing.assert_allclose(pose, truth, atol=1e-6)
    for joint, nudge in enumerate(1e-7 * np.eye(len(angle))):
        moved = kinematics.pose(angle + nudge)
        turn = Rotation.from_matrix(moved[:3, :3] @ pose[:3, :3].T).as_rotvec()
        twist = np.append(moved[:3, 3] - pose[:3, 3], turn) / 1e-7
        np.testing.assert_allclose(jacobian[:, joint], twist, atol=1e-5)


def test_rotations():
    poses = np.array([pose_of(turn, (1, 2, 3)) for turn in TURNS])
    vectors = as_vectors(poses)
    np.testing.assert_allclose(abs(np.sum(vectors[:, 3:] * TURNS.as_quat(), axis=1)), 1)
    np.testing.assert_allclose(checked_vectors(vectors), poses, atol=1e-12)
    gap = np.empty(6)
    for turn in TURNS:
        pose_gap(gap, pose_of(turn * TURNS[0]), pose_of(TURNS[0]))
        assert (Rotation.from_rotvec(gap[3:]) * turn.inv()).magnitude() < 1e-7
    shares = np.linspace(0, 1, 5)
    turning = Slerp([0, 1], TURNS[:2])(shares).as_matrix()
    np.testing.assert_allclose(between(poses[0], poses[1], shares)[:, :3, :3], turning, atol=1e-12)
    np.testing.assert_allclose(checked_pose(poses[0].round(3)), poses[0], atol=1e-3)


def test_the_slopes_are_scipys():
    random = np.random.default_rng(0)
    knots, values = np.cumsum(random.uniform(0.1, 1, 9)), random.normal(size=(9, 2))
    slopes = CubicSpline(knots, values, bc_type="clamped")(knots, 1)
    np.testing.assert_allclose(spline_slopes(knots, values, True), slopes, atol=1e-12)
    np.testing.assert_allclose(spline_slopes(knots, np.c_[knots**2], False)[:, 0], 2 * knots)


@pytest.mark.parametrize("name", ARMS)
def test_lines_are_straight_and_just_within_the_limits(name):
    twin, kinematics, start = rigged(name)
    limits = kinematics.limits
    first = twin.arm.linkage.tip(start)
    for change in np.random.default_rng(2).uniform(-0.5, 0.5, (8, len(start))):
        pose = kinematics.pose(start + change)
        times, points = line(kinematics, start, start, pose, None)
        angle, velocity, acceleration = sampled(times, points).swapaxes(0, 1)
        direction = (pose[:3, 3] - first) / np.linalg.norm(pose[:3, 3] - first)
        assert np.abs(np.cross(twin.arm.linkage.tip(angle) - first, direction)).max() < 2e-5
        np.testing.assert_allclose(kinematics.pose(angle[-1]), pose, atol=1e-5)
        jerk = np.diff(points[:, 2], axis=0) / times[1]
        used = [velocity / limits.velocity, acceleration / limits.acceleration, jerk / limits.jerk]
        assert 0.89 < max(np.abs(each).max() for each in used) < 1.02


def test_a_line_slows_down_past_a_singularity():
    twin, kinematics, start = rigged("three_link")
    pose = kinematics.pose(start)
    pose[:3, 3] = 0.01, -0.15, pose[2, 3] + 0.1
    start = kinematics.solve(pose[None], start, start).angles[0]
    times, points = line(kinematics, start, start, shifted(pose, [0, 0.3, 0]), None)
    motion = sampled(times, points)
    assert (np.abs(motion[:, 1]) <= twin.arm.velocity_limit).all()
    speed = np.linalg.norm(np.diff(twin.arm.linkage.tip(motion[:, 0]), axis=0), axis=1)
    assert speed[200] < speed.max() / 3
    with pytest.raises(CckError, match=r"too short .* Give [\d.]+ s or more"):
        line(kinematics, start, start, shifted(pose, [0, 0.3, 0]), 0.9 * times[-1])


def test_a_line_through_the_base_is_refused_with_the_place():
    _, kinematics, start = rigged("ur5")
    with pytest.raises(CckError, match=r"the line passes .* out of reach"):
        line(kinematics, start, start, kinematics.pose(start + np.pi * np.eye(6)[0]), None)


def test_a_wrist_that_would_have_to_flip_is_refused():
    _, kinematics, start = rigged("ur5")
    start = np.array([*start[:4], 0.0, 0.2])
    pose = kinematics.pose(start)
    pose[:3, :3] = Rotation.from_rotvec(0.3 * pose[:3, 1]).as_matrix() @ pose[:3, :3]
    pose[:3, :3] = Rotation.from_rotvec(0.3 * pose[:3, 0]).as_matrix() @ pose[:3, :3]
    with pytest.raises(CckError, match=r"the line .* a singularity"):
        line(kinematics, start, start, pose, None)


def test_a_redundant_arm_returns_to_its_posture_and_keeps_off_its_limits():
    twin, kinematics, start = rigged("panda")
    pose = kinematics.pose(start)
    times = np.linspace(0, 4, 41)
    _, points = path(kinematics, start, start, times, shifted(pose, lap(0.2, times)))
    np.testing.assert_allclose(points[-1, 0], start, atol=1e-5)

    tight = twin.arm.upper_limit.copy()
    tight[0] = 0.1
    bound = kinematics_of(Arm(replace(twin.arm.settings, upper_limit=tuple(tight))))
    aside = shifted(pose, [0, 0.3, 0])
    assert line(kinematics, start, start, aside, None)[1][:, 0, 0].max() > 0.2
    assert line(bound, start, start, aside, None)[1][:, 0, 0].max() <= 0.1


def test_an_arm_of_five_joints_turns_as_far_as_its_position_allows():
    twin, _, start = rigged("ur5")
    short = replace(twin, tip="wrist_2_link")
    kinematics, start = kinematics_of(short.arm), start[:5]
    pose = kinematics.pose(start + 0.3)
    np.testing.assert_allclose(
        kinematics.solve(pose[None], start, start).angles[0], start + 0.3, 1e-3
    )
    pose[:3, :3] = Rotation.from_rotvec([0.3, 0.2, 0.4]).as_matrix() @ pose[:3, :3]
    angles, miss = kinematics.solve(pose[None], start, start)
    assert not miss
    np.testing.assert_allclose(short.arm.linkage.tip(angles[0]), pose[:3, 3], atol=1e-5)


def test_waypoints_are_met_on_time_and_not_overshot():
    twin, kinematics, start = rigged("three_link")
    offsets = np.array([[0, 0, 0], [0, 0, -0.05], [0, 0, -0.05], [0, 0.1, -0.05], [0, 0.1, 0]])
    times = np.arange(5.0)
    solved = path(kinematics, start, start, times, shifted(kinematics.pose(start), offsets))
    tip = twin.arm.linkage.tip
    met = tip(Spline.through(*solved).sample(times)[:, 0]) - tip(start)
    np.testing.assert_allclose(met, offsets, atol=1e-6)
    assert (tip(sampled(*solved)[:, 0]) - tip(start))[:, 2].min() > -0.05003
