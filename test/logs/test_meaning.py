"""What a log's numbers mean: sides of the gear, whole turns, gaps, and settings that are stated."""

import numpy as np
import pytest
from log_support import LINK_SIDE, NAMES, episodes, motion, table

from cck_ros import CckError, fit
from cck_ros.fitting.training import long_enough
from cck_ros.logs.loading import load_logs
from cck_ros.logs.resampling import describe_gaps
from support import as_text, write

ROWS = motion(2.0)
LINKS = ROWS[:, 5:]
GEARED = {"rigid": True, "gear_ratio": [32, -32]}
RATIO = np.array([32, -32])


def saved(tmp_path, rows, names=NAMES):
    return write(tmp_path / "log.csv", as_text(names, rows))


def at_motors():
    """Time, and the motors' angles, velocities and torques, of a rigid arm with gears."""
    return np.hstack([ROWS[:, :1], LINKS * np.concatenate([RATIO, RATIO, 1 / RATIO])])


def test_a_rigid_arms_motor_log_is_moved_to_the_joint(tmp_path):
    path = saved(tmp_path, at_motors(), NAMES[:5] + NAMES[9:])
    np.testing.assert_allclose(table(path, **GEARED)[:, LINK_SIDE], LINKS, atol=1e-8)


def test_a_column_map_can_say_that_any_column_is_at_the_rotor(tmp_path):
    names = NAMES[:1] + NAMES[5:]
    columns = write(
        tmp_path / "columns.yaml", "".join(f"{n}: {{side: rotor}}\n" for n in names[1:])
    )
    path = saved(tmp_path, at_motors(), names)
    np.testing.assert_allclose(table(path, columns, **GEARED)[:, LINK_SIDE], LINKS, atol=1e-8)
    with pytest.raises(CckError, match=r"a spring lies between.*joint1/motor_position"):
        table(path, columns, sensors="link")


def test_motor_angles_under_the_links_name_are_refused(tmp_path):
    rows = at_motors() * [1, *[0.2] * 6]  # Too small to be taken for degrees.
    with pytest.raises(CckError, match=r"far outside its limits. If it is the motor's angle"):
        table(saved(tmp_path, rows, NAMES[:1] + NAMES[5:]), **GEARED)


def test_a_rigid_arms_torque_is_not_guessed_between_two_sides(tmp_path):
    with pytest.raises(CckError, match=r"both sides of a gear of 32.*joint1/torque: \{side"):
        table(saved(tmp_path, ROWS), **GEARED)


@pytest.mark.parametrize(
    ("parameters", "note"),
    [
        (GEARED, "gear_ratio: not applied"),
        ({"rigid": True, "joint_offset": 1, "torque_scale": 2}, "joint_offset, torque_scale: not"),
    ],
)
def test_a_recorders_log_is_left_as_it_is_and_the_user_is_told(tmp_path, parameters, note):
    path = saved(tmp_path, np.delete(ROWS, [1, 2, 3, 4], axis=1), NAMES[:1] + NAMES[5:])
    np.testing.assert_allclose(table(path, **parameters)[:, LINK_SIDE], LINKS, atol=1e-8)
    (told,) = load_logs([path], parameters).notes
    assert note in told


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


@pytest.mark.parametrize("velocities", [True, False])
def test_a_continuous_joint_is_unwrapped(tmp_path, velocities):
    rows = motion(2.0, speed=9.0)
    logged = rows.copy()
    logged[:, 5:7] = wrapped(rows[:, 5:7])
    kept = range(11) if velocities else [0, 1, 2, 5, 6, 9, 10]
    found = table(saved(tmp_path, logged[:, kept], np.array(NAMES)[kept]))
    np.testing.assert_allclose(found[:, 4:6], rows[:, 5:7], atol=1e-8)


def test_a_rotor_that_turns_far_between_samples_is_unwrapped_by_its_velocity(tmp_path):
    rows = motion(2.0, speed=90.0)
    logged = rows.copy()
    logged[:, [1, 2, 5, 6]] = wrapped(rows[:, [1, 2, 5, 6]])
    found = table(saved(tmp_path, logged))
    np.testing.assert_allclose(
        np.diff(found[:, :2], axis=0), np.diff(rows[:, 1:3], axis=0), atol=1e-8
    )


def test_a_move_during_a_gap_is_not_taken_for_a_wrap(tmp_path):
    first, second = motion(1.0), motion(1.0, start=9.0)
    first[:, 5] = 0.2 * first[:, 5] - 2.8
    second[:, 5] = 0.2 * second[:, 5] + 2.8
    rows = np.delete(np.vstack([first, second]), [7, 8], axis=1)
    _, later = episodes(saved(tmp_path, rows, np.delete(NAMES, [7, 8])))
    np.testing.assert_allclose(later.states[:, 4], second[:, 5], atol=1e-8)


def test_stalls_leave_short_stretches_and_are_described(tmp_path):
    rows = motion(4.5)
    path = saved(tmp_path, rows[np.arange(len(rows)) % 90 < 80])
    assert list(map(len, episodes(path))) == [80] * 10
    assert describe_gaps(load_logs([path], {}).logs, 0.005) == (
        f"{path} has 9 gap(s) of about 55 ms, the first 0.40 s in, "
        "and its longest stretch is 0.40 s."
    )


@pytest.mark.parametrize(
    ("entry", "per_radian", "turn"),
    [("scale: 0.1", 10, 2 * np.pi), (f"scale: {2 * np.pi / 4096}", 4096 / (2 * np.pi), 4096)],
    ids=["behind a gear", "counts"],
)
def test_a_scaled_angle_is_unwrapped(tmp_path, entry, per_radian, turn):
    rows = motion(2.0, speed=5.0)
    logged = rows.copy()
    logged[:, 5] = (per_radian * rows[:, 5]) % turn
    columns = write(tmp_path / "columns.yaml", f"joint1/position: {{{entry}}}")
    found = table(saved(tmp_path, logged), columns)
    np.testing.assert_allclose(found[:, 4], rows[:, 5], atol=1e-8)


def test_a_fit_uses_short_stretches_or_names_the_gaps(tmp_path):
    rows = motion(4.5)
    index = np.arange(len(rows))
    stalled = episodes(saved(tmp_path, rows[index % 90 < 80]))
    assert len(long_enough(stalled, 0.005)) == 10
    with pytest.raises(CckError, match=r"log\.csv has 17 gap\(s\) of about 55 ms"):
        fit(saved(tmp_path, rows[index % 50 < 40]))


@pytest.mark.parametrize(
    ("third", "mapped", "joints"),
    [
        ("joint3", "", ("joint1", "joint2", "joint3")),
        ("joint3", "joint1 joint2 joint3", ("joint1", "joint2", "joint3")),
        ("joint3", "joint2", ("joint1", "joint2", "joint3")),
        ("joint0", "", ("joint1", "joint2", "joint0")),
        ("gripper", "", ("joint1", "joint2")),
        ("gripper", "joint1", ("joint1", "joint2")),
        ("gripper", "gripper", ("gripper",)),
    ],
)
def test_with_no_joints_stated_none_of_the_arms_is_dropped(tmp_path, third, mapped, joints):
    names = [NAMES[0], *NAMES[5:], f"{third}/position", f"{third}/torque"]
    path = saved(tmp_path, ROWS[:, [0, *range(5, 11), 5, 9]], names)
    entries = "".join(f"{joint}/torque: {{scale: 2}}\n" for joint in mapped.split())
    columns = write(tmp_path / "columns.yaml", "time: time\n" + entries)
    assert load_logs([path], {"rigid": True}, columns).arm.joints == joints
