"""The recorder and its watchdog, for an arm whose driver runs elsewhere. It starts disabled."""

from cck_ros.nodes.shared.launching import describe_launch


def build(launching):
    return [
        launching.node("recorder", "output", "duration", autostart="false"),
        launching.node("watchdog", autostart="false", guarded_node="recorder"),
    ]


def generate_launch_description():
    return describe_launch(build, "output", "duration", required="output")
