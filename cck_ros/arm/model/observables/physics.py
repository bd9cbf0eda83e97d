"""Observables from the arm's own equations, which hold over the whole workspace."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cck_ros.arm.bodies import PARAMETERS, Bodies, inertia_matrix, joint_torques
from cck_ros.arm.model.observables.linear import Observables
from cck_ros.arm.model.observables.mechanical import Mechanical
from cck_ros.core.arrays import Array, link_angles, link_velocities


@dataclass(frozen=True)
class Physics(Observables):
    """The N accelerations of the links over a step, then any learnt observables.

    ``θ'' = (H(θ) + diag(link_inertia))⁻¹ (link_torque @ [x, 1] − C(θ, θ') θ' − G(θ))``, with θ and
    θ' taken in the middle of the step.
    """

    kind: ClassVar[str] = "physics"
    format_version: ClassVar[int] = 2

    bodies: Bodies
    link_torque: Array
    """Takes ``[x, 1]`` to the torque that the actuators put on the links; shape (N, n + 1)."""
    link_inertia: Array
    """What the actuators add to the links' inertia, kg·m²; shape (N,)."""
    dt: float
    learnt: Observables
    """Observables for what the equations leave unexplained; linear ones if there are none."""

    @property
    def known_bodies(self) -> Bodies:
        return self.bodies

    def accelerations(self, states: Array) -> Array:
        """θ'' in rad/s², for states of shape (T, n); shape (T, N)."""
        count = len(self.link_inertia)
        velocity = states[:, link_velocities(count)].T
        angle = states[:, link_angles(count)].T + self.dt / 2 * velocity
        inertia = inertia_matrix(self.bodies, angle).T + np.diag(self.link_inertia)
        torque = self.link_torque[:, :-1] @ states.T + self.link_torque[:, -1:]
        acceleration = np.zeros_like(angle)
        for _ in range(2):  # The first pass estimates the velocity in the middle of the step.
            middle = velocity + self.dt / 2 * acceleration
            bias = joint_torques(self.bodies, angle, middle, np.zeros(count), 1.0)
            acceleration = np.linalg.solve(inertia, (torque - bias).T[..., None])[..., 0].T
        return acceleration.T

    def __call__(self, states: Array) -> Array:
        return np.concatenate([self.accelerations(states), self.learnt(states)], axis=1)

    def arrays(self) -> dict[str, Array]:
        own = {
            "link_torque": self.link_torque,
            "link_inertia": self.link_inertia,
            "dt": np.array(self.dt),
        }
        return self.learnt.arrays() | self.bodies._asdict() | own

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Physics":
        count = len(arrays["link_inertia"])
        length = len(arrays["joints"])
        shapes = {
            "axes": (length, 3, 3),
            "origins": (length, 3),
            "joints": (length,),
            "multipliers": (length,),
            "inertias": (length, PARAMETERS),
            "gravity": (3,),
            "tip": (3,),
            "link_torque": (count, arrays["coordinates"].shape[1]),
            "link_inertia": (count,),
        }
        # Compiled code trusts shapes and indices, so a damaged file must stop here.
        for name, shape in shapes.items():
            if arrays[name].shape != shape:
                raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
        if set(arrays["joints"]) != set(range(count)):
            raise ValueError(f"joints is {arrays['joints']}")
        bodies = Bodies(*(np.ascontiguousarray(arrays[name]) for name in Bodies._fields))
        return cls(
            coordinates=arrays["coordinates"],
            bodies=bodies._replace(joints=bodies.joints.astype(int)),
            link_torque=arrays["link_torque"],
            link_inertia=arrays["link_inertia"],
            dt=float(arrays["dt"]),
            learnt=(Mechanical if "frequencies" in arrays else Observables).from_arrays(arrays),
        )
