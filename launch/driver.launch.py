"""The controller and its watchdog, for an arm whose driver runs elsewhere. It starts disabled."""

from cck_ros.nodes.shared.launching import OWN_VIEW, describe_launch


def build(launching):
    actions = [
        # The watchdog must outlive a controller that dies; the reverse is not safe.
        launching.node("controller", "model", essential=False, autostart="false"),
        launching.node("watchdog", autostart="false"),
    ]
    if launching.wants("trajectory"):
        actions.append(launching.node("trajectory", "radius", "period", essential=False))
    return [*actions, *launching.viewers(OWN_VIEW)]


def generate_launch_description():
    names = "model", "trajectory", "radius", "period", "plot", "rviz"
    return describe_launch(build, *names, required="model")
