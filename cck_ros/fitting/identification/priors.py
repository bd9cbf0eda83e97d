"""The priors of the links' inertial parameters, and of the rotors' and the friction's."""

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, Bodies, point_mass, pseudo_inertia
from cck_ros.core.arrays import Array
from cck_ros.fitting.identification.solver import Prior

STATED_SPREAD = 0.2
"""The relative standard deviation of a stated link's mass and moments."""
WEAK_WEIGHT = 0.01
"""The weight of a prior that only keeps a value positive and bounds its order of magnitude."""
THINNEST = 0.015
"""A link's least RMS extent along any axis, as a share of the arm's length."""
LIGHTEST = 1e-3
"""A link's least mass, as a share of the arm's."""
TOOL_MASS = 0.25
"""The likely upper bound on the mass of a tool that the URDF lacks, as a share of the arm's."""
TOOL_SIZE = 0.15
"""Its RMS extent about the tip, as a share of the arm's length."""


def _body(mass: float, centre: Array, spread: Array) -> Array:
    """The ten parameters of a mass with a centre in m and a covariance about it in m²."""
    variances, directions = np.linalg.eigh(spread)
    # Two points on each principal axis have the same moments as the body.
    offsets = (directions * np.sqrt(3 * variances)).T
    points = np.vstack([centre + offsets, centre - offsets])
    return np.sum([point_mass(mass / 6, point) for point in points], axis=0)


def _plausible(parameters: Array, least_mass: float, least_radius: float) -> Array:
    """Return a body's parameters with at least ``least_mass`` kg and ``least_radius`` m extent."""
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
    """Return the prior of the K stated bodies, and then a weak one of a tool on the last."""
    length = _length(bodies)
    mass = bodies.inertias[:, 0].sum()
    links = [_plausible(each, LIGHTEST * mass, THINNEST * length) for each in bodies.inertias]
    tool = _body(WEAK_WEIGHT * TOOL_MASS * mass, bodies.tip, (TOOL_SIZE * length) ** 2 * np.eye(3))
    return Prior(
        basis=np.array([pseudo_inertia(unit) for unit in np.eye(PARAMETERS)]),
        centre=np.array([*links, tool]),
        weight=np.append(np.full(len(links), STATED_SPREAD**-2), WEAK_WEIGHT),
    )


def positive_prior(largest: Array) -> Prior:
    """Return a weak prior of positive values that are unlikely to exceed ``largest``."""
    centre = WEAK_WEIGHT * largest.reshape(-1, 1)
    return Prior(np.ones((1, 1, 1)), centre, np.full(largest.size, WEAK_WEIGHT))
