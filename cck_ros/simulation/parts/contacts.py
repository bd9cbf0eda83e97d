"""Things that touch a simulated arm: a surface, with or without a hole, and a push.

Each acts at one point of the arm. Vectors have shape (3,), and are in SI in the base frame.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError

UP = np.array([0.0, 0.0, 1.0])
PUSH_RAMP = 0.1
"""The rise and fall time of a push that the settings ask for, s."""


class Contact(ABC):
    """Anything that exerts a force on a point of the arm."""

    joint: int | None = None
    """The point is the centre of mass of the link that this joint turns. None: the tip."""

    @abstractmethod
    def force(self, time: float, position: Array, velocity: Array, duration: float) -> Array:
        """The force on the point over the next ``duration`` seconds, N."""


@dataclass
class Push(Contact):
    """A force that ramps up from ``start`` and has ramped down by ``end``; times are in s."""

    peak: Array
    start: float = 0.0
    end: float = math.inf
    ramp: float = 0.0
    joint: int | None = None

    def force(self, time: float, position: Array, velocity: Array, duration: float) -> Array:
        middle = time + duration / 2
        inside = min(middle - self.start, self.end - middle)
        share = min(1.0, inside / self.ramp) if self.ramp else 1.0
        return np.multiply(self.peak, share if inside > 0 else 0.0)


@dataclass(frozen=True)
class Hole:
    """A round hole with a 45° chamfer, for a peg that is reduced to a point. Lengths are in m."""

    centre: tuple[float, float]
    """x and y of its axis."""
    clearance: float = 0.00025
    """The hole's radius less the peg's."""
    chamfer: float = 0.003
    depth: float = 0.02


@dataclass
class Surface(Contact):
    """A level surface under the tip: a damped spring that only pushes, with Coulomb friction.

    Friction is a spring of the same stiffness along the surface, whose anchor slips.
    """

    height: float
    stiffness: float = 20_000.0
    damping: float = 60.0
    friction: float = 0.3
    hole: Hole | None = None
    _anchor: Array | None = field(default=None, init=False, repr=False)

    def force(self, time: float, position: Array, velocity: Array, duration: float) -> Array:
        depth = self.height - position[2]
        penetration, normal = self._nearest_face(position, depth)
        force = np.zeros(3)
        if penetration > 0:
            force = self._on_face(penetration, normal, position, velocity)
        else:
            self._anchor = None
        if self.hole and depth > self.hole.depth:
            force[2] += self._normal_force(depth - self.hole.depth, velocity[2])
        return force

    def _nearest_face(self, position: Array, depth: float) -> tuple[float, Array]:
        """Return a point's depth in the nearest face (top, chamfer or wall), and its normal."""
        if self.hole is None or depth <= 0:
            return depth, UP
        inwards = np.append(self.hole.centre - position[:2], 0.0)
        radius = float(np.linalg.norm(inwards))
        inwards /= max(radius, 1e-12)
        in_wall = radius - self.hole.clearance
        in_chamfer = (in_wall + depth - self.hole.chamfer) / math.sqrt(2)
        faces = (depth, UP), (in_chamfer, (UP + inwards) / math.sqrt(2)), (in_wall, inwards)
        return min(faces, key=lambda face: face[0])

    def _normal_force(self, penetration: float, outward_speed: float) -> float:
        return max(0.0, self.stiffness * penetration - self.damping * outward_speed)

    def _on_face(
        self, penetration: float, normal: Array, position: Array, velocity: Array
    ) -> Array:
        outward_speed = velocity.dot(normal)
        normal_force = self._normal_force(penetration, outward_speed)
        sliding = velocity - outward_speed * normal
        shear = np.zeros(3) if self._anchor is None else position - self._anchor
        greatest = self.friction * normal_force
        shear = _shortened(shear - shear.dot(normal) * normal, greatest / self.stiffness)
        self._anchor = position - shear
        drag = _shortened(self.stiffness * shear + self.damping * sliding, greatest)
        return normal_force * normal - drag


def _shortened(vector: Array, length: float) -> Array:
    """A vector, cut to a length if it is longer."""
    size = math.sqrt(vector.dot(vector))
    return vector * (length / size) if size > length else vector


def contacts_of(imperfections: Imperfections, tip: Array) -> list[Contact]:
    """The surface and the push that the settings ask for, given where the tip starts."""
    flaws = imperfections
    contacts: list[Contact] = []
    if flaws.hole_offset and not flaws.surface_stiffness:
        raise CckError(
            f"hole_offset: {list(flaws.hole_offset)} has no surface to be in. "
            "Set surface_stiffness too."
        )
    if flaws.surface_stiffness:
        hole = Hole(tuple((tip + flaws.vector("hole_offset"))[:2])) if flaws.hole_offset else None
        law = flaws.surface_stiffness, flaws.surface_damping, flaws.surface_friction
        contacts.append(Surface(tip[2] - flaws.surface_depth, *law, hole))
    if any(flaws.push_force):
        end = flaws.push_start + flaws.push_duration
        contacts.append(Push(flaws.vector("push_force"), flaws.push_start, end, PUSH_RAMP))
    return contacts
