"""The skips that CI expects. With CCK_EXPECTED_SKIPS set to an environment, any other fails."""

import re

EVERYWHERE = [
    r"is outside data",
    r"could not import 'launch_ros'",
    r"it needs the ros2 command",
    r"network namespace",  # Some hosts refuse one.
    r"could not import 'pykoop'",  # It is a peer for the benchmarks.
]
EXTRAS = r"could not import '(daqp|h5py|pyarrow|rosbags|xacro|pinocchio|mujoco)\b|no daqp"

EXPECTED = {
    "newest": EVERYWHERE,
    "jazzy": [*EVERYWHERE, EXTRAS, r"control_msgs"],
    "humble": [*EVERYWHERE, EXTRAS, r"could not import 'rclpy'"],
}
"""For each environment of .ci/run, patterns of the reasons. The last two have few extras."""


def is_expected(reason, environment):
    return any(re.search(pattern, reason) for pattern in EXPECTED[environment])
