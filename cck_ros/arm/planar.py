"""The paper's arm: two uniform rods in the xy plane."""

import numpy as np

from cck_ros.arm.bodies import Bodies, point_mass
from cck_ros.arm.linkage import Linkage
from cck_ros.core.arrays import Array


def _rods(length: Array, mass: Array, gravity: Array, payload: float) -> Bodies:
    """Two thin rods along their frames' x axes."""
    ends = np.outer(length, [1.0, 0.0, 0.0])
    # By Simpson's rule, a sixth of the mass at each end and the rest in the middle is such a rod.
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
    """Closed forms, with an optional point mass at the tip."""

    def __init__(self, length: Array, mass: Array, gravity: Array, payload: float = 0.0) -> None:
        self._length = length
        self._bodies = _rods(length, mass, gravity, payload)
        upper, lower = (float(each) for each in length)
        self._outer = float(mass[1] / 3 + payload) * lower**2
        self._inner = float(mass[0] / 3 + mass[1] + payload) * upper**2
        self._coupling = float(mass[1] / 2 + payload) * upper * lower
        self._moments = length * [mass[0] / 2 + mass[1] + payload, mass[1] / 2 + payload]
        self._gravity = gravity[:2] if gravity[:2].any() else None

    def bodies(self) -> Bodies:
        return self._bodies

    def tip(self, angle: Array) -> Array:
        heading = np.cumsum(angle, axis=-1)
        x, y = np.cos(heading) @ self._length, np.sin(heading) @ self._length
        return np.stack([x, y, np.zeros_like(x)], axis=-1)

    def skeleton(self, angle: Array) -> Array:
        elbow = self._length[0] * np.array([np.cos(angle[0]), np.sin(angle[0]), 0])
        return np.array([np.zeros(3), elbow, self.tip(angle)])

    def jacobian(self, angle: Array) -> Array:
        heading = np.cumsum(angle)
        by_heading = self._length * np.array([-np.sin(heading), np.cos(heading), np.zeros(2)])
        return by_heading @ np.tri(2)

    def _terms(self, angle: Array, velocity: Array) -> tuple[Array, Array, Array, Array]:
        """H₁₁, H₁₂ and both entries of ``C θ' + G``, transposed; for one state, fast scalars."""
        elbow, first, second = angle.T[1], velocity.T[0], velocity.T[1]
        cosine, sine = self._coupling * np.cos(elbow), self._coupling * np.sin(elbow)
        upper, lower = -sine * second * (2 * first + second), sine * first**2
        if self._gravity is not None:
            heading = np.cumsum(angle, axis=-1)
            lever = self._gravity[0] * np.sin(heading) - self._gravity[1] * np.cos(heading)
            inner, outer = (self._moments * lever).T
            upper, lower = upper + inner + outer, lower + outer
        return self._inner + self._outer + 2 * cosine, self._outer + cosine, upper, lower

    def dynamics(self, angle: Array, velocity: Array) -> tuple[Array, Array]:
        corner, mixed, upper, lower = self._terms(angle, velocity)
        inertia = np.array([[corner, mixed], [mixed, np.full_like(mixed, self._outer)]])
        return inertia.T, np.array([upper, lower]).T

    def acceleration(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """By Cramer's rule: a general solver's overhead would be most of a simulation's time."""
        corner, mixed, upper, lower = self._terms(angle, velocity)
        upper, lower = torque.T[0] - upper, torque.T[1] - lower
        determinant = corner * self._outer - mixed * mixed
        shoulder, elbow = self._outer * upper - mixed * lower, corner * lower - mixed * upper
        return np.array([shoulder / determinant, elbow / determinant]).T
