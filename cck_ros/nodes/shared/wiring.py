"""Which files and frames the nodes get: for the launch files and ``cck demo`` alike."""

from collections.abc import Iterable
from pathlib import Path

from cck_ros.arm.settings import ArmSettings
from cck_ros.core.files import shipped_config

SIMULATION_TIMEOUT = "simulation_timeout.yaml"
"""The shipped file that a controller also gets when it runs beside the simulator."""
_WITH_FILES = ("simulator", "controller", "trajectory", "recorder")


def parameter_files(node: str, users: Iterable[Path] = ()) -> list[Path]:
    """Return a node's shipped files and then the user's, which override them."""
    names = ["arm", node] if node in _WITH_FILES else ["arm"]
    return [*(shipped_config(f"{name}.yaml") for name in names), *users]


def urdf_file(arm: ArmSettings) -> Path:
    """Return the URDF that shows an arm. The planar arm has a shipped one."""
    return Path(arm.urdf) if arm.urdf else shipped_config("two_link.urdf")


def base_frame(arm: ArmSettings) -> str:
    """Return the link that the arm stands on: ``base``, or else the root of its URDF."""
    if arm.base or not arm.urdf:
        return arm.base or "base_link"
    # These are slow to import, and the planar arm does without them.
    from cck_ros.arm.urdf.document import parse_robot
    from cck_ros.arm.urdf.tree import LinkTree

    return LinkTree(parse_robot(Path(arm.urdf).read_bytes())).root
