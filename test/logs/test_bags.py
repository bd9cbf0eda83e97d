"""Bags as ROS 1, ROS 2, drivers and simulators write them. Each must give the true motion."""

import sqlite3
import struct

import numpy as np
import pytest
from log_support import motion, table

from cck_ros import CckError
from cck_ros.logs.loading import load_logs
from support import outside, write

rosbag1 = pytest.importorskip("rosbags.rosbag1")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

ROWS = motion(0.5)
EPOCH = 1_800_000_000 * 10**9
NONE = np.zeros(0)


class Bag:
    """Gathers messages, and writes them in any storage."""

    def __init__(self, ros1=False):
        self.store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if ros1 else "ROS2_HUMBLE"])
        self.sequence = [0] if ros1 else []
        self.messages = []

    def state(self, topic, time, names, position=NONE, velocity=NONE, effort=NONE, recorded=None):
        """A JointState, by default recorded a little after its stamp."""
        types = self.store.types
        stamp = EPOCH + round(time * 1e9)
        header = types["std_msgs/msg/Header"](
            *self.sequence, types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)), ""
        )
        arrays = map(np.ascontiguousarray, (position, velocity, effort))
        message = types["sensor_msgs/msg/JointState"](header, names, *arrays)
        self.messages.append((time + 3e-4 if recorded is None else recorded, topic, message))

    def array(self, topic, recorded, values):
        layout = self.store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
        message = self.store.types["std_msgs/msg/Float64MultiArray"](layout, values.copy())
        self.messages.append((recorded, topic, message))

    def write(self, path, storage="SQLITE3", compression=None):
        if self.sequence:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
        connections = {}
        with writer:
            for recorded, topic, message in sorted(self.messages, key=lambda each: each[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(
                    connections[topic], EPOCH + round(recorded * 1e9), serialize(message, kind)
                )
        return path


def usual_bag(rows=ROWS, commands="/left/motor_commands", array=False, ros1=False):
    """Under a namespace, and with its joints out of order."""
    bag, names = Bag(ros1), ["joint2", "joint1"]
    for row in rows:
        values = row[1:].reshape(5, 2)[:, ::-1]
        bag.state("/left/motor_states", row[0], names, *values[:2])
        bag.state("/left/joint_states", row[0], names, *values[2:])
        if array:
            bag.array(commands, row[0], row[-2:])
        elif commands:
            bag.state(commands, row[0], names, effort=values[4])
    return bag


def without_metadata(folder):
    (folder / "metadata.yaml").unlink()
    return folder


def with_unknown_topic(folder):
    with sqlite3.connect(next(folder.glob("*.db3"))) as database:
        database.execute(
            "INSERT INTO topics VALUES (9, '/vendor', 'vendor/msg/Secret', 'cdr', '', 'RIHS01_0')"
        )
        database.execute(
            "INSERT INTO message_definitions VALUES "
            "(9, 'vendor/msg/Secret', 'ros2msg', 'vendor/Missing part', 'RIHS01_0')"
        )
        database.execute("INSERT INTO messages VALUES (9999, 9, ?, x'00010000')", [EPOCH])
    database.close()
    return folder


def split(path):
    path.mkdir()
    for number, rows in ((2, ROWS[:50]), (10, ROWS[50:])):
        part = usual_bag(rows).write(path.with_name(f"part{number}"))
        next(part.glob("*.db3")).rename(path / f"run_{number}.db3")
    return path


STORED = {
    "sqlite3": lambda path: usual_bag().write(path),
    "mcap": lambda path: usual_bag().write(path, "MCAP"),
    "bare mcap with arrays": lambda path: next(
        usual_bag(array=True).write(path, "MCAP").glob("*.mcap")
    ),
    "bare db3": lambda path: next(usual_bag().write(path).glob("*.db3")),
    "renamed db3": lambda path: next(usual_bag().write(path).glob("*.db3")).rename(path / "a #1?"),
    "metadata": lambda path: usual_bag().write(path) / "metadata.yaml",
    "no metadata": lambda path: without_metadata(usual_bag().write(path)),
    "compressed files": lambda path: usual_bag().write(path, compression="FILE"),
    "compressed messages": lambda path: usual_bag().write(path, compression="MESSAGE"),
    "bare db3.zstd": lambda path: next(usual_bag().write(path, compression="FILE").glob("*.zstd")),
    "unknown topic": lambda path: with_unknown_topic(usual_bag().write(path)),
    "split": split,
    "ROS 1": lambda path: usual_bag(ros1=True).write(path.with_suffix(".bag")),
}


@pytest.mark.parametrize("storage", STORED)
def test_every_storage(tmp_path, storage):
    np.testing.assert_allclose(table(STORED[storage](tmp_path / "bag")), ROWS[:, 1:], atol=1e-6)


def test_a_drivers_conventions_are_those_of_the_node(tmp_path):
    driver = {
        "motor_topic": "joint_states",
        "motor_names": ["m1", "m2"],
        "command_topic": "/drives/commands",
        "joint_sign": [1, -1],
        "joint_offset": [0.5, 0.2],
        "motor_offset": 0.1,
        "motor_side": ["link", "rotor"],
        "command_side": ["link", "rotor"],
        "torque_scale": [2, -4],
    }
    bag = Bag()
    for row in ROWS:
        position = row[[1, 2, 5, 6]] * [0.1, 1, 1, -1] + [0.1, 0.1, 0.5, 0.2]
        velocity = row[[3, 4, 7, 8]] * [0.1, 1, 1, -1]
        bag.state("/joint_states", row[0], ["m1", "m2", "joint1", "joint2"], position, velocity)
        bag.array("/drives/commands", row[0], row[9:] * [20, -4])
    np.testing.assert_allclose(table(bag.write(tmp_path / "bag"), **driver), ROWS[:, 1:], atol=1e-6)


def test_motors_that_lose_whole_turns_take_them_from_the_links(tmp_path):
    rows = ROWS.copy()
    rows[:, 1:3] %= 2 * np.pi
    found = table(usual_bag(rows).write(tmp_path / "bag"), motor_wraps=True)
    np.testing.assert_allclose(found, ROWS[:, 1:], atol=1e-6)


@pytest.mark.parametrize(
    "controller",
    ["forward_position_controller", "effort_position_controller", "gripper_effort_controller"],
)
def test_a_topic_is_never_guessed_to_be_torque(tmp_path, controller):
    bag = usual_bag(commands=f"/{controller}/commands", array=True)
    with pytest.raises(CckError, match=f"If /{controller}/commands holds torques"):
        table(bag.write(tmp_path / "bag"))


def test_the_effort_controller_of_ros2_control_is_known(tmp_path):
    bag = usual_bag(commands="/forward_effort_controller/commands", array=True)
    np.testing.assert_allclose(table(bag.write(tmp_path / "efforts")), ROWS[:, 1:], atol=1e-6)


def test_an_array_is_not_matched_to_joints_in_the_order_of_a_message(tmp_path):
    bag = Bag()
    for row in ROWS:
        bag.state("/joint_states", row[0], ["elbow", "shoulder"], row[[6, 5]])
        bag.array("/motor_commands", row[0], row[9:])
    path = bag.write(tmp_path / "bag")
    with pytest.raises(CckError, match="List the joints in the arm file"):
        table(path, rigid=True)
    found = table(path, rigid=True, joints=["shoulder", "elbow"])
    np.testing.assert_allclose(found[:, [4, 5, 8, 9]], ROWS[:, [5, 6, 9, 10]], atol=1e-6)


def test_an_array_with_more_values_than_joints_must_be_mapped(tmp_path):
    bag = usual_bag(commands="")
    for row in ROWS:
        bag.array("/motor_commands", row[0], np.append(7.0, row[9:]))
    path = bag.write(tmp_path / "bag")
    with pytest.raises(CckError, match="more values than the arm's 2 joints"):
        table(path)
    entries = "joint1/torque: /motor_commands/data[1]\njoint2/torque: /motor_commands/data[2]"
    found = table(path, write(tmp_path / "columns.yaml", entries))
    np.testing.assert_allclose(found, ROWS[:, 1:], atol=1e-6)


def test_a_rate_does_not_override_stamps(tmp_path):
    columns = write(tmp_path / "columns.yaml", "time: {rate: 100}")
    with pytest.raises(CckError, match="has its own stamps"):
        table(usual_bag().write(tmp_path / "bag"), columns)


def test_effort_is_offered_by_name(tmp_path):
    path = usual_bag(commands="").write(tmp_path / "bag")
    offer = "joint1/torque: /left/joint_states/joint1/effort"
    with pytest.raises(CckError, match=f"`{offer}`.*may be a torque on either side.*or a current"):
        table(path)
    columns = write(tmp_path / "columns.yaml", f"{offer}\n{offer.replace('1', '2')}")
    np.testing.assert_allclose(table(path, columns), ROWS[:, 1:], atol=1e-6)


@pytest.mark.parametrize("offset", [0.0, 5000.0])
def test_unstamped_commands_are_placed_by_the_nearby_stamps(tmp_path, offset):
    rows, bag = motion(3.0), Bag()
    for row in rows:
        wall = offset + row[0] / 0.99 + 0.5 * (row[0] > 1.5)  # The simulator also pauses once.
        bag.state("/joint_states", row[0], ["joint1", "joint2"], row[5:7], recorded=wall)
        bag.array("/motor_commands", wall, row[9:])
    found = table(bag.write(tmp_path / "bag"), rigid=True)
    np.testing.assert_allclose(found[:, 8:], rows[:, 9:], atol=1e-6)


def test_a_driver_that_starts_with_nan(tmp_path):
    rows = ROWS.copy()
    rows[:5, 1:9] = np.nan
    path = usual_bag(rows).write(tmp_path / "bag")
    np.testing.assert_allclose(table(path), ROWS[5:, 1:], atol=1e-6)
    assert "is NaN in 5 message(s)" in load_logs([path], {}).notes[0]


def test_bad_bags(tmp_path):
    header = struct.pack("<I4sI", 4, b"json", 0)
    foreign = tmp_path / "foreign.mcap"
    foreign.write_bytes(b"\x89MCAP0\r\n\x01" + struct.pack("<Q", len(header)) + header)
    cut = next(usual_bag().write(tmp_path / "cut", "MCAP").glob("*.mcap"))
    cut.write_bytes(cut.read_bytes()[:5000])
    (tmp_path / "empty").mkdir()
    for path, message in {
        foreign: "not from ROS 2: its profile is 'json'",
        cut: "cannot read the bag.*mcap recover",
        write(tmp_path / "junk.mcap", "junk"): "neither sqlite3, MCAP nor a ROS 1 bag",
        tmp_path / "empty": "no bag is there",
    }.items():
        with pytest.raises(CckError, match=message):
            table(path)


def test_the_kuka_bag_is_read_and_its_effort_offered():
    with pytest.raises(CckError, match=r"joints lbr_joint_0, .*/joint_states/lbr_joint_1/effort"):
        table(outside("logs/kuka_lbr_bag"), rigid=True)
