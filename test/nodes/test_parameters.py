"""Our reading of parameter files, against rclpy's own reading of the same files."""

import random

import pytest

pytest.importorskip("rclpy")

import rclpy

from cck_ros.control.config import GROUPS, Config
from cck_ros.nodes.shared.parameters import ClockSettings, Startup
from support import write

HEADINGS = ["/**", "/*", "controller", "/controller", "/**/controller", "/*/controller"]
HEADINGS += ["/left/controller", "left: controller", "/left/**", "/left/*", "/right/controller"]
HEADINGS += ["/**/arm/controller", "/left: arm: controller", "simulator", "/*/*/*"]
VALUES = {
    "horizon": ["7", "12", "0x10", "+9"],
    "torque_limit": ["[3.5, 4.0]", "[7., 8e0]"],
    "radius": ["1e-1", ".25", "1."],
    "use_sim_time": ["y", "N", "True", "off", "YES"],
    "autostart": ["Y", "n", "on", "FALSE"],
    "joint_topic": ["a/b", "'quoted'", '"12"'],
}
"""Each key keeps one type: given a second for the same heading, rcl may keep the first value."""


def random_file(chance):
    text = ""
    for heading in chance.choices([*HEADINGS, *["/**"] * 4], k=6):
        keys = [*heading.split(": "), "ros__parameters"]
        text += "".join(f"{'  ' * depth}{key}:\n" for depth, key in enumerate(keys))
        for name in chance.sample(sorted(VALUES), 2):
            text += f"{'  ' * len(keys)}{name}: {chance.choice(VALUES[name])}\n"
    return text


def read_by_rclpy(path, namespace):
    node = rclpy.create_node(
        "controller",
        namespace=namespace,
        cli_args=["--ros-args", "--params-file", str(path)],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    return Config(**{name: values.get(name) for name in VALUES})


def settings(config):
    return [config.get(group) for group in (ClockSettings, *GROUPS)]


@pytest.mark.parametrize("namespace", ["", "/left", "/left/arm"])
def test_random_files_mean_what_they_mean_to_rclpy(ros, tmp_path, namespace):
    chance = random.Random(len(namespace))
    for _ in range(25):
        path = write(tmp_path / "p.yaml", random_file(chance))
        startup = Startup("controller", ["--ros-args", "--params-file", str(path)])
        ours = startup.read_parameters(f"{namespace}/controller")
        assert settings(ours) == settings(read_by_rclpy(path, namespace or "/")), path.read_text()
