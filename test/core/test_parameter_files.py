"""Whose settings a file holds. test/nodes/test_parameters.py compares the reading with rclpy's."""

import pytest

from cck_ros import CckError
from cck_ros.control.config import Config
from support import write


@pytest.fixture
def file(tmp_path):
    """Writes a parameter file, given each section's heading and lines."""

    def make(*sections):
        blocks = [
            f"{heading}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)
            for heading, *lines in sections
        ]
        return write(tmp_path / "p.yaml", "".join(blocks))

    return make


def for_node(path, node, guarded=""):
    config = Config()
    config.read_for_node(path, node, guarded)
    return config.values


def test_another_arms_limit_is_not_taken(file, caplog, monkeypatch):
    path = file(("/**", "torque_limit: 5"), ("/right/controller", "torque_limit: 50"))
    assert Config([path]).values == {"torque_limit": "5"}
    assert "without /right/controller" in caplog.text
    monkeypatch.setenv("ROS_NAMESPACE", "right")
    assert Config([path]).values == {"torque_limit": "50"}


def test_of_two_arms_in_namespaces_the_first_is_taken_whole(file, caplog):
    path = file(("/left/**", "torque_limit: 5"), ("/right/**", "torque_limit: 50", "radius: 1"))
    assert Config([path]).values == {"torque_limit": "5"}
    assert "in /left, without /right/**" in caplog.text


@pytest.mark.parametrize("heading", ["/left/controller", "/*/controller", "my_controller"])
def test_a_file_for_one_node_opens_whatever_its_name(file, caplog, heading):
    assert Config([file((heading, "torque_limit: 5"))]).values == {"torque_limit": "5"}
    assert not caplog.text


def test_another_controllers_joints_are_not_taken(file, caplog):
    other = ("forward_controller", "joints: [a, b]", "interface_name: effort")
    assert Config([file(("controller", "horizon: 9"), other)]).values == {"horizon": "9"}
    assert Config([file(other)]).values == {}
    assert not caplog.text


def test_each_setting_is_read_as_by_the_node_that_it_belongs_to(file):
    path = file(
        ("controller", "link_mass: 5", "payload: 0", "radius: 0.2"),
        ("simulator", "link_mass: 9", "payload: 2"),
    )
    assert Config([path]).values == {"link_mass": "5", "payload": "2", "radius": "0.2"}


def test_other_nodes_keys_may_share_a_wildcard_but_a_slip_may_not(file, caplog):
    path = file(("/**", "horizon: 9", "robot_ip: x", "camera: {gain: .inf}"))
    assert for_node(path, "/controller") == Config([path]).values == {"horizon": "9"}
    assert "left to other nodes: robot_ip, camera.gain" in caplog.text
    for section in [("/**", "torque_limt: 3"), ("controller", "robot_ip: x")]:
        with pytest.raises(CckError, match="unknown key"):
            Config([file(section)])


def test_a_section_that_a_namespace_hides_gets_a_warning(file, caplog):
    path = file(("/**", "horizon: 9"), ("controller", "torque_limit: 5"))
    assert for_node(path, "/left/controller") == {"horizon": "9"}
    assert "Write `/**/controller:`" in caplog.text


def test_the_watchdog_takes_what_its_node_is_given_unless_it_is_told_otherwise(file):
    path = file(
        ("watchdog", "state_timeout: 1"),
        ("/**", "command_topic: shared"),
        ("controller", "command_topic: own", "state_timeout: 2"),
        ("recorder", "command_topic: third"),
    )
    taken = for_node(path, "/watchdog", "/controller")
    assert taken == {"command_topic": "own", "state_timeout": "1"}


def test_paths_start_from_their_file(tmp_path):
    config = Config([write(tmp_path / "a.yaml", "urdf: r.urdf")])
    assert config.values["urdf"] == f"{tmp_path}/r.urdf"


def test_aliases_that_expand_without_end_are_refused(tmp_path):
    levels = ["a0: &a0 {x: 1}"]
    for level in range(1, 12):
        keys = ", ".join(f"k{key}: *a{level - 1}" for key in range(9))
        levels.append(f"a{level}: &a{level} {{{keys}}}")
    text = "/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in levels)
    with pytest.raises(CckError, match="over 50000 keys"):
        Config([write(tmp_path / "a.yaml", text)])
