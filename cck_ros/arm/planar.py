"""The paper's arm: two uniform rods in the xy plane."""

import numpy as np

from cck_ros.arm.bodies import Bodies, point_mass
from cck_ros.arm.linkage import Linkage
from cck_ros.core.arrays import Array


def _rods(length: Array, mass: Array, gravity: Array, payload: float) -> Bodies:
    """Return two thin uniform rods along their frames' x axes, with a payload at the tip."""
    ends = np.outer(length, [1.0, 0.0, 0.0])
    # By Simpson's rule, these three point masses have the inertial parameters of a uniform rod.
    shares = ((1 / 6, 0.0), (2 / 3, 0.5), (1 / 6, 1.0))
    inertias = np.zeros((2, 10))
    for rod, end in enumerate(ends):
        inertias[rod] = sum(point_mass(share * mass[rod], along * end) for share, along in shares)
    inertias[1] += point_mass(payload, ends[1])
    return Bodies(
        axes=np.array([np.eye(3), np.eye(3)]),
        origins=np.array([np.zeros(3), ends[0]]),
        joints=np.arange(2),
        multipliers=np.ones(2),
        inertias=inertias,
        gravity=np.array(gravity, dtype=float),
        tip=ends[1].copy(),
    )


class PlanarLinkage(Linkage):
    """The two-link arm's equations in closed form, with an optional point mass at the tip."""

    def __init__(self, length: Array, mass: Array, gravity: Array, payload: float = 0.0) -> None:
        self._length = length
        self._bodies = _rods(length, mass, gravity, payload)
        upper_arm = float(length[0])
        forearm = float(length[1])
        # H₂₂ = outer, H₁₂ = outer + coupling cos θ₂, and H₁₁ = inner + outer + 2 coupling cos θ₂.
        self._outer = float(mass[1] / 3 + payload) * forearm**2
        self._inner = float(mass[0] / 3 + mass[1] + payload) * upper_arm**2
        self._coupling = float(mass[1] / 2 + payload) * upper_arm * forearm
        self._moments = length * [mass[0] / 2 + mass[1] + payload, mass[1] / 2 + payload]
        self._gravity = gravity[:2] if gravity[:2].any() else None

    def bodies(self) -> Bodies:
        return self._bodies

    def tip(self, angle: Array) -> Array:
        heading = np.cumsum(angle, axis=-1)
        x = np.cos(heading) @ self._length
        y = np.sin(heading) @ self._length
        return np.stack([x, y, np.zeros_like(x)], axis=-1)

    def skeleton(self, angle: Array) -> Array:
        elbow = self._length[0] * np.array([np.cos(angle[0]), np.sin(angle[0]), 0])
        return np.array([np.zeros(3), elbow, self.tip(angle)])

    def jacobian(self, angle: Array) -> Array:
        heading = np.cumsum(angle)
        by_heading = self._length * np.array([-np.sin(heading), np.cos(heading), np.zeros(2)])
        return by_heading @ np.tri(2)

    def _terms(self, angle: Array, velocity: Array) -> tuple[Array, Array, Array, Array]:
        """H₁₁, H₁₂, and ``C θ' + G`` at the shoulder and at the elbow.

        They are transposed, so that for a single state they are scalars, which are fast.
        """
        shoulder_rate = velocity.T[0]
        elbow_rate = velocity.T[1]
        cosine = self._coupling * np.cos(angle.T[1])
        sine = self._coupling * np.sin(angle.T[1])
        at_shoulder = -sine * elbow_rate * (2 * shoulder_rate + elbow_rate)
        at_elbow = sine * shoulder_rate**2
        if self._gravity is not None:
            heading = np.cumsum(angle, axis=-1)
            lever = self._gravity[0] * np.sin(heading) - self._gravity[1] * np.cos(heading)
            of_upper_arm, of_forearm = (self._moments * lever).T
            at_shoulder = at_shoulder + of_upper_arm + of_forearm
            at_elbow = at_elbow + of_forearm
        corner = self._inner + self._outer + 2 * cosine
        return corner, self._outer + cosine, at_shoulder, at_elbow

    def dynamics(self, angle: Array, velocity: Array) -> tuple[Array, Array]:
        corner, mixed, at_shoulder, at_elbow = self._terms(angle, velocity)
        inertia = np.array([[corner, mixed], [mixed, np.full_like(mixed, self._outer)]])
        return inertia.T, np.array([at_shoulder, at_elbow]).T

    def acceleration(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """Return θ'' by Cramer's rule. A general solver's overhead would dominate a simulation."""
        corner, mixed, at_shoulder, at_elbow = self._terms(angle, velocity)
        shoulder_torque = torque.T[0] - at_shoulder
        elbow_torque = torque.T[1] - at_elbow
        determinant = corner * self._outer - mixed * mixed
        shoulder = (self._outer * shoulder_torque - mixed * elbow_torque) / determinant
        elbow = (corner * elbow_torque - mixed * shoulder_torque) / determinant
        return np.array([shoulder, elbow]).T
