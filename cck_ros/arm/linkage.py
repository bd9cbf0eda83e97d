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
        """Return the same links as plain arrays, which a model file can store."""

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
        """Return angles, shape (N,), that put the tip at ``point`` (3,); None if none are found.

        It is differential inverse kinematics from the angles ``start``. Motion in the null space
        minimises the distance to ``posture``, so a redundant arm's joints return when its tip does.
        """
        angle = start
        for _ in range(500):
            jacobian = self.jacobian(angle)
            error = point - self.tip(angle)
            inverse = np.linalg.pinv(jacobian, rcond=1e-6)
            to_posture = 0.5 * (posture - angle)
            step = inverse @ (error - jacobian @ to_posture) + to_posture
            size = np.abs(step).max()
            if size < 1e-10:
                # The tolerance allows for a planar arm that a URDF's rounded π has tilted.
                return angle if np.linalg.norm(error) < 1e-5 else None
            angle = angle + step * min(1.0, 0.2 / size)
        return None
