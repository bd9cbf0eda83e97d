"""A tool that the URDF lacks, but whose weight a gravity-compensating driver carries.

The commands then show the tool's inertia but not its weight, which no physical body fits. So its
weight must be added to the logged torques, and the controller must leave it to the driver.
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
"""Such a tool is accepted if `_scatter_ratio` with and without it is below this."""
GRAVITY_PARAMETERS = 4
"""Gravity acts on a body's first four parameters only: its mass and first moments."""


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
        for index, unit in enumerate(np.eye(PARAMETERS)[:GRAVITY_PARAMETERS]):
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
    """Return the geometric mean over the joints of ``one.scatter / other.scatter``."""
    return float(np.exp(np.log((one.scatter + 1e-12) / (other.scatter + 1e-12)).mean()))


def with_weight_of(tool: Array, arm: Arm, episodes: list[Episode]) -> list[Episode]:
    """The episodes with the torque that carries the tool added to their own."""
    bodies = arm.linkage.bodies()
    return [Episode(each.states, each.torques + _weight(tool, bodies, each)) for each in episodes]
