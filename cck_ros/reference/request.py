"""A trajectory as a message carries it, and the way from there to the model's coordinates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cck_ros.arm.driver import Driver
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.trajectory import checked_arrays

MAX_ANGLES = 200_000
"""The most points times joints in one message. More could outlast the default `state_timeout`."""


class JointsError(CckError):
    """A message names joints other than the arm's."""


class Coordinates(NamedTuple):
    """A sender's link angles are ``sign × θ + offset``, where θ are the model's."""

    joints: tuple[str, ...]
    sign: Array
    offset: Array
    to_model: Callable[[Array], Array]
    """Converts points of shape (K, d, N) from the sender's coordinates."""

    @classmethod
    def of_model(cls, joints: Sequence[str]) -> "Coordinates":
        """The model's own coordinates."""
        return cls(tuple(joints), np.ones(len(joints)), np.zeros(len(joints)), np.asarray)

    @classmethod
    def of_driver(
        cls, driver: Driver, joints: Sequence[str], to_model: Callable[[Array], Array]
    ) -> "Coordinates":
        """Those of ``joint_states``. Only the reader of states, ``to_model``, knows their turns."""
        links = slice(len(joints), None)
        return cls(tuple(joints), driver.scale[links], driver.offset[links], to_model)

    def from_model(self, values: Array) -> Array:
        """Convert angles and their derivatives, of shape (..., d, N), to the sender's."""
        converted = self.sign * values
        converted[..., 0, :] += self.offset
        return converted


class Request(NamedTuple):
    """The contents of a JointTrajectory, with the joints in the sender's order."""

    stamp: int
    """When it starts, in ns on the ROS clock. Zero means now."""
    names: tuple[str, ...]
    times: Array
    """Each point's time from the start, s."""
    fields: tuple[Array, Array, Array]
    """Positions, velocities and accelerations, with a row for each point. Rows may be empty."""

    def points(self, coordinates: Coordinates) -> Array:
        """The points in the model's order and coordinates; shape (K, d, N).

        Raises `CckError` if they are not a trajectory of this arm.
        """
        joints = coordinates.joints
        if len(self.times) and sorted(self.names) != sorted(joints):
            raise JointsError(
                f"it names joints {list(self.names)[:32]}; name each of {list(joints)} once."
            )
        if len(self.times) * len(joints) > MAX_ANGLES:
            raise CckError(
                f"it has {len(self.times)} points, and taking in so many would hold up the "
                f"control loop. Send at most {MAX_ANGLES // len(joints)} at a time."
            )
        positions, *derivatives = self.fields
        given = [field if field.size else None for field in derivatives]
        _, points = checked_arrays(len(joints), self.times, positions, *given)
        if self.times[0] < 0:
            raise CckError("its time_from_start must not be negative.")
        order = [self.names.index(joint) for joint in joints]
        return coordinates.to_model(points.take(order, axis=2))
