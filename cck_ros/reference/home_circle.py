"""Chooses a circle about the home pose, for an arm whose file has none."""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.core.errors import CckError
from cck_ros.reference.circle import CircleSettings, solve_lap

LARGEST_SWING = 0.4
"""On the circle, no joint strays further than this from home, in rad."""
SMALLEST_RADIUS = 1e-3
"""A circle that is smaller than this, in m, is of no use."""
PROBES = 12
"""A circle is tried at so many points before its whole lap is solved."""


def _passes_probes(arm: Arm, circle: CircleSettings) -> bool:
    """A quick test of a circle: whether `PROBES` points are near home and within the limits."""
    pose = arm.home
    for index, point in enumerate(circle.points(np.linspace(0, 2 * np.pi, PROBES + 1))):
        reached = arm.linkage.reach(point, pose, arm.home)
        if reached is None or np.abs(reached - arm.home).max() > LARGEST_SWING:
            return False
        too_fast = (
            index > 0 and np.abs(reached - pose) > arm.velocity_limit * circle.period / PROBES
        )
        if (too_fast | (reached < arm.lower_limit) | (reached > arm.upper_limit)).any():
            return False
        pose = reached
    return True


def _circles(arm: Arm) -> list[CircleSettings]:
    """Circles about the tip at home, the largest first; none if the tip cannot move in a plane.

    They are level if the tip moves in space, and otherwise lie in the plane that it moves in.
    """
    directions, mobility, _ = np.linalg.svd(arm.linkage.jacobian(arm.home))
    if len(mobility) < 2:
        return []
    moves_in_space = len(mobility) == 3 and mobility[2] > 1e-3 * mobility[0]
    normal = np.array([0.0, 0.0, 1.0]) if moves_in_space else directions[:, 2]
    center = arm.linkage.tip(arm.home)
    return [
        CircleSettings(
            center=tuple(center.round(6) + 0.0),  # Adding zero turns −0.0 into 0.0.
            normal=tuple(normal.round(6) + 0.0),
            radius=float(f"{radius:.2g}"),
        )
        for radius in 0.5 * mobility[1] * 0.8 ** np.arange(20)
        if radius >= SMALLEST_RADIUS
    ]


def fit_circle(settings: ArmSettings) -> tuple[ArmSettings, CircleSettings | None]:
    """Return the settings with a ``motion_range`` that covers the largest circle, and that circle.

    If none fits, the circle is None and the range is what the joint limits allow.
    """
    arm = Arm(settings)
    for circle in _circles(arm):
        if not _passes_probes(arm, circle):
            continue
        try:
            lap = solve_lap(arm, circle)
        except CckError:
            continue
        swing = np.abs(lap.points[:, 0] - arm.home).max(axis=0)
        if swing.max() <= LARGEST_SWING:
            return replace(settings, motion_range=tuple((1.3 * swing + 0.25).round(3))), circle
    room = np.minimum(arm.upper_limit - arm.home, arm.home - arm.lower_limit)
    motion_range = np.clip(room, 1e-3, 2 * LARGEST_SWING).round(3)
    return replace(settings, motion_range=tuple(motion_range)), None
