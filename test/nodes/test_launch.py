"""These run where ROS 2's launch is installed."""

import runpy
import shutil
import subprocess
from pathlib import Path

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


def is_running(process):
    status = Path(f"/proc/{process}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.study
@pytest.mark.skipif(not shutil.which("ros2"), reason="it needs the ros2 command")
def test_sigterm_to_the_launch_ends_its_nodes_with_a_zero_torque(graph):
    command = ["ros2", "launch", "cck_ros", "sim.launch.py", f"namespace:={graph.get_namespace()}"]
    with subprocess.Popen(command) as launch:
        try:
            graph.until(lambda: graph.commands and graph.commands[-1][1].any())
            tasks = Path(f"/proc/{launch.pid}/task").glob("*/children")
            nodes = [process for task in tasks for process in task.read_text().split()]
        finally:
            launch.terminate()
    assert len(nodes) == 3
    graph.until(lambda: not any(map(is_running, nodes)))
    graph.until(lambda: not graph.commands[-1][1].any())
