"""A node leaves a history after a fault, and says where."""

import pytest

pytest.importorskip("rclpy")

from graph import plain


def test_a_fault_leaves_a_history_that_explains_it(graph, cck, tmp_path):
    node = graph.controller(use_sim_time=True, history_folder=tmp_path)
    graph.drive(0.1)
    assert not list(tmp_path.iterdir())
    graph.speak = lambda state: plain(state + [0, 0, 0, 0, 0, 0.2, 0, 0])  # noqa: RUF005
    graph.idle(lambda: "cck explain" in node.output)
    (path,) = tmp_path.iterdir()
    assert str(path) in node.output
    answer = cck("explain", path)
    assert (answer["cause"], answer["joint"]) == ("encoder", "joint2")
