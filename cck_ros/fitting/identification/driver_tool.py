"""A tool that the URDF lacks, but whose weight a gravity-compensating driver carries.

Such a tool shows in the commands by its inertia alone. No real body is weightless, so its weight
must be added to the logged torques, and the controller must leave that weight to the driver.
"""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import joint_torques
from cck_ros.core.arrays import Array, link_angles
from cck_ros.fitting.identification.equations import equations_of
from cck_ros.fitting.identification.identify import IdentifiedLinks
from cck_ros.fitting.identification.whole_arm import estimate_arm
from cck_ros.logs.episodes import Episode

CLEARLY_BETTER = 0.6
"""A weightless tool is believed if it cuts the typical joint's scatter to this share."""


def find_driver_tool(
    arm: Arm, links: IdentifiedLinks, episodes: list[Episode], dt: float
) -> Array | None:
    """The ten inertial parameters of such a tool on a rigid arm, or None if there is none."""
    if not arm.settings.gravity_compensated or arm.actuators.elastic:
        return None
    bodies = arm.linkage.bodies()
    equations, weightless = (
        equations_of(episodes, each, arm.actuators, dt, links.reach)
        for each in (bodies, bodies._replace(gravity=np.zeros(3)))
    )
    estimate = estimate_arm(replace(equations, tool=weightless.tool), bodies, with_rotors=True)
    ratios = (estimate.scatter + 1e-12) / (links.estimate.scatter + 1e-12)
    return estimate.tool if np.log(ratios).mean() < np.log(CLEARLY_BETTER) else None


def with_weight_of(tool: Array, arm: Arm, episodes: list[Episode]) -> list[Episode]:
    """The episodes with the torque that carries the tool added to their own."""
    bodies = arm.linkage.bodies()
    inertias = np.zeros_like(bodies.inertias)
    inertias[-1] = tool
    still = np.zeros(arm.count)

    def weight(episode: Episode) -> Array:
        angles = episode.states[:, link_angles(arm.count)].T
        return joint_torques(bodies._replace(inertias=inertias), angles, still, still, 1.0).T

    return [Episode(episode.states, episode.torques + weight(episode)) for episode in episodes]
