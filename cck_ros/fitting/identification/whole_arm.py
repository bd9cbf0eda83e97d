"""The links' inertias, and a rigid arm's rotors and friction, by one regression."""

from dataclasses import dataclass

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, Bodies
from cck_ros.core.arrays import Array
from cck_ros.fitting.findings import Estimate
from cck_ros.fitting.identification.equations import Equations
from cck_ros.fitting.identification.filtering import least_squares, rms
from cck_ros.fitting.identification.priors import link_prior, positive_prior
from cck_ros.fitting.identification.solver import Prior, most_likely

ROTOR_PARAMETERS = ("rotor_inertia", "rotor_damping", "rotor_friction")
"""Named as in an arm file, in the order of `Equations.rotors`."""
CORRELATION_TIME = 0.1
"""Residuals are taken to be independent once they are this far apart, s."""
LEAST_SCATTER = 1e-3
"""The floor of a joint's RMS residual when it is weighted, as a share of its RMS torque."""
ROUNDS = 2
"""Iterations of reweighted least squares; each weights a joint by 1 / its last residual²."""


@dataclass(frozen=True)
class ArmEstimate:
    """The maximum a posteriori parameters of an arm, and their residuals."""

    bodies: Bodies
    """The links, with any tool in the last one."""
    tool: Array
    """The inertial parameters of that tool alone; shape (10,)."""
    masses: Estimate
    """The mass in kg of each of the K links, then of a tool that the URDF lacks."""
    rotors: dict[str, Estimate]
    """Each of `ROTOR_PARAMETERS`; empty unless they were estimated."""
    divergence: Array
    """How far each link is from the stated one: about 1 for half or twice its mass; shape (K,)."""
    scatter: Array
    """The RMS residual torque at each joint while it slips, N·m; shape (N,)."""
    least_scatter: Array
    """The same by unconstrained least squares on each joint alone: a lower bound."""


@dataclass(frozen=True)
class JointRows:
    """One joint's equations while it slips: ``terms @ parameters = target``."""

    terms: Array
    target: Array
    observations: float
    """The effective number of independent rows: their duration over `CORRELATION_TIME`."""

    def scatter(self, parameters: Array) -> Array:
        return rms(self.target - self.terms @ parameters)

    def least_scatter(self) -> Array:
        if not len(self.target):
            return np.zeros(())
        # Columns that are zero but for rounding would otherwise be scaled up, and fit noise.
        sizes = rms(self.terms)
        terms = self.terms[:, sizes > 1e-12 * sizes.max()]
        return rms(self.target - terms @ least_squares(terms, self.target))


def joint_rows(equations: Equations, joint: int, with_rotors: bool) -> JointRows:
    """Return one joint's rows. Their columns are the links', the tool's, and any rotors'."""
    rows = equations.slipping[:, joint]
    terms = [equations.links[rows, joint], equations.tool[rows, joint]]
    if with_rotors:
        own = np.eye(equations.torque.shape[1])[joint]
        terms.append(np.kron(own, equations.rotors[rows, joint]))
    target = equations.torque if with_rotors else equations.load
    observations = equations.seconds[rows].sum() / CORRELATION_TIME
    return JointRows(np.hstack(terms), target[rows, joint], observations)


def _normal_equations(joints: list[JointRows], scatter: Array) -> tuple[Array, Array]:
    """``Σ w aaᵀ`` and ``Σ w a y``, with each joint weighted by its own scatter."""
    grams = []
    crosses = []
    for rows, spread in zip(joints, scatter, strict=True):
        weight = rows.observations / max(1, len(rows.target)) / spread**2
        grams.append(weight * rows.terms.T @ rows.terms)
        crosses.append(weight * rows.terms.T @ rows.target)
    return np.sum(grams, axis=0), np.sum(crosses, axis=0)


def arm_priors(equations: Equations, stated: Bodies, with_rotors: bool) -> list[Prior]:
    """The priors of the parameters of `joint_rows`, in their order."""
    priors = [link_prior(stated)]
    if with_rotors:
        # No term is likely to be larger than the whole torque.
        torque = rms(equations.torque) + 1e-9
        priors.append(positive_prior(torque[:, None] / np.maximum(rms(equations.rotors), 1e-3)))
    return priors


def estimate_arm(equations: Equations, stated: Bodies, with_rotors: bool) -> ArmEstimate:
    """Return the physically consistent parameters that best fit the equations.

    Parameters that the data does not excite stay near the ``stated`` links. With ``with_rotors``,
    each rotor's inertia, damping and friction are estimated too; otherwise they are taken to be
    those that the equations were made with.
    """
    count = equations.torque.shape[1]
    joints = [joint_rows(equations, joint, with_rotors) for joint in range(count)]
    torque = rms(equations.torque) + 1e-9
    priors = arm_priors(equations, stated, with_rotors)

    least_scatter = np.array([rows.least_scatter() for rows in joints])
    floor = LEAST_SCATTER * np.maximum(torque, 1e-3 * torque.max())
    scatter = least_scatter
    for _ in range(ROUNDS):
        gram, cross = _normal_equations(joints, np.maximum(scatter, floor))
        values, covariance = most_likely(gram, cross, priors)
        scatter = np.array([rows.scatter(values) for rows in joints])

    size = priors[0].centre.size
    errors = np.sqrt(np.abs(np.diag(covariance)))
    *links, tool = values[:size].reshape(-1, PARAMETERS)
    links[-1] = links[-1] + tool
    return ArmEstimate(
        bodies=stated._replace(inertias=np.array(links)),
        tool=tool,
        masses=Estimate(values[:size:PARAMETERS], errors[:size:PARAMETERS]),
        rotors={
            name: Estimate(values[size + index :: 3], errors[size + index :: 3])
            for index, name in enumerate(ROTOR_PARAMETERS if with_rotors else ())
        },
        divergence=priors[0].divergence(values[:size])[:-1],
        scatter=scatter,
        least_scatter=least_scatter,
    )
