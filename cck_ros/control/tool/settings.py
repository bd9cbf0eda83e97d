"""Settings of compliance and of a known payload."""

from dataclasses import dataclass

from cck_ros.core.errors import CckError
from cck_ros.core.settings import Numbers, Settings, setting

NO_SPRINGS = (-1.0,)
"""A stiffness that is not set. A ROS parameter cannot well be an empty list."""


@dataclass(frozen=True)
class ToolSettings(Settings):
    """The arm is compliant while either stiffness is set, and guided by hand if all are zero."""

    tool_stiffness: Numbers = setting(
        NO_SPRINGS,
        "Springs along three axes in N/m, and about them in N·m/rad. -1: none.",
        low=-1,
        live=True,
    )
    stiffness_frame: str = setting(
        "base", "Whose axes tool_stiffness is in.", choices=("base", "tool"), live=True
    )
    joint_stiffness: Numbers = setting(
        NO_SPRINGS, "Springs at the joints, N·m/rad. -1: none.", low=-1, live=True
    )
    max_tool_force: float = setting(
        40.0, "Limit on springs and wrench together, N.", positive=True, high=1e4, live=True
    )
    payload_mass: float = setting(
        0.0, "A load that the model lacks, kg.", low=0, high=1000, live=True
    )
    payload_center: Numbers = setting(
        (0.0, 0.0, 0.0), "Its centre of mass in the tip's frame, m.", live=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("tool_stiffness", "joint_stiffness"):
            values = getattr(self, name)
            if values != NO_SPRINGS and (not values or min(values) < 0):
                raise CckError(
                    f"{name}: {list(values)} is not valid. Give values of 0 or more, or -1 alone "
                    "for no springs."
                )
