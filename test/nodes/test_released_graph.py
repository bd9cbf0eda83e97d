"""The topics, services and parameters of every released node are still there."""

import subprocess
import sys
import time

import pytest

import released

PATIENCE = 90
NODES = ["simulator", "controller", "trajectory", "watchdog", "recorder", "mujoco_driver"]


def connections(probe, name, namespace):
    """Lines such as ``publishes joint_states sensor_msgs/msg/JointState``."""
    if (name, namespace) not in probe.get_node_names_and_namespaces():
        return set()
    queries = {
        "publishes": probe.get_publisher_names_and_types_by_node,
        "subscribes": probe.get_subscriber_names_and_types_by_node,
        "serves": probe.get_service_names_and_types_by_node,
    }
    return {
        f"{verb} {topic.removeprefix(namespace + '/')} {types[0]}"
        for verb, query in queries.items()
        for topic, types in query(name, namespace)
    }


def parameters(probe, name, namespace):
    """Lines such as ``declares horizon``; none if the node does not answer yet."""
    import rclpy
    from rcl_interfaces.srv import ListParameters

    client = probe.create_client(ListParameters, f"{namespace}/{name}/list_parameters")
    names = []
    if client.wait_for_service(1.0):
        future = client.call_async(ListParameters.Request())
        executor = rclpy.executors.SingleThreadedExecutor(context=probe.context)
        rclpy.spin_until_future_complete(probe, future, executor, timeout_sec=2.0)
        names = future.result().result.names if future.done() else []
    probe.destroy_client(client)
    return {f"declares {each}" for each in names}


def look_at(name, folder, enough):
    """Start a node, and gather what it shows until ``enough(lines)`` or patience ends."""
    import rclpy

    namespace = f"/released_{name}"
    command = [sys.executable, "-m", f"cck_ros.nodes.{name}", "--ros-args"]
    command += ["-r", f"__ns:={namespace}", "-p", f"output:={folder / 'log.csv'}"]
    probe = rclpy.create_node("probe", namespace=namespace)
    process = subprocess.Popen(command)
    found = set()
    deadline = time.monotonic() + PATIENCE
    try:
        while not enough(found) and process.poll() is None and time.monotonic() < deadline:
            found |= parameters(probe, name, namespace) | connections(probe, name, namespace)
    finally:
        process.terminate()
        process.wait(PATIENCE)
        probe.destroy_node()
    return found


@pytest.mark.study
@pytest.mark.parametrize("name", NODES)
def test_a_node_shows_all_that_it_did(ros, name, tmp_path):
    if name == "mujoco_driver":
        pytest.importorskip("mujoco")
    expected = set(released.interface()["nodes"][name])
    assert not expected - look_at(name, tmp_path, expected.issubset)
