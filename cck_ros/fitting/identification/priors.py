"""What is believed of an arm before its logs are seen."""

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, Bodies, point_mass, pseudo_inertia
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.solver import Prior

STATED_SPREAD = 0.2
"""A stated link is believed to about this share of its mass and its moments."""
VAGUE = 0.01
"""The weight of a prior that says only that a value is positive, and at most of some size."""
THINNEST = 0.015
"""No link is believed to be thinner than this share of the arm's length, in any direction."""
LIGHTEST = 1e-3
"""No link is believed to be lighter than this share of the arm."""
TOOL_MASS = 0.25
"""A tool that the URDF lacks is believed to be below about this share of the arm's mass."""
TOOL_SIZE = 0.15
"""Its mass is believed to lie within about this share of the arm's length from the tip."""


def _body(mass: float, centre: Array, spread: Array) -> Array:
    """The ten parameters of a mass with a centre in m and a covariance about it in m²."""
    variances, directions = np.linalg.eigh(spread)
    # Two points on each principal axis have the same moments as the body.
    offsets = (directions * np.sqrt(3 * variances)).T
    points = np.vstack([centre + offsets, centre - offsets])
    return np.sum([point_mass(mass / 6, point) for point in points], axis=0)


def _plausible(parameters: Array, least_mass: float, least_radius: float) -> Array:
    """A stated body, thickened where it is flat, impossible or rounded to zero."""
    mass = max(parameters[0], least_mass)
    centre = parameters[1:4] / mass
    spread = pseudo_inertia(parameters)[:3, :3] / mass - np.outer(centre, centre)
    variances, directions = np.linalg.eigh(spread)
    thickened = directions * np.maximum(variances, least_radius**2) @ directions.T
    return _body(mass, centre, thickened)


def _length(bodies: Bodies) -> float:
    """About how far the arm reaches from its first joint, m."""
    last = pseudo_inertia(bodies.inertias[-1])
    gyration = np.sqrt(abs(np.trace(last[:3, :3])) / max(last[3, 3], 1e-9))
    return float(np.linalg.norm(bodies.origins[1:], axis=1).sum() + gyration)


def link_prior(bodies: Bodies) -> Prior:
    """The K stated bodies, then a tool on the last one that may be absent or heavy."""
    length = _length(bodies)
    mass = bodies.inertias[:, 0].sum()
    links = [_plausible(each, LIGHTEST * mass, THINNEST * length) for each in bodies.inertias]
    tool = _body(VAGUE * TOOL_MASS * mass, bodies.tip, (TOOL_SIZE * length) ** 2 * np.eye(3))
    return Prior(
        basis=np.array([pseudo_inertia(unit) for unit in np.eye(PARAMETERS)]),
        centre=np.array([*links, tool]),
        weight=np.append(np.full(len(links), STATED_SPREAD**-2), VAGUE),
    )


def positive_prior(largest: Array) -> Prior:
    """Values that are positive, and unlikely to be much above ``largest``."""
    return Prior(np.ones((1, 1, 1)), VAGUE * largest.reshape(-1, 1), np.full(largest.size, VAGUE))
