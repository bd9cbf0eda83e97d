"""A tool that the URDF lacks, but whose weight a gravity-compensating driver carries.

Such a tool shows in the commands by its inertia alone. No real body is weightless, so its weight
must be added to the logged torques, and the controller must leave that weight to the driver.
"""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import PARAMETERS, Bodies, joint_torques
from cck_ros.core.arrays import Array, link_angles
from cck_ros.fitting.identification import filtering
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.link_fit import LinkFit
from cck_ros.fitting.identification.whole_arm import ArmEstimate, estimate_arm
from cck_ros.logs.episodes import Episode

CLEARLY_BETTER = 0.6
"""A weightless tool is believed if it cuts the typical joint's scatter to this share."""
WEIGHING = 4
"""Only so many of a body's parameters give it weight: the mass and the first moments."""


def _weight(tool: Array, bodies: Bodies, episode: Episode) -> Array:
    """The torque that carries a tool on the last link, N·m; shape (T, N)."""
    count = episode.torques.shape[1]
    inertias = np.zeros_like(bodies.inertias)
    inertias[-1] = tool
    angles = episode.states[:, link_angles(count)].T
    still = np.zeros(count)
    return joint_torques(bodies._replace(inertias=inertias), angles, still, still, 1.0).T


def _weight_columns(bodies: Bodies, episodes: list[Episode], reach: int) -> Array:
    """The part of `Equations.tool` that is gravity's; shape (R, N, 10)."""
    parts = []
    for piece in filtering.pieces(episodes):
        columns = np.zeros((*piece.torques.shape, PARAMETERS))
        for index, unit in enumerate(np.eye(PARAMETERS)[:WEIGHING]):
            columns[..., index] = _weight(unit, bodies, piece)
        parts.append(filtering.low_pass(columns[1:-1], reach))
    return np.concatenate(parts)


def find_driver_tool(arm: Arm, links: LinkFit, episodes: list[Episode]) -> Array | None:
    """The ten inertial parameters of such a tool on a rigid arm, or None if there is none.

    ``links`` must have been identified from these episodes.
    """
    if not arm.settings.gravity_compensated or arm.actuators.elastic:
        return None
    bodies = arm.linkage.bodies()

    def weightless(equations: Equations, reach: int) -> ArmEstimate:
        tool = equations.tool - _weight_columns(bodies, episodes, reach)
        return estimate_arm(replace(equations, tool=tool), bodies, with_rotors=True)

    # Joint effects can mimic much of such a tool, so it is first tried in their place.
    if plain := links.without_effects:
        estimate = weightless(plain.equations, plain.reach)
        is_clear = _scatter_ratio(estimate, plain.estimate) < CLEARLY_BETTER
        if is_clear and _scatter_ratio(estimate, links.estimate) < 1:
            return estimate.tool
    estimate = weightless(links.equations, links.reach)
    return estimate.tool if _scatter_ratio(estimate, links.estimate) < CLEARLY_BETTER else None


def _scatter_ratio(one: ArmEstimate, other: ArmEstimate) -> float:
    """The geometric mean over the joints of what one estimate leaves, over what the other does."""
    return float(np.exp(np.log((one.scatter + 1e-12) / (other.scatter + 1e-12)).mean()))


def with_weight_of(tool: Array, arm: Arm, episodes: list[Episode]) -> list[Episode]:
    """The episodes with the torque that carries the tool added to their own."""
    bodies = arm.linkage.bodies()
    return [Episode(each.states, each.torques + _weight(tool, bodies, each)) for each in episodes]
