"""The simulated arm, the controller and the circle."""

from cck_ros.nodes.shared.launching import describe_launch
from cck_ros.nodes.shared.wiring import SIMULATION_TIMEOUT


def build(launching):
    return [
        launching.node("simulator"),
        launching.node("controller", "model", shipped=[SIMULATION_TIMEOUT]),
        launching.node("trajectory", "radius", "period"),
        *launching.viewers(),
    ]


def generate_launch_description():
    return describe_launch(build, "model", "radius", "period", "plot", "rviz")
