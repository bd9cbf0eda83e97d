from itertools import count

import pytest

NUMBERS = count()


@pytest.fixture(scope="session")
def ros():
    pytest.importorskip("rclpy")
    from cck_ros.nodes.shared.monitor import private_graph

    with private_graph():
        yield


@pytest.fixture
def graphs(ros):
    """Makes graphs, each in a namespace of its own. Their nodes must end without a traceback."""
    from graph import Graph

    made = []

    def make():
        made.append(Graph(f"/arm{next(NUMBERS)}"))
        return made[-1]

    yield make
    for graph in made:
        graph.close()
    for graph in made:
        graph.check_commands()
        for node in graph.processes:
            print(node.output)
            assert "Traceback" not in node.output


@pytest.fixture
def graph(graphs):
    return graphs()
