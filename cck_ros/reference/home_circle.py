"""The choice of a circle for an arm that has none yet."""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.reference.circle import CircleSettings, solve_lap

LARGEST_SWING = 0.4
"""On the circle, no joint strays further than this from home, in rad."""


def fit_circle(settings: ArmSettings) -> tuple[ArmSettings, CircleSettings]:
    """The largest circle about the tip at home, and the settings with a range that covers it.

    The circle is level if the tip moves in space, and otherwise lies in the plane that it moves in.
    """
    arm = Arm(settings)
    directions, mobility, _ = np.linalg.svd(arm.linkage.jacobian(arm.home))
    moves_in_space = len(mobility) == 3 and mobility[2] > 1e-3 * mobility[0]
    normal = np.array([0.0, 0.0, 1.0]) if moves_in_space else directions[:, 2]
    center = arm.linkage.tip(arm.home)
    for radius in 0.5 * mobility[1] * 0.8 ** np.arange(20):
        circle = CircleSettings(
            center=tuple(center.round(6) + 0.0),  # Adding zero turns −0.0 into 0.0.
            normal=tuple(normal.round(6) + 0.0),
            radius=float(f"{radius:.2g}"),
        )
        try:
            lap = solve_lap(arm, circle)
        except CckError:
            continue
        swing = np.abs(lap.points[:, 0] - arm.home).max(axis=0)
        if swing.max() <= LARGEST_SWING:
            return replace(settings, motion_range=tuple((1.3 * swing + 0.25).round(3))), circle
    raise CckError(f"{settings.urdf}: no circle fits the joint limits. Check them, or --tip.")
