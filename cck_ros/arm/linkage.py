"""The rigid links: ``H(θ) θ'' + C(θ, θ') θ' + G(θ) = joint torque``."""

from abc import ABC, abstractmethod

import numpy as np

from cck_ros.arm.bodies import Bodies
from cck_ros.core.arrays import Array


class Linkage(ABC):
    """Kinematics and dynamics of a chain. Angles have shape (..., N) unless stated."""

    @abstractmethod
    def tip(self, angle: Array) -> Array:
        """Position of the tip in the base frame, m; shape (..., 3)."""

    @abstractmethod
    def skeleton(self, angle: Array) -> Array:
        """The base, each joint and the tip at one pose, for drawing; shape (points, 3)."""

    @abstractmethod
    def jacobian(self, angle: Array) -> Array:
        """∂tip/∂θ at one pose; shape (3, N)."""

    @abstractmethod
    def dynamics(self, angle: Array, velocity: Array) -> tuple[Array, Array]:
        """H in kg·m², shape (..., N, N), and ``C θ' + G`` in N·m."""

    @abstractmethod
    def bodies(self) -> Bodies:
        """The same links as plain arrays, for a model to carry."""

    def tip_axes(self) -> Array:
        """Rows are the tip's x, y and z in the frame of the last of `bodies`; shape (3, 3)."""
        return np.eye(3)

    def acceleration(self, angle: Array, velocity: Array, torque: Array) -> Array:
        """θ'' under a joint torque, rad/s²."""
        inertia, bias = self.dynamics(angle, velocity)
        return np.linalg.solve(inertia, (torque - bias)[..., None])[..., 0]

    def inertia(self, angle: Array) -> Array:
        """H(θ), kg·m²."""
        return self.dynamics(angle, np.zeros_like(angle))[0]

    def gravity_torque(self, angle: Array) -> Array:
        """G(θ), the joint torque that holds a pose, N·m."""
        return self.dynamics(angle, np.zeros_like(angle))[1]

    def reach(self, point: Array, start: Array, posture: Array) -> Array | None:
        """Differential inverse kinematics from ``start``; None if ``point`` is not reached.

        Of the poses that reach it, this is the one nearest to ``posture``. That does not depend
        on the way there, so a redundant arm's joints return when its tip does.
        """
        angle = start
        for _ in range(500):
            jacobian = self.jacobian(angle)
            miss = point - self.tip(angle)
            inverse = np.linalg.pinv(jacobian, rcond=1e-6)
            pull = 0.5 * (posture - angle)
            step = inverse @ (miss - jacobian @ pull) + pull
            size = np.abs(step).max()
            if size < 1e-10:
                # The slack admits a plane that a URDF's rounded π has tilted.
                return angle if np.linalg.norm(miss) < 1e-5 else None
            angle = angle + step * min(1.0, 0.2 / size)
        return None
