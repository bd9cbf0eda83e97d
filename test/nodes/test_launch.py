"""Runs where ROS 2's launch is installed."""

import runpy

import pytest

from support import ROOT

pytest.importorskip("launch_ros")

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("sim", {}, ["simulator", "controller", "trajectory"]),
        ("driver", {"model": "m.npz"}, ["controller", "watchdog"]),
        ("record", {"output": "log.csv"}, ["recorder", "watchdog"]),
    ],
)
def test_each_file_starts_its_nodes(name, given, expected):
    module, context = runpy.run_path(ROOT / "launch" / f"{name}.launch.py"), LaunchContext()
    context.launch_configurations.update(given)
    *arguments, build = module["generate_launch_description"]().entities
    for argument in arguments:
        assert isinstance(argument, DeclareLaunchArgument)
        argument.execute(context)
    assert [node.node_executable for node in build.execute(context)] == expected
