"""The shipped files for drivers load, and agree with the files for the other side."""

import pytest
import yaml

from cck_ros.arm.driver import Driver, DriverSettings
from cck_ros.control.config import Config
from cck_ros.control.safety import SafetySettings
from support import ROOT

FRANKA = [f"fr3_joint{number}" for number in range(1, 8)]


def theirs(name):
    content = yaml.safe_load((ROOT / "config" / name).read_text())
    return content.get("/**", content)


def load(name, **arm):
    config = Config([ROOT / "config" / f"{name}.yaml"], **arm)
    config.get(SafetySettings)
    arm = config.arm()
    return arm, Driver(config.get(DriverSettings), arm.joints, arm.actuators)


@pytest.mark.parametrize(
    ("name", "arm", "topic"),
    [("ros2_control", {}, "joint_states"), ("franka", {"joints": FRANKA}, "franka/joint_states")],
)
def test_commands_go_to_a_forward_controller_of_the_same_joints(name, arm, topic):
    _, driver = load(name, **arm)
    controllers = theirs(f"{name}_controllers.yaml")
    forward = driver.settings.command_topic.removesuffix("/commands")
    assert "ForwardCommand" in controllers["controller_manager"]["ros__parameters"][forward]["type"]
    assert controllers[forward]["ros__parameters"] == {
        "joints": list(driver.command_names),
        "interface_name": "effort",
    }
    assert driver.settings.command_type == "array" and list(driver.topics) == [topic]


@pytest.mark.parametrize("name", ["franka", "ur"])
def test_robots_that_add_gravity_are_not_sent_it_twice(name):
    arm, _ = load(name)
    assert arm.settings.gravity_compensated and arm.settings.rigid


def test_moveit_names_the_controllers_action(arm):
    manager = theirs("moveit_controllers.yaml")["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    assert f"{name}/{manager[name]['action_ns']}" == "controller/follow_joint_trajectory"
    assert tuple(manager[name]["joints"]) == arm.joints
