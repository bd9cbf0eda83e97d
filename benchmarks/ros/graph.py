"""What the benchmarks of free-running graphs share."""

from cck_ros.core.files import shipped_config
from cck_ros.nodes.shared.monitor import START_UP
from cck_ros.nodes.shared.wiring import parameter_files


def with_udp_only(command):
    """A command, run as from a shell that has sourced the shipped Fast DDS settings."""
    return ["bash", "-c", 'source "$0" && exec "$@"', shipped_config("fastdds_udp.sh"), *command]


def start_circle(monitor, *files, **parameters):
    """As with a real driver: enable the controller only once every process has joined."""
    ours = parameter_files("controller", files)
    controller = monitor.launch("controller", *ours, autostart=False, **parameters)
    monitor.start_circle(*files, start_delay=3, **parameters)
    monitor.wait(lambda: len(monitor.windows) > 4 and monitor.enable().success, START_UP)
    return controller
