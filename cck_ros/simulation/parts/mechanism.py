"""A compiled MuJoCo model and its data, in terms of the state ``[φ, φ', θ, θ']``."""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.settings import Names
from cck_ros.simulation.mujoco_model import (
    PAYLOAD_BODY,
    TABLE_JOINTS,
    TIP_SITE,
    TOOL_JOINTS,
    ModelBuilder,
    import_mujoco,
    rotor_name,
    twist_name,
)


class Mechanism:
    """The maps between our state and MuJoCo's coordinates.

    The arm's coordinates are ``q = R φ + L θ + q₀``, where L also turns the joints that mimic
    others. A table's and a tool's coordinates are no part of our state, and stay in the data.
    """

    def __init__(self, builder: ModelBuilder, joints: Names) -> None:
        self._mujoco = import_mujoco()
        self.model = builder.compile()
        self.data = self._mujoco.MjData(self.model)
        self._names = [self.model.joint(row).name for row in range(self.model.nv)]
        self._positions = self.data.qpos
        self._velocities = self.data.qvel
        self._base = self.data.body(builder.base)
        self._tip = self.data.site(TIP_SITE)
        self._links = self.model.jnt_bodyid[self.rows(joints)]
        self._jacobian = np.empty((3, self.model.nv))

        self.twists = self.rows(tuple(map(twist_name, joints)))
        """The rows of the gears' hidden springs. Like the next three, it may be empty."""
        self.table = self.rows(TABLE_JOINTS)
        self.tool = self.rows(TOOL_JOINTS)
        self.rotors = self.rows(tuple(map(rotor_name, joints)))
        """The rows of an elastic arm's rotors."""
        self.motors = self.rotors if self.rotors.size else self.rows(joints)
        """The rows that the motors drive."""

        size = self.model.nv
        unit = np.eye(size)
        self._motor_angles = unit[self.motors]
        self.link_angles = unit[self.rows(joints)]
        """∂θ/∂q; shape (N, size)."""
        self._from_motors = np.zeros((size, len(joints)))
        self._from_links = self.link_angles.T.copy()
        if self.rotors.size:
            self._from_motors = self._motor_angles.T.copy()
        if self.twists.size:
            self._from_links = unit[:, self.twists]
            self._from_motors = self._motor_angles.T - self._from_links
            self.link_angles = self._motor_angles + unit[self.twists]
        self._zero = np.zeros(size)
        for follower, (leader, multiplier, offset) in builder.mimics.items():
            row = self._names.index(follower)
            self._zero[row] = offset
            self._from_motors[row] = multiplier * self._from_motors[self._names.index(leader)]
            self._from_links[row] = multiplier * self._from_links[self._names.index(leader)]
        self._of_arm = self._from_motors.any(axis=1) | self._from_links.any(axis=1)
        self._to_state = np.vstack(
            [np.kron(np.eye(2), side) for side in (self._motor_angles, self.link_angles)]
        )

    def rows(self, names: Names) -> Array:
        """The rows of those of the named joints that the model has."""
        return np.array([self._names.index(name) for name in names if name in self._names], int)

    def set_state(self, state: Array) -> None:
        """Put the arm in a state of shape (4N,)."""
        motors, links = state.reshape(2, 2, -1)
        positions, velocities = motors.dot(self._from_motors.T) + links.dot(self._from_links.T)
        np.copyto(self._positions, positions + self._zero, where=self._of_arm)
        np.copyto(self._velocities, velocities, where=self._of_arm)

    def state(self) -> Array:
        """The arm's state; shape (4N,)."""
        return self._to_state.dot(np.concatenate([self._positions, self._velocities]))

    def set_payload(self, mass: float) -> None:
        """Set the point mass at the tip, kg."""
        self.model.body(PAYLOAD_BODY).mass[0] = mass
        self._mujoco.mj_setConst(self.model, self._mujoco.MjData(self.model))

    def place(self, angle: Array) -> None:
        """Put the links at rest at a pose, with no twist in a hidden spring."""
        self.set_state(np.concatenate([angle, 0 * angle, angle, 0 * angle]))

    def gravity_forces(self) -> Array:
        """Return the generalised forces that balance gravity at rest; shape (size,)."""
        self._mujoco.mj_kinematics(self.model, self.data)
        self._mujoco.mj_comPos(self.model, self.data)
        self._mujoco.mj_comVel(self.model, self.data)
        forces = np.empty(self.model.nv)
        self._mujoco.mj_rne(self.model, self.data, 0, forces)
        return forces

    def gravity_torque(self, angle: Array) -> Array:
        """The torque on each link that holds it still at ``angle``, N·m."""
        self.place(angle)
        return self.gravity_forces().dot(self._from_links)

    def mass_matrix(self) -> Array:
        """MuJoCo's mass matrix at the present pose; shape (size, size)."""
        self._mujoco.mj_forward(self.model, self.data)
        matrix = np.empty((self.model.nv, self.model.nv))
        for row, unit in zip(matrix, np.eye(self.model.nv), strict=True):
            self._mujoco.mj_mulM(self.model, self.data, row, unit)
        return matrix

    def point(self, joint: int | None) -> tuple[Array, Array, Array]:
        """The position, the velocity and the Jacobian of a point, in the base frame.

        It is the centre of mass of the link that a joint turns, or with None the tip.
        """
        self._mujoco.mj_kinematics(self.model, self.data)
        self._mujoco.mj_comPos(self.model, self.data)
        if joint is None:
            body, position = self.model.site_bodyid[self._tip.id], self._tip.xpos
        else:
            body, position = self._links[joint], self.data.xipos[self._links[joint]]
        self._mujoco.mj_jac(self.model, self.data, self._jacobian, None, position, body)
        to_base = self._base.xmat.reshape(3, 3).T
        jacobian = to_base.dot(self._jacobian)
        return to_base.dot(position - self._base.xpos), jacobian.dot(self._velocities), jacobian

    def tip_pose(self) -> Array:
        """The tip's pose in the frame of the base before its table sags; shape (4, 4)."""
        self._mujoco.mj_kinematics(self.model, self.data)
        to_base = self._base.xmat.reshape(3, 3).T
        pose = np.eye(4)
        pose[:3, :3] = to_base.dot(self._tip.xmat.reshape(3, 3))
        pose[:3, 3] = to_base.dot(self._tip.xpos - self._base.xpos)
        return pose
