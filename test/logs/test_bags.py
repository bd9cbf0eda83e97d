import numpy as np
import pytest

from cck_ros import CckError, fit
from support import as_text, outside, write

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")


def write_bag(path, rows, storage, array=False, skip=""):
    """Under a namespace, with joints out of order, recorded a little after their stamps."""
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    kinds, none = store.types, np.zeros(0)
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        connections = {}
        for row in rows:
            stamp = 1_800_000_000 * 10**9 + round(row[0] * 1e9)
            time = kinds["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            header, values = (
                kinds["std_msgs/msg/Header"](time, ""),
                row[1:].reshape(5, 2)[:, ::-1].copy(),
            )
            fields = {
                "motor_states": (values[0], values[1], none),
                "joint_states": (values[2], values[3], np.full(2, np.nan)),
                "motor_commands": (none, none, values[4]),
            }
            for topic in sorted(fields.keys() - {skip}):
                message = kinds["sensor_msgs/msg/JointState"](
                    header, ["joint2", "joint1"], *fields[topic]
                )
                recorded = stamp + 300_000
                if array and topic == "motor_commands":
                    layout = kinds["std_msgs/msg/MultiArrayLayout"]([], 0)
                    message, recorded = (
                        kinds["std_msgs/msg/Float64MultiArray"](layout, row[-2:]),
                        stamp,
                    )
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        f"/left/{topic}", kind, typestore=store
                    )
                writer.write(connections[topic], recorded, store.serialize_cdr(message, kind))
    return path


@pytest.fixture(scope="module")
def from_csv(log, tmp_path_factory):
    return fit(write(tmp_path_factory.mktemp("csv") / "log.csv", as_text(*log)))


@pytest.mark.parametrize(
    ("storage", "array"), [("SQLITE3", False), ("MCAP", False), ("MCAP", True)]
)
def test_a_bag_gives_the_model_of_the_csv(tmp_path, log, from_csv, storage, array):
    bag = write_bag(tmp_path / "bag", log[1], storage, array)
    model = fit(next(bag.glob("*.mcap")) if array else bag)
    np.testing.assert_allclose(model.state_matrix, from_csv.state_matrix, atol=1e-7)
    assert model.report["samples"] == from_csv.report["samples"] == 6000


def test_bad_bags(tmp_path, log):
    with pytest.raises(CckError, match=r"no column for joint1/torque.*topics /left/joint_states"):
        fit(write_bag(tmp_path / "short", log[1][:50], "SQLITE3", skip="motor_commands"))
    rows = log[1][:50].copy()
    rows[20, 5] = np.nan
    with pytest.raises(CckError, match="message 21: /left/joint_states/joint1/position is NaN"):
        fit(write_bag(tmp_path / "nan", rows, "MCAP"))
    with pytest.raises(CckError, match="cannot read the bag"):
        fit(write(tmp_path / "junk.mcap", "junk"))
    with pytest.raises(CckError, match="no bag is there"):
        fit(tmp_path)


def test_the_kuka_bag_is_read_and_refused():
    with pytest.raises(
        CckError, match=r"motor_position.*torque.*joints lbr_joint_0, .*lbr_joint_6"
    ):
        fit(outside("logs/kuka_lbr_bag"))
