"""A trajectory as a message carries it, and its conversion to the model's coordinates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cck_ros.arm.driver import Driver
from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.reference.trajectory import checked_arrays, finite_numbers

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
        """The coordinates of ``joint_states``. ``to_model`` must add the encoders' whole turns."""
        links = slice(len(joints), None)
        return cls(tuple(joints), driver.scale[links], driver.offset[links], to_model)

    def from_model(self, values: Array) -> Array:
        """Convert angles and their derivatives, of shape (..., d, N), to the sender's."""
        converted = self.sign * values
        converted[..., 0, :] += self.offset
        return converted


class Omissions(NamedTuple):
    """What a message may leave out."""

    joints: bool = False
    positions: bool = False


NO_OMISSIONS = Omissions()


class Request(NamedTuple):
    """The contents of a JointTrajectory, with the joints in the sender's order."""

    stamp: int
    """When it starts, in ns on the ROS clock. Zero means now."""
    names: tuple[str, ...]
    times: Array
    """Each point's time from the start, s."""
    fields: tuple[Array, Array, Array]
    """Positions, velocities and accelerations, with a row for each point. Rows may be empty."""

    def points(self, coordinates: Coordinates, omissions: Omissions = NO_OMISSIONS) -> Array:
        """Return the points in the model's order and coordinates; shape (K, d, N).

        What is left out is NaN. Raises `CckError` if they are not a trajectory of this arm.
        """
        joints = coordinates.joints
        if len(self.times):
            _check_names(self.names, joints, omissions.joints)
        if len(self.times) * len(joints) > MAX_ANGLES:
            raise CckError(
                f"it has {len(self.times)} points, and taking in so many would hold up the "
                f"control loop. Send at most {MAX_ANGLES // len(joints)} at a time."
            )
        positions, *derivatives = self.fields
        given = [field if field.size else None for field in derivatives]
        only_velocities = not positions.size and given[0] is not None
        if only_velocities and not omissions.positions:
            raise CckError(
                "it has velocities but no positions. Give both, or set "
                "allow_integration_in_goal_trajectories."
            )
        angles = None if only_velocities else positions
        _, named = checked_arrays(len(self.names), self.times, angles, *given)
        if self.times[0] < 0:
            raise CckError("its time_from_start must not be negative.")
        points = np.full((*named.shape[:2], len(joints)), np.nan)
        points[:, :, [joints.index(name) for name in self.names]] = named
        return coordinates.to_model(points)


def _check_names(names: Sequence[str], joints: Sequence[str], allow_some: bool) -> None:
    are_known = 0 < len(names) == len(set(names) & set(joints))
    if are_known and (allow_some or len(names) == len(joints)):
        return
    fix = f"name each of {list(joints)} {'at most ' if allow_some else ''}once"
    if are_known:
        fix += ", or set allow_partial_joints_goal"
    raise JointsError(f"it names joints {list(names)[:32]}; {fix}.")


def target_pose(
    names: Sequence[str], positions: Sequence[float], coordinates: Coordinates
) -> Array:
    """Return the angles of a JointState in the model's order and coordinates; shape (N,).

    Other joints are ignored, and with no names the order is the arm's. Raises `CckError`.
    """
    joints = coordinates.joints
    names = list(names or joints)
    if any(names.count(joint) != 1 for joint in joints):
        raise JointsError(f"it names joints {names[:32]}; name each of {list(joints)} once.")
    if len(positions) != len(names):
        raise CckError(f"it has {len(positions)} positions. Give one for each of {names[:32]}.")
    pose = finite_numbers("positions", [positions[names.index(joint)] for joint in joints])
    return coordinates.to_model(pose[None, None])[0, 0]
